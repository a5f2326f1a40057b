//! Where a figure's columns go: step numbers, a line for each process, words, and the registers.

use super::canvas::{LINE_HEIGHT, width_of};
use crate::check::trace::folds::Fold;
use crate::check::trace::recording::Recording;

/// In points. That is 3.5 inches, so text is still over 7 points high in any usual column.
const COLUMN_WIDTH: f32 = 252.0;
pub(super) const MARGIN: f32 = 3.0;
/// Room for the arrow that closes a loop.
const LOOP_WIDTH: f32 = 6.0;
/// With less room for words than this beside them, the registers go below.
const LEAST_ROOM_BESIDE: f32 = 48.0;
const LEAST_TEXT_WIDTH: f32 = 110.0;
const PADDING: f32 = 3.0;
/// On each side of a register's name, where that stands beside its box.
pub(super) const LABEL_GAP: f32 = 1.5;

pub(super) struct Columns {
    pub(super) width: f32,
    /// The right edge of the step numbers.
    pub(super) numbers_end: f32,
    pub(super) lanes: Vec<Lane>,
    pub(super) text_start: f32,
    pub(super) text_width: f32,
    /// Whether the registers stand beside the words of a step, and not below them.
    pub(super) is_beside: bool,
    pub(super) cells: Vec<RegisterBox>,
    /// That of all the registers together, which may take several lines.
    pub(super) cells_height: f32,
}

/// A process that is shown, and where its line runs.
#[derive(Clone, Copy)]
pub(super) struct Lane {
    pub(super) process: usize,
    pub(super) x: f32,
}

/// The place of one register.
pub(super) struct RegisterBox {
    pub(super) x: f32,
    /// From the top of the first.
    pub(super) y: f32,
    pub(super) width: f32,
}

impl Columns {
    pub(super) fn new(recording: &Recording, folds: &[Fold]) -> Self {
        let numbers = folds.iter().map(|fold| width_of(&recording.step_numbers(&fold.steps)));
        let loop_width = if recording.loop_start.is_some() { LOOP_WIDTH } else { 0.0 };
        let numbers_end = MARGIN + loop_width + numbers.fold(0.0, f32::max);

        let mut lanes = Vec::new();
        let mut x = numbers_end + PADDING;
        for process in recording.shown_processes() {
            let width = width_of(&recording.legend.process(process)) + 2.0;
            lanes.push(Lane { process, x: x + width / 2.0 });
            x += width;
        }
        let text_start = x + PADDING;

        // Only many processes or a very wide record make the figure wider than a column.
        let cell_widths = cell_widths(recording);
        let names = (0..cell_widths.len()).map(|x| width_of(&recording.legend.register(x)));
        let label_width = names.fold(0.0, f32::max) + 2.0 * LABEL_GAP;
        let least_room =
            cell_widths.iter().map(|width| label_width + width).fold(LEAST_TEXT_WIDTH, f32::max);
        let width = COLUMN_WIDTH.max(text_start + least_room + MARGIN).ceil();
        let end = width - MARGIN;
        let start_if_beside = end - cell_widths.iter().sum::<f32>();
        let is_beside = start_if_beside - PADDING - text_start >= LEAST_ROOM_BESIDE;
        let cells = if is_beside {
            in_one_line(&cell_widths, start_if_beside)
        } else {
            in_a_grid(&cell_widths, label_width, text_start, end)
        };
        Self {
            width,
            numbers_end,
            lanes,
            text_start,
            text_width: end - text_start,
            is_beside,
            cells_height: cells.last().map_or(0.0, |cell| cell.y + LINE_HEIGHT),
            cells,
        }
    }

    /// Whether the registers take several lines, so that no heading could name them.
    pub(super) fn is_stacked(&self) -> bool {
        self.cells_height > LINE_HEIGHT
    }

    /// The width that is left for words on a line that has the registers.
    pub(super) fn room_beside_the_cells(&self) -> f32 {
        self.cells.first().map_or(self.text_width, |cell| cell.x - PADDING - self.text_start)
    }
}

/// Each register is as wide as its name, and as all that it ever holds.
fn cell_widths(recording: &Recording) -> Vec<f32> {
    let legend = &recording.legend;
    let content = |moment: usize, x| width_of(&legend.brief(x, recording.moments[moment].words[x]));
    let longest_local_name = width_of(&recording.question.m.to_string());
    let at_first = |x| width_of(&legend.register(x)).max(content(0, x)).max(longest_local_name);
    let mut widths: Vec<f32> = (0..legend.registers()).map(at_first).collect();
    for (index, action) in recording.actions.iter().enumerate() {
        if let Some(x) = action.changed()
            && x < widths.len()
        {
            widths[x] = widths[x].max(content(index + 1, x));
        }
    }
    widths.into_iter().map(|width| (width + PADDING).ceil()).collect()
}

fn in_one_line(widths: &[f32], start: f32) -> Vec<RegisterBox> {
    let mut cells = Vec::new();
    let mut x = start;
    for &width in widths {
        cells.push(RegisterBox { x, y: 0.0, width });
        x += width;
    }
    cells
}

/// On one line if they fit. Otherwise all get the same width and room for a label, on lines of
/// about the same length.
fn in_a_grid(widths: &[f32], label_width: f32, start: f32, end: f32) -> Vec<RegisterBox> {
    if start + widths.iter().sum::<f32>() <= end {
        return in_one_line(widths, start);
    }
    let width = widths.iter().copied().fold(0.0, f32::max);
    let pitch = label_width + width;
    let most_in_a_line = (((end - start) / pitch) as usize).max(1);
    let in_a_line = widths.len().div_ceil(widths.len().div_ceil(most_in_a_line));
    let cell = |index: usize| RegisterBox {
        x: start + label_width + (index % in_a_line) as f32 * pitch,
        y: (index / in_a_line) as f32 * LINE_HEIGHT,
        width,
    };
    (0..widths.len()).map(cell).collect()
}
