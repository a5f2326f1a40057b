//! For generated code: what the checker must know of a listing together with all that it calls.

use std::any::TypeId;

use super::inferred::Inferred;
use super::subroutine::Subroutine;
use crate::model::{Content, Facts, Word};

/// A listing, its callees, theirs, and so on.
#[derive(Default)]
pub struct CallTree {
    /// Those that have been added, each only once.
    callees: Vec<TypeId>,
    /// The kinds of record that they keep in registers.
    records: Vec<TypeId>,
    indexes_snapshots: bool,
}

impl CallTree {
    /// The tree of the listing that `describe` adds.
    pub fn of(describe: fn(&mut Self)) -> Self {
        let mut tree = Self::default();
        describe(&mut tree);
        tree
    }

    /// Adds what one listing keeps in registers.
    pub fn add_content<W: Content>(&mut self) {
        // A `Word` is no record, and shows nothing of a record's bits.
        let record = TypeId::of::<W>();
        if record != TypeId::of::<Word>() && !self.records.contains(&record) {
            self.records.push(record);
        }
    }

    /// Notes that one listing is given each register's word in its snapshots.
    pub fn add_indexed_snapshots(&mut self) {
        self.indexes_snapshots = true;
    }

    /// Adds a callee, and all that it calls.
    pub fn add_callee<S: Subroutine + 'static>(&mut self, _: Inferred<S>) {
        if !self.callees.contains(&TypeId::of::<S>()) {
            self.callees.push(TypeId::of::<S>());
            S::describe(self);
        }
    }

    /// The facts of the listing alone, made true of the whole tree.
    pub fn added_to(self, mut facts: Facts) -> Facts {
        if self.records.len() > 1 {
            facts.layout = facts.layout.among_other_records();
        }
        facts.indexes_snapshots = self.indexes_snapshots;
        facts
    }
}
