//! A run as a still figure in SVG, for a column of a paper.
//!
//! It is a sequence chart: time runs down, each process has a line with a mark for each access, and
//! the registers are shown after each write. Colour only repeats what place and shape already say,
//! so the figure loses nothing in grey.

mod canvas;
mod columns;

use self::canvas::{
    BOLD, CENTRED, Canvas, DASHED, FAINT, INK, ITALIC, LINE_HEIGHT, PAPER, RIGHT_ALIGNED, lines_of,
    width_of,
};
use self::columns::{Columns, LABEL_GAP, Lane, MARGIN};
use super::folds::{Detail, Fold, FoldKind};
use super::moment::Moment;
use super::narration::Mark;
use super::recording::Recording;
use super::table::LOOP_BEGINS;
use crate::check::spec::role::Phase;

/// Those of the page. All are dark enough to carry white text.
const COLOURS: [&str; 8] =
    ["#0068a3", "#b85000", "#007a59", "#a04a7c", "#8a6d00", "#5a4fcf", "#2b7f9e", "#444"];
const LOOP_SHADE: &str = "#ececec";
const CELL_EDGE: &str = "#999";
/// Between the parts of the figure.
const GAP: f32 = 4.0;

/// What the key can explain, in its order.
const MARKS: [(Mark, &str); 6] = [
    (Mark::Write, "write"),
    (Mark::Overwrite, "write over another's"),
    (Mark::Issue, "a write begins"),
    (Mark::Read, "read"),
    (Mark::Snapshot, "snapshot"),
    (Mark::Other, "no access"),
];
const STROKES: [(Stroke, &str); 2] =
    [(Stroke::WritePending, "a write is pending"), (Stroke::Inside, "in the critical section")];

/// How a process's line is drawn between two steps.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stroke {
    Plain,
    WritePending,
    Inside,
}

/// A piece of a process's line that has begun, and is drawn once it ends.
#[derive(Clone, Copy)]
struct OpenStroke {
    stroke: Stroke,
    top: f32,
}

/// A figure that is being drawn from the top down.
struct Figure<'a> {
    recording: &'a Recording,
    columns: Columns,
    /// The loop's shade and the processes' lines.
    back: Canvas,
    front: Canvas,
    /// The top of what comes next.
    y: f32,
    /// One for each lane.
    open_strokes: Vec<OpenStroke>,
    /// The key explains only the marks and strokes that occur.
    marks_used: Vec<Mark>,
    strokes_used: Vec<Stroke>,
}

impl Recording {
    pub(crate) fn figure(&self, detail: Detail) -> String {
        let folds = self.folds(0, detail);
        let title = match self.violated() {
            Some(property) => format!("{}: {property} is violated", self.question),
            None => self.question.to_string(),
        };
        let mut figure = Figure {
            recording: self,
            columns: Columns::new(self, &folds),
            back: Canvas::default(),
            front: Canvas::default(),
            y: MARGIN,
            open_strokes: Vec::new(),
            marks_used: Vec::new(),
            strokes_used: Vec::new(),
        };
        figure.paragraph(&title, INK, BOLD);
        figure.heading();
        let shade = figure.steps(&folds);
        figure.common_names();
        figure.y += GAP;
        figure.paragraph(&self.conclusion(), INK, "");
        figure.key();
        let layers = [&shade, &figure.back, &figure.front];
        Canvas::document(&title, figure.columns.width, (figure.y + MARGIN).ceil(), &layers)
    }
}

fn colour(process: usize) -> &'static str {
    COLOURS[process % COLOURS.len()]
}

