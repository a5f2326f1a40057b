//! A run as one self-contained page. The script draws everything from the JSON made here, and
//! `page/player.js` opens with the same types in its own language.

use itertools::Itertools;
use serde::Serialize;

use super::folds::{Detail, Fold, FoldKind};
use super::moment::{LocalState, Moment};
use super::narration::Mark;
use super::recording::Recording;
use crate::check::spec::role::Phase;
use crate::check::{MemoryModel, Property};
use crate::model::{Line, Word};

const PAGE: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/style.css");
const SCRIPT: &str = include_str!("page/player.js");

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct PageData<'a> {
    title: String,
    property: Option<Property>,
    conclusion: String,
    idea: &'a str,
    caveat: Option<String>,
    note: Option<&'a str>,
    inputs: Vec<String>,
    memory: MemoryModel,
    processes: Vec<String>,
    registers: Vec<String>,
    /// Each process's own name for each register, unless the registers are named variables.
    names: Option<Vec<Vec<usize>>>,
    listing: Vec<&'static str>,
    loop_start: Option<usize>,
    first_contents: Vec<ContentData>,
    first_states: Vec<StateData>,
    steps: Vec<StepData>,
    folds: Vec<FoldData>,
    is_folded: bool,
}

/// A step has only what it changes, so that a page does not grow with n times its steps.
#[derive(Serialize)]
struct StepData {
    process: usize,
    line: Option<usize>,
    text: String,
    register: Option<usize>,
    mark: Mark,
    /// The mover's, afterwards.
    state: StateData,
    /// The register's, if a write took effect.
    content: Option<ContentData>,
}

#[derive(Serialize)]
struct ContentData {
    text: String,
    by: Option<usize>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct StateData {
    phase: Phase,
    rank: Option<u16>,
    next_line: Option<usize>,
    pending: Option<WriteData>,
    buffer: Vec<WriteData>,
    variables: Vec<String>,
    output: Option<String>,
    common_names: Option<Vec<u32>>,
}

#[derive(Serialize)]
struct WriteData {
    register: usize,
    text: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct FoldData {
    start: usize,
    end: usize,
    is_repetition: bool,
    /// Who does what. A single step has none, since it speaks for itself.
    rows: Vec<(Option<usize>, String)>,
}

impl Recording {
    /// A page that plays it, with its steps folded at first.
    pub fn to_html(&self) -> String {
        self.page(Detail::Folded)
    }

    pub(crate) fn page(&self, detail: Detail) -> String {
        let data = serde_json::to_string(&self.page_data(detail)).expect("the data has no map");
        // With no `<` in it, nothing in the data can end its script element.
        let data = data.replace('<', "\\u003c");
        let page = PAGE.replacen("/* style */", STYLE, 1).replacen("/* script */", SCRIPT, 1);
        page.replacen("\"data goes here\"", &data, 1)
    }

    fn page_data(&self, detail: Detail) -> PageData<'_> {
        let listing = self.listing();
        let first = &self.moments[0];
        let registers = 0..self.legend.registers();
        let names = self.permutations.iter().map(|row| row.inverse().entries().to_vec());
        PageData {
            title: self.question.to_string(),
            property: self.violated(),
            conclusion: self.conclusion(),
            idea: self.idea,
            caveat: self.caveat(),
            note: self.note.as_deref(),
            inputs: self.inputs(),
            memory: self.question.memory,
            processes: (0..self.question.n).map(|process| self.legend.process(process)).collect(),
            registers: registers.clone().map(|x| self.legend.register(x)).collect(),
            names: self.shows_permutations().then(|| names.collect()),
            listing: listing.0.iter().map(|row| row.text).collect(),
            loop_start: self.loop_start,
            first_contents: registers.map(|x| self.content_data(first, x)).collect(),
            first_states: first.processes.iter().map(|it| self.state_data(it, &listing)).collect(),
            steps: (0..self.steps()).map(|index| self.step_data(index, &listing)).collect(),
            folds: self.folds(0, Detail::Folded).iter().map(|fold| self.fold_data(fold)).collect(),
            is_folded: detail == Detail::Folded,
        }
    }

    fn step_data(&self, index: usize, listing: &Listing) -> StepData {
        let action = &self.actions[index];
        let after = &self.moments[index + 1];
        StepData {
            process: action.step.process,
            line: listing.row_of(action.line),
            text: self.narrate(index),
            register: action.register(),
            mark: self.mark(index),
            state: self.state_data(&after.processes[action.step.process], listing),
            content: action.changed().map(|x| self.content_data(after, x)),
        }
    }

    fn content_data(&self, moment: &Moment, x: usize) -> ContentData {
        let word = moment.words[x];
        // An empty register is nobody's, but a variable that was set to zero still has its writer.
        let has_an_author = self.legend.has_variables() || !word.is_empty();
        ContentData {
            text: self.legend.word(x, word),
            by: if has_an_author { moment.writer(x) } else { None },
        }
    }

    fn state_data(&self, state: &LocalState, listing: &Listing) -> StateData {
        let write = |x, word: Word| WriteData { register: x, text: self.legend.brief(x, word) };
        StateData {
            phase: state.role.phase,
            rank: state.role.rank,
            next_line: listing.row_of(state.next_line),
            pending: state.poised_write.map(|(x, word)| write(x, word)),
            buffer: state.buffer.iter().map(|pending| write(pending.x, pending.word)).collect(),
            variables: self.variables(state),
            output: state.output.map(|word| self.legend.output(word)),
            common_names: state.common_names.clone(),
        }
    }

    fn fold_data(&self, fold: &Fold) -> FoldData {
        let rows = if fold.kind == FoldKind::Step { Vec::new() } else { self.rows(fold) };
        FoldData {
            start: fold.steps.start,
            end: fold.steps.end,
            is_repetition: matches!(fold.kind, FoldKind::Repeats { .. }),
            rows: rows.into_iter().map(|row| (row.process, row.narration)).collect(),
        }
    }

    fn listing(&self) -> Listing {
        let made = self.actions.iter().map(|action| action.line);
        let next_at_first = self.moments[0].processes.iter().map(|state| state.next_line);
        let next_later = (0..self.steps()).map(|index| self.mover_around(index).1.next_line);
        let lines = made.chain(next_at_first).chain(next_later).flatten();
        let sources = lines.map(|line| line.source).filter(|source| !source.is_empty());
        // Comparing addresses first saves hashing a whole listing at every step.
        let sources = sources.unique_by(|source| source.as_ptr()).unique();
        let blank_line = Line::new("", "");
        Listing(sources.map(inner_lines).collect_vec().join(&blank_line))
    }
}

/// The author's source, for each listing that the run reaches.
struct Listing(Vec<Line>);

impl Listing {
    fn row_of(&self, line: Option<Line>) -> Option<usize> {
        let line = line?;
        self.0.iter().position(|row| row.row == line.row && row.source == line.source)
    }
}

/// The lines between the braces of an `impl` or a function, without their common indent.
fn inner_lines(source: &'static str) -> Vec<Line> {
    let mut lines = source.lines().enumerate().skip(1).collect_vec();
    lines.pop();
    let indents = lines.iter().filter_map(|(_, text)| text.find(|letter| letter != ' '));
    let indent = indents.min().unwrap_or(0);
    let line = |(row, text): (usize, &'static str)| {
        Line::in_listing("", text.get(indent..).unwrap_or(""), "", source, row)
    };
    lines.into_iter().map(line).collect()
}
