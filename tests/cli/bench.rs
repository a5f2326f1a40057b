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
        "Mutex<T> anchor",
        "baton",
        "pair",
        "rw as printed",
        "Mutex<T> rmw",
        "pthread",
        "pthread robust",
        "futex",
        "flock",
        "Mutex<T> update",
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
    let swept = rows.iter().filter(|row| row["part"] == "sweep");
    assert_eq!(swept.filter(|row| row["load"]["outside_ns"] == 20_000).count(), 3 * 4 * 3);
    assert_eq!(rows.iter().filter(|row| row["part"] == "beside").count(), 2 * 10 * 3);
    let chart = std::fs::read_to_string(chart).unwrap();
    assert!(chart.contains("Mutex&lt;T&gt;") && chart.matches("<polyline").count() == 3 * 4);
}

#[test]
fn the_table_has_ratios() {
    anonmem("bench --only alone --rounds 1 --millis 2")
        .exits(0)
        .prints("/ pthread")
        .prints("Mutex<T> anchor");
}
