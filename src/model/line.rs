//! Where a step is in its algorithm.

/// A line of an algorithm's listing, for traces and reports.
#[derive(Clone, Copy, Debug, Eq)]
#[non_exhaustive]
pub struct Line {
    /// Where to find it, such as `PODC 6`.
    pub label: &'static str,
    /// What it does.
    pub text: &'static str,
    /// What a trace says of a process that turns to this line.
    pub(crate) news: &'static str,
    /// The text of the whole listing that it is in, if any.
    pub(crate) source: &'static str,
    /// Its index among the lines of `source`.
    pub(crate) row: usize,
    /// The listing's file. It is set only in a report of the lines that never ran.
    pub(crate) file: &'static str,
}

impl Line {
    /// A line with this label and text.
    pub const fn new(label: &'static str, text: &'static str) -> Self {
        Self::in_listing(label, text, "", "", 0)
    }

    #[doc(hidden)]
    pub const fn in_listing(
        label: &'static str,
        text: &'static str,
        news: &'static str,
        source: &'static str,
        row: usize,
    ) -> Self {
        Self { label, text, news, source, row, file: "" }
    }
}

/// Equal lines nearly always share their texts, and the checker compares lines often. So this looks
/// at the addresses first.
impl PartialEq for Line {
    fn eq(&self, other: &Self) -> bool {
        let same = |mine: &str, theirs: &str| std::ptr::eq(mine, theirs) || mine == theirs;
        self.row == other.row
            && same(self.label, other.label)
            && same(self.text, other.text)
            && same(self.news, other.news)
            && same(self.source, other.source)
            && same(self.file, other.file)
    }
}
