//! A trace as one self-contained page. The script draws everything from the JSON made here.

use itertools::Itertools;
use serde_json::{Value, json};

use super::counterexample::{Counterexample, Moment};
use super::table::variables;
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
            let clobbers = action.written().is_some_and(|x| {
                let before = &self.moments[index];
                let old = before.words[x];
                let was_another = before.writers[x].is_some_and(|writer| writer != process);
                was_another && (old.owner().is_some() || old.handshake().is_some())
            });
            steps.push(json!({
                "process": process,
                "line": listing.row_of(action.line),
                "text": self.narrate(index),
                "register": register,
                "kind": match action.access {
                    Some(Access::Write(_) | Access::Swap(_)) => "write",
                    Some(Access::Read(_) | Access::FailedSwap(_)) => "read",
                    Some(Access::Snapshot) => "snapshot",
                    None => "other",
                },
                "clobbers": clobbers,
            }));
        }
        let names: Vec<_> =
            self.permutations.iter().map(|row| row.inverse().entries().to_vec()).collect();
        json!({
            "title": self.subject.question.to_string(),
            "property": self.property,
            "conclusion": self.conclusion(),
            "idea": self.subject.idea,
            "caveat": self.caveat(),
            "note": self.subject.note,
            "inputs": self.inputs(),
            "names": names,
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
        let (written, generated): (Vec<_>, Vec<_>) = lines.partition(|line| line.source.is_empty());
        let mut rows = written.into_iter().unique_by(|line| line.label).collect_vec();
        for source in generated.iter().map(|line| line.source).unique() {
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
        let register = |(&word, &writer): (&Word, &Option<usize>)| json!({ "text": self.show(word), "by": writer.filter(|_| !word.is_empty()) });
        let processes = moment.processes.iter().map(|standing| {
            json!({
                "phase": standing.role.phase,
                "rank": standing.role.rank,
                "nextLine": listing.row_of(standing.next_line),
                "pending": standing.pending.map(|(x, word)| json!({ "register": x, "text": self.show(word) })),
                "variables": variables(standing),
                "output": self.show_output(standing.role),
            })
        });
        json!({
            "registers": moment.words.iter().zip(&moment.writers).map(register).collect_vec(),
            "processes": processes.collect_vec(),
        })
    }
}

/// The author's source, or for a hand-written machine the lines that the trace reaches.
struct Listing(Vec<Line>);

impl Listing {
    fn row_of(&self, line: Option<Line>) -> Option<usize> {
        let line = line?;
        self.0.iter().position(|row| {
            (row.row, row.source) == (line.row, line.source)
                && (!row.source.is_empty() || row.label == line.label)
        })
    }

    fn rows(&self) -> Vec<String> {
        self.0
            .iter()
            .map(|row| {
                if row.label.is_empty() {
                    row.text.into()
                } else {
                    format!("{}: {}", row.label, row.text)
                }
            })
            .collect()
    }
}
