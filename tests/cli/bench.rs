use crate::support::{anonmem, anonmem_with};

#[test]
fn every_contender_passes_its_self_check() {
    let chart = tempfile::NamedTempFile::new().unwrap();
    let report =
        anonmem_with("bench --rounds 1 --millis 2 --json --svg", chart.path()).exits(0).json();
    let rows = report["rows"].as_array().unwrap();
    for contender in [
        "rmw",
        "anchor",
        "anchor floor",
        "Mutex<T> anchor",
        "ladder floor",
        "rw as printed",
        "Mutex<T>",
        "pthread",
        "pthread robust",
        "flock",
    ] {
        assert!(
            rows.iter().any(
                |row| row["contender"] == contender && row["ns"]["median"].as_f64() > Some(0.0)
            )
        );
    }
    assert!(
        rows.iter().all(|row| row["exclusive"] == true && row["stalled"] == row["ns"].is_null())
    );
    assert_eq!(report["targets"].as_array().unwrap().len(), 57);
    assert!(std::fs::read_to_string(chart).unwrap().contains("Mutex&lt;T&gt;"));
}

#[test]
fn the_table_has_ratios() {
    anonmem("bench --only alone --rounds 1 --millis 2")
        .exits(0)
        .prints("/ pthread")
        .prints("its floor");
}
