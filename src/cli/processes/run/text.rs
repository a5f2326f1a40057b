//! The report of `anonmem run`, for people.

use crate::WorkerReport;
use crate::cli::output::{self, bold, checked, counted, grouped};
use crate::launch::report::RunReport;
use crate::launch::ticket::NamingBy;

const SHOWN_WORKERS: usize = 8;
const SHOWN_REGISTERS: usize = 11;

pub(super) fn describe(report: &RunReport) -> String {
    format!(
        "{}\n\n{}\n{}{}{}",
        bold(title(report)),
        table_of_names(report),
        checks_of_passages(report),
        checks_of_memory(report),
        figures(report)
    )
}

fn title(report: &RunReport) -> String {
    let processes = counted(report.n, "process", "processes");
    let registers = counted(report.m, "anonymous register", "anonymous registers");
    let printed = if report.as_printed { " as printed" } else { "" };
    let means = match report.naming_by {
        None | Some(NamingBy::Lock) => format!("lock {}{printed}", report.lock),
        Some(way) => format!("naming by {way}"),
    };
    format!("{processes}, {registers}, {means}, seed {}", report.seed)
}

/// Who calls which register what.
fn table_of_names(report: &RunReport) -> String {
    let workers = report.n.min(SHOWN_WORKERS);
    let registers = report.m.min(SHOWN_REGISTERS);
    let is_named = report.names_agree.is_some();
    // Two cells at the left, a cell for each register before naming, and one for each after it.
    let row =
        |head: [String; 2], before: &dyn Fn(usize) -> String, after: &dyn Fn(usize) -> String| {
            let mut cells = Vec::from(head);
            cells.extend((1..=registers).map(before));
            if is_named {
                cells.push("│".into());
                cells.extend((1..=registers).map(after));
            }
            cells
        };
    let heading = |physical| format!("R{physical}");
    let mut rows = vec![row(Default::default(), &heading, &heading)];
    for (worker, number) in report.workers.iter().zip(1..=workers) {
        let cell = |name: Option<usize>| name.map_or(String::new(), |name| name.to_string());
        let rank = worker.rank.map_or(String::new(), |rank| format!("rank {rank}"));
        rows.push(row(
            [format!("W{number}"), rank],
            &|physical| cell(local_name(worker, physical)),
            &|physical| cell(common_name(worker, physical)),
        ));
    }

    let when = if is_named { ", before │ after de-anonymization" } else { "" };
    let mut text =
        format!("What each worker calls each register{when}:\n{}", output::table(&rows, 2));
    if workers < report.n || registers < report.m {
        text +=
            &format!("  (the first {workers} workers and {registers} registers; --json has all)\n");
    }
    text
}

fn local_name(worker: &WorkerReport, physical: usize) -> Option<usize> {
    Some(worker.permutation.iter().position(|&entry| entry == physical)? + 1)
}

fn common_name(worker: &WorkerReport, physical: usize) -> Option<usize> {
    let local = local_name(worker, physical)?;
    Some(worker.map.as_ref()?.iter().position(|&entry| entry == local)? + 1)
}

fn checks_of_passages(report: &RunReport) -> String {
    let cut_off: usize = report.workers.iter().map(|worker| worker.cut_off.len()).sum();
    let mut text = if let (Some(counter), Some(expected)) = (report.counter, report.expected) {
        let mut what = format!("the counter reached {} of {}", grouped(counter), grouped(expected));
        if counter < expected {
            what += &format!(": {} updates were lost", grouped(expected - counter));
        }
        checked(counter == expected, what)
    } else if cut_off > 0 {
        let left = counted(cut_off, "process", "processes");
        format!("The workers ended, but left {left} that had to be killed.\n")
    } else {
        checked(true, "every worker ended well")
    };
    if let Some(overlaps) = report.overlaps {
        let shaken = match report.shaken_sections {
            0 => "none was shaken".to_owned(),
            1 => "1 was shaken".to_owned(),
            count => format!("{} were shaken", grouped(count)),
        };
        // Of a user's sections, the launcher has seen only the shaken ones.
        let watched = if report.counter.is_some() { "" } else { " and watched" };
        let what = format!("{} critical sections overlapped; {shaken}{watched}", grouped(overlaps));
        text += &checked(overlaps == 0, what);
    }
    text
}

fn checks_of_memory(report: &RunReport) -> String {
    let mut text = String::new();
    if let Some(holds) = report.ranks_distinct {
        text += &checked(holds, format!("the ranks are 1 to {}, once each", report.n));
    }
    if let Some(holds) = report.names_agree {
        text += &checked(holds, "all workers call each register by the same name");
    }
    if let Some(holds) = report.values_survive {
        let if_any = if report.m < report.n { ", if there is one," } else { "" };
        let what =
            format!("the value that each stored in the register of its rank{if_any} survived");
        text += &checked(holds, what);
    }
    for (name, holds) in &report.invariants {
        text += &checked(*holds, format!("{name}, at the end"));
    }
    text
}

fn figures(report: &RunReport) -> String {
    let mut text = String::new();
    if let Some(nanos) = report.ns_per_section
        && !report.shake
    {
        text += &format!("\nAn unshaken section took {} on average.\n", output::duration(nanos));
    }
    if let Some(then) = &report.then {
        let after = grouped(then.worst_overtaken);
        let times = match report.worst_overtaken {
            Some(before) => format!("{} times under {}, and {after}", grouped(before), report.lock),
            None => format!("{after} times"),
        };
        text += &format!("At worst, a waiting worker was overtaken {times} under {}.\n", then.lock);
    }
    text
}
