//! `check` over ranges of sizes.

use crate::support::anonmem;

#[test]
fn a_grid_shows_which_sizes_admit_a_lock() {
    let report = anonmem("check rmw -n 2..3 -m 1..5 --json").exits(1).json();
    assert_eq!(report.as_object().unwrap().len(), 1);
    let checks = report["checks"].as_array().unwrap();
    let sizes = |verdict: &str| {
        let alike = checks.iter().filter(|check| check["verdict"] == verdict);
        itertools::join(alike.map(|check| format!("{},{}", check["n"], check["m"])), " ")
    };
    assert_eq!(
        (&*sizes("holds"), &*sizes("violated")),
        ("2,1 2,3 2,5 3,1 3,5", "2,2 2,4 3,2 3,3 3,4")
    );
    anonmem("check rmw -m 1..3").exits(1).prints("n = 2  holds  progress  holds");
}

#[test]
fn refused_sizes_are_skipped_and_the_status_is_the_worst() {
    anonmem("check election -m 1..3").exits(0).prints("holds  -      holds");
    anonmem("check rmw -n 1..3 --max-states 1000").exits(3).prints("incomplete");
    anonmem("check rmw -n 2..3 -m 4..5 --max-states 3000").exits(1).prints("incomplete");
}

#[test]
fn senseless_ranges_are_refused_before_any_search() {
    for (arguments, message) in [
        ("rmw -n 3..2", "did you mean 2..3"),
        ("rmw -n 2..", "a range such as"),
        ("rmw -n 0..2", "1 to 512"),
        ("rmw -n 2..9", "too large"),
        ("rmw -m 1..3 --trace t.json", "for one size"),
        ("election -n 2 -m 2..2", "none of these sizes"),
    ] {
        anonmem(&format!("check {arguments}")).refuses(message);
    }
}
