//! A trace as one self-contained page. The script draws everything from the JSON made here.

use itertools::Itertools;
use serde_json::{Value, json};

use super::counterexample::{Counterexample, Moment};
use crate::check::simulation::Access;
use crate::model::{Line, Word};

const PAGE: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/style.css");
const SCRIPT: &str = include_str!("page/player.js");

impl Counterexample {
    /// A page that plays it, as `anonmem replay --html` writes.
    pub fn to_html(&self) -> String {
        // With no `<` in it, nothing in the data can end its script element.
        let data = self.page_data().to_string().replace('<', "\\u003c");
        PAGE.replacen("/* style */", STYLE, 1).replacen("/* script */", SCRIPT, 1).replacen(
            "\"data goes here\"",
            &data,
            1,
        )
    }

    fn page_data(&self) -> Value {
        let listing = self.listing();
        let mut steps = Vec::new();
        for (index, action) in self.actions.iter().enumerate() {
            let (process, register) =
                (action.step.process, action.access.and_then(Access::register));
            // A plain write that destroys what another process put there.
            let clobbers = action.changed().is_some_and(|x| {
                let before = &self.moments[index];
                let old = before.words[x];
                let was_another =
                    before.writers[x].is_some_and(|writer| usize::from(writer) != process);
                was_another && (old.owner().is_some() || old.handshake().is_some())
            });
            steps.push(json!({
                "process": process,
                "line": listing.row_of(action.line),
                "text": self.narrate(index),
                "register": register,
                "kind": match action.access {
                    Some(Access::Write(_)) if !action.wrote => "issue",
                    Some(Access::Write(_) | Access::Swap(_)) => "write",
                    Some(Access::Read(_) | Access::FailedSwap(_)) => "read",
                    Some(Access::Snapshot) => "snapshot",
                    Some(Access::Reveal) | None => "other",
                },
                "clobbers": clobbers,
            }));
        }
        let names: Vec<_> =
            self.permutations.iter().map(|row| row.inverse().entries().to_vec()).collect();
        json!({
            "title": self.question.to_string(),
            "property": self.property(),
            "conclusion": self.conclusion(),
            "idea": self.idea,
            "caveat": self.caveat(),
            "note": self.note,
            "inputs": self.inputs(),
            "memory": self.question.memory,
            "processes": (0..self.question.n).map(|process| self.legend.process(process)).collect_vec(),
            "registers": (0..self.legend.registers()).map(|x| self.legend.register(x)).collect_vec(),
            "names": self.shows_permutations().then_some(names),
            "listing": listing.rows(),
            "loopStart": self.loop_start(),
            "steps": steps,
            "moments": self.moments.iter().map(|moment| self.moment(moment, &listing)).collect_vec(),
        })
    }

    fn listing(&self) -> Listing {
        let upcoming = self
            .moments
            .iter()
            .flat_map(|moment| &moment.processes)
            .map(|standing| standing.next_line);
        let lines = self.actions.iter().map(|action| action.line).chain(upcoming).flatten();
        let sources = lines.map(|line| line.source).filter(|source| !source.is_empty());
        let mut rows = Vec::new();
        for source in sources.unique() {
            // The first and the last line are the braces of the `impl`.
            let inner =
                source.lines().enumerate().take(source.lines().count() - 1).skip(1).collect_vec();
            let indents = inner.iter().filter_map(|(_, text)| text.find(|letter| letter != ' '));
            let indent = indents.min().unwrap_or(0);
            rows.extend(inner.into_iter().map(|(row, text)| {
                Line::in_listing("", text.get(indent..).unwrap_or(""), "", source, row)
            }));
        }
        Listing(rows)
    }

    fn moment(&self, moment: &Moment, listing: &Listing) -> Value {
        let register = |x: usize| {
            let by = moment.writers[x]
                .filter(|_| self.legend.has_variables() || !moment.words[x].is_empty());
            json!({ "text": self.legend.word(x, moment.words[x]), "by": by })
        };
        let write =
            |x: usize, word: Word| json!({ "register": x, "text": self.legend.brief(x, word) });
        let processes = moment.processes.iter().map(|standing| {
            json!({
                "phase": standing.role.phase,
                "rank": standing.role.rank,
                "nextLine": listing.row_of(standing.next_line),
                "pending": standing.intent.map(|(x, word)| write(x, word)),
                "buffer": standing.buffer.iter().map(|it| write(it.x, it.word)).collect_vec(),
                "variables": self.variables(standing),
                "output": standing.output.map(|word| self.legend.output(word)),
            })
        });
        json!({
            "registers": (0..self.legend.registers()).map(register).collect_vec(),
            "processes": processes.collect_vec(),
        })
    }
}

/// The author's source, for each listing that the trace reaches.
struct Listing(Vec<Line>);

impl Listing {
    fn row_of(&self, line: Option<Line>) -> Option<usize> {
        let line = line?;
        self.0.iter().position(|row| row.row == line.row && row.source == line.source)
    }

    fn rows(&self) -> Vec<&'static str> {
        self.0.iter().map(|row| row.text).collect()
    }
}
