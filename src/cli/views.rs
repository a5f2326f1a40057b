//! The ways to show and save a run, which `check`, `play` and `replay` share.

use std::path::{self, Path, PathBuf};

use itertools::Itertools;

use super::output::{self, verdict};
use crate::Error;
use crate::check::trace::folds::Detail;
use crate::check::trace::recording::Recording;
use crate::files::Target;

/// A figure may draw every register at every step, and each takes about 200 bytes.
const MAX_FIGURE_CELLS: usize = 1_000_000;

#[derive(clap::Args)]
pub(super) struct ViewFlags {
    /// Write a page that plays the run, and works offline; - is standard output
    #[arg(long, value_name = "FILE")]
    pub(super) html: Option<PathBuf>,
    /// Write a still figure of the run, for a slide or a paper; - is standard output
    #[arg(long, value_name = "FILE")]
    pub(super) svg: Option<PathBuf>,
    /// Show every step, and fold no reads or repetitions
    #[arg(long)]
    all_steps: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum FileKind {
    Trace,
    Page,
    Figure,
}

/// The files that a run will be saved in.
pub(super) struct Files {
    targets: Vec<(FileKind, Target)>,
    detail: Detail,
}

impl ViewFlags {
    pub(super) fn detail(&self) -> Detail {
        if self.all_steps { Detail::AllSteps } else { Detail::Folded }
    }

    /// Finds out beforehand that each file can be written, and replaces neither another nor `input`.
    pub(super) fn prepare(
        &self,
        trace: Option<&Path>,
        input: Option<&Path>,
    ) -> Result<Files, Error> {
        let wanted = [
            (FileKind::Trace, trace),
            (FileKind::Page, self.html.as_deref()),
            (FileKind::Figure, self.svg.as_deref()),
        ];
        let mut targets = Vec::new();
        for (kind, path) in wanted {
            if let Some(target) = output::target(path, input)? {
                targets.push((kind, target));
            }
        }
        let files = Files { targets, detail: self.detail() };
        let to_standard_output = files.targets.iter().filter(|(_, it)| it.is_standard_output());
        if to_standard_output.count() > 1 || !files.names().map(full_name).all_unique() {
            return Err(Error::Invalid(
                "two results would go to the same file; give each a name of its own".into(),
            ));
        }
        Ok(files)
    }

    /// One file, whose name says what it is to hold.
    pub(super) fn prepare_by_name(
        &self,
        path: &Path,
        input: Option<&Path>,
    ) -> Result<Files, Error> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let kind = match extension.to_str() {
            Some("html" | "htm") => FileKind::Page,
            Some("svg") => FileKind::Figure,
            _ => FileKind::Trace,
        };
        Ok(Files { targets: vec![(kind, Target::prepare(path, input)?)], detail: self.detail() })
    }
}

/// The same for all spellings of a file's name, as far as that can be known before it exists.
fn full_name(path: &Path) -> PathBuf {
    path.canonicalize().or_else(|_| path::absolute(path)).unwrap_or_else(|_| path.into())
}

impl Files {
    /// Of those that are no streams.
    pub(super) fn names(&self) -> impl Iterator<Item = &Path> {
        self.targets.iter().filter_map(|(_, target)| target.file_name())
    }

    /// Tries every file, even if one fails, and gives the first error.
    pub(super) fn save(&self, recording: &Recording) -> Result<(), Error> {
        let mut outcome = Ok(());
        for (kind, target) in &self.targets {
            outcome = outcome.and(self.save_one(*kind, target, recording));
        }
        outcome
    }

    fn save_one(
        &self,
        kind: FileKind,
        target: &Target,
        recording: &Recording,
    ) -> Result<(), Error> {
        target.save(&self.content(kind, recording)?)?;
        if kind == FileKind::Page
            && let Some(name) = target.file_name()
        {
            output::note(format!("open {} in a browser", name.display()));
        }
        Ok(())
    }

    fn content(&self, kind: FileKind, recording: &Recording) -> Result<String, Error> {
        match kind {
            FileKind::Trace => recording.to_replayable_trace(),
            FileKind::Page => Ok(recording.page(self.detail)),
            FileKind::Figure if recording.steps() * recording.question.m > MAX_FIGURE_CELLS => {
                Err(Error::Invalid(format!(
                    "{} steps on {} registers are too much for a figure; try --html",
                    recording.steps(),
                    recording.question.m
                )))
            }
            FileKind::Figure => Ok(recording.figure(self.detail)),
        }
    }
}

/// What a run shows, for a headline.
pub(super) fn finding(recording: &Recording) -> String {
    match recording.violated() {
        Some(property) => verdict(false, format!("{property} is violated")),
        None => verdict(true, "no fault in this run"),
    }
}
