//! A trace as one self-contained page. The script draws everything from the JSON made here.

use serde_json::{Value, json};

use super::counterexample::{Moment, show};
use super::file::Trace;
use crate::check::simulation::Access;
use crate::model::Word;

const PAGE: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/style.css");
const SCRIPT: &str = include_str!("page/player.js");

impl Trace {
    /// The page that `anonmem replay --html` writes.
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
        let fault = &self.fault;
        let mut steps = Vec::new();
        for (index, action) in fault.actions.iter().enumerate() {
            let (process, register) =
                (action.step.process, action.access.and_then(Access::register));
            // A plain write that destroys what another process put there.
            let clobbers = action.written().is_some_and(|x| {
                let before = &fault.moments[index];
                let old = before.words[x];
                let was_another = before.writers[x].is_some_and(|writer| writer != process);
                was_another && (old.owner().is_some() || old.handshake().is_some())
            });
            steps.push(json!({
                "process": process,
                "line": action.line.map(|line| line.label),
                "text": fault.narrate(index),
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
            self.permutations().iter().map(|row| row.inverse().entries().to_vec()).collect();
        let listing: Vec<_> = self
            .question
            .listing()
            .iter()
            .map(|line| json!({ "label": line.label, "text": line.text }))
            .collect();
        json!({
            "title": self.question.to_string(),
            "property": fault.property,
            "conclusion": fault.conclusion(),
            "idea": self.question.idea(),
            "note": self.note,
            "proposals": self.proposals(),
            "names": names,
            "listing": listing,
            "loopStart": fault.loop_start(),
            "steps": steps,
            "moments": fault.moments.iter().map(moment).collect::<Vec<_>>(),
        })
    }
}

fn moment(moment: &Moment) -> Value {
    let register = |(&word, &writer): (&Word, &Option<usize>)| json!({ "text": show(word), "by": writer.filter(|_| !word.is_empty()) });
    let processes = moment.processes.iter().map(|standing| {
        json!({
            "phase": standing.role.phase,
            "rank": standing.role.rank,
            "nextLine": standing.next_line.map(|line| line.label),
            "pending": standing.pending.map(|(x, word)| json!({ "register": x, "text": show(word) })),
        })
    });
    json!({
        "registers": moment.words.iter().zip(&moment.writers).map(register).collect::<Vec<_>>(),
        "processes": processes.collect::<Vec<_>>(),
    })
}
