//! The benchmark's results.

use serde::Serialize;

use super::row::Row;

#[derive(Debug, Serialize)]
pub(crate) struct BenchReport {
    pub(crate) processor: String,
    pub(crate) cores: usize,
    pub(crate) rows: Vec<Row>,
}

impl BenchReport {
    pub(super) fn new(rows: Vec<Row>) -> Self {
        let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model = info.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
        Self {
            processor: model.map_or("unknown processor", |(_, name)| name).into(),
            cores: std::thread::available_parallelism().map_or(1, usize::from),
            rows,
        }
    }

    /// The rows, a case at a time.
    pub(crate) fn cases(&self) -> impl Iterator<Item = &[Row]> {
        self.rows.chunk_by(|a, b| (a.part, a.n) == (b.part, b.n))
    }
}