impl Figure<'_> {
    fn paragraph(&mut self, text: &str, colour: &str, style: &str) {
        // Bold letters are about a tenth wider.
        let scale = if style == BOLD { 1.1 } else { 1.0 };
        let width = (self.columns.width - 2.0 * MARGIN) / scale;
        for line in lines_of(text, width, width) {
            self.front.text(MARGIN, self.y, &line, colour, style);
            self.y += LINE_HEIGHT;
        }
    }

    /// What is given, the names of the columns, and the registers at the start.
    fn heading(&mut self) {
        let recording = self.recording;
        let legend = &recording.legend;
        let mut remarks = Vec::from_iter(recording.caveat());
        if !recording.start.inputs.is_empty() {
            remarks.push(recording.inputs().join(", ") + ".");
        }
        remarks.extend(legend.fields().map(|fields| format!("A register holds {fields}.")));
        self.paragraph(&remarks.join(" "), FAINT, "");
        self.y += GAP;

        if !self.columns.is_stacked() {
            self.captions("", BOLD, INK, |x| legend.register(x));
        }
        if recording.shows_permutations() {
            for process in recording.shown_processes() {
                let names = recording.permutations[process].inverse();
                let caption = format!("{} calls them", legend.process(process));
                self.captions(&caption, "", colour(process), |x| names.entries()[x].to_string());
            }
        }
        let style = [CENTRED, BOLD].concat();
        for &Lane { process, x } in &self.columns.lanes {
            self.front.text(x, self.y, &legend.process(process), colour(process), &style);
        }
        let first_stroke = OpenStroke { stroke: Stroke::Plain, top: self.y + LINE_HEIGHT };
        self.open_strokes = vec![first_stroke; self.columns.lanes.len()];
        self.registers(&recording.moments[0], None);
        self.y += self.columns.cells_height;
    }

    /// A text in each register's place, with a caption that says what they are.
    fn captions(
        &mut self,
        caption: &str,
        style: &str,
        colour: &str,
        text: impl Fn(usize) -> String,
    ) {
        if !caption.is_empty() && self.columns.is_beside {
            let end = self.columns.text_start + self.columns.room_beside_the_cells();
            self.front.text(end, self.y, caption, colour, &[RIGHT_ALIGNED, style].concat());
        } else if !caption.is_empty() {
            self.front.text(self.columns.text_start, self.y, caption, colour, style);
            self.y += LINE_HEIGHT;
        }
        self.label_stacked_registers();
        let style = [CENTRED, style].concat();
        for (x, cell) in self.columns.cells.iter().enumerate() {
            self.front.text(cell.x + cell.width / 2.0, self.y + cell.y, &text(x), colour, &style);
        }
        self.y += self.columns.cells_height;
    }

    fn label_stacked_registers(&mut self) {
        if !self.columns.is_stacked() {
            return;
        }
        for (x, cell) in self.columns.cells.iter().enumerate() {
            let name = self.recording.legend.register(x);
            self.front.text(cell.x - LABEL_GAP, self.y + cell.y, &name, FAINT, RIGHT_ALIGNED);
        }
    }

    /// The register that has just been written is filled.
    fn registers(&mut self, moment: &Moment, written: Option<usize>) {
        self.label_stacked_registers();
        let top = self.y;
        for (x, cell) in self.columns.cells.iter().enumerate() {
            let (fill, ink) = match moment.writer(x) {
                Some(writer) if written == Some(x) => (colour(writer), PAPER),
                _ => (PAPER, INK),
            };
            let text = self.recording.legend.brief(x, moment.words[x]);
            self.front.rectangle(
                (cell.x, top + cell.y),
                (cell.width, LINE_HEIGHT),
                fill,
                CELL_EDGE,
            );
            self.front.text(cell.x + cell.width / 2.0, top + cell.y, &text, ink, CENTRED);
        }
    }

    /// Gives the shade of the loop, which goes behind all else.
    fn steps(&mut self, folds: &[Fold]) -> Canvas {
        let mut loop_top = None;
        for fold in folds {
            if self.recording.loop_start == Some(fold.steps.start) {
                self.y += GAP / 2.0;
                loop_top = Some(self.y);
                self.front.text(self.columns.text_start, self.y, LOOP_BEGINS, INK, BOLD);
                self.y += LINE_HEIGHT;
            }
            self.fold(fold);
        }
        self.y += GAP / 2.0;
        for lane in 0..self.columns.lanes.len() {
            self.end_stroke(lane, self.y);
        }

        let mut shade = Canvas::default();
        if let Some(top) = loop_top {
            shade.rectangle((0.0, top), (self.columns.width, self.y - top), LOOP_SHADE, "none");
            let head = top + LINE_HEIGHT / 2.0;
            let foot = self.y - GAP;
            let arrow = format!("M7 {foot:.1}H{MARGIN}V{head:.1}h9m-3 -2.5l3 2.5l-3 2.5");
            shade.stroke(&arrow, INK, 0.9, "");
        }
        shade
    }

    fn fold(&mut self, fold: &Fold) {
        let recording = self.recording;
        let index = fold.steps.start;
        let is_one_step = fold.kind == FoldKind::Step;
        let after = &recording.moments[fold.steps.end];
        for row in recording.rows(fold) {
            let numbers = recording.step_numbers(&fold.steps);
            self.front.text(self.columns.numbers_end, self.y, &numbers, FAINT, RIGHT_ALIGNED);
            let Some(process) = row.process else {
                self.narration(&row.narration, self.columns.text_width, ITALIC);
                continue;
            };
            let mark = if is_one_step { recording.mark(index) } else { Mark::Read };
            self.mark_lane(process, self.y + LINE_HEIGHT / 2.0, mark, after);
            match recording.actions[index].changed() {
                Some(x) if is_one_step => self.write(index, x),
                _ => self.narration(&row.narration, self.columns.text_width, ""),
            }
        }
    }

    /// A step that changes register `x`, with all the registers after it.
    fn write(&mut self, index: usize, x: usize) {
        let narration = self.recording.narrate_without_words(index, x);
        let after = &self.recording.moments[index + 1];
        if self.columns.is_beside {
            self.registers(after, Some(x));
            self.narration(&narration, self.columns.room_beside_the_cells(), "");
        } else {
            self.narration(&narration, self.columns.text_width, "");
            self.registers(after, Some(x));
            self.y += self.columns.cells_height;
        }
    }

    fn narration(&mut self, text: &str, first_width: f32, style: &str) {
        for line in lines_of(text, first_width, self.columns.text_width) {
            self.front.text(self.columns.text_start, self.y, &line, INK, style);
            self.y += LINE_HEIGHT;
        }
    }

    /// Marks a step on a process's line, which goes on from there as its new state demands.
    fn mark_lane(&mut self, process: usize, y: f32, mark: Mark, after: &Moment) {
        let Some(lane) = self.columns.lanes.iter().position(|lane| lane.process == process) else {
            return;
        };
        self.front.mark(self.columns.lanes[lane].x, y, mark, colour(process));
        self.marks_used.push(mark);

        let state = &after.processes[process];
        let stroke = if state.role.phase == Phase::Inside {
            Stroke::Inside
        } else if state.poised_write.is_some() || !state.buffer.is_empty() {
            Stroke::WritePending
        } else {
            Stroke::Plain
        };
        if stroke != self.open_strokes[lane].stroke {
            self.end_stroke(lane, y);
            self.open_strokes[lane] = OpenStroke { stroke, top: y };
        }
    }

    fn end_stroke(&mut self, lane: usize, bottom: f32) {
        let Lane { process, x } = self.columns.lanes[lane];
        let OpenStroke { stroke, top } = self.open_strokes[lane];
        stroke.draw(&mut self.back, &format!("M{x:.1} {top:.1}V{bottom:.1}"), colour(process));
        self.strokes_used.push(stroke);
    }

    /// What each process that has finished de-anonymization calls the registers.
    fn common_names(&mut self) {
        let recording = self.recording;
        for (process, state) in recording.last_moment().processes.iter().enumerate() {
            if let Some(names) = &state.common_names {
                let caption = format!("{} now calls them", recording.legend.process(process));
                self.captions(&caption, BOLD, colour(process), |x| names[x].to_string());
            }
        }
    }

    fn key(&mut self) {
        /// The room for a mark or a piece of a line.
        const SAMPLE: f32 = 10.0;

        self.y += GAP / 2.0;
        let mut x = MARGIN;
        let mut entry = |figure: &mut Self, meaning: &str| {
            let width = SAMPLE + width_of(meaning) + GAP;
            if x + width > figure.columns.width {
                x = MARGIN;
                figure.y += LINE_HEIGHT;
            }
            figure.front.text(x + SAMPLE, figure.y, meaning, FAINT, "");
            let sample = (x + SAMPLE / 2.0 - 1.0, figure.y + LINE_HEIGHT / 2.0);
            x += width;
            sample
        };
        for (mark, meaning) in MARKS {
            if self.marks_used.contains(&mark) {
                let (x, y) = entry(self, meaning);
                self.front.mark(x, y, mark, FAINT);
            }
        }
        for (stroke, meaning) in STROKES {
            if self.strokes_used.contains(&stroke) {
                let (x, y) = entry(self, meaning);
                stroke.draw(&mut self.front, &format!("M{x:.1} {y:.1}m0 -4.5v9"), FAINT);
            }
        }
        self.y += LINE_HEIGHT;
    }
}

impl Stroke {
    fn draw(self, canvas: &mut Canvas, outline: &str, colour: &str) {
        match self {
            Self::Plain => canvas.stroke(outline, colour, 0.5, ""),
            Self::WritePending => canvas.stroke(outline, colour, 1.4, DASHED),
            Self::Inside => canvas.stroke(outline, colour, 3.6, ""),
        }
    }
}
