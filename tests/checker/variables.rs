//! What the checker is told by a listing's steps: the fields to forget, and the lines that ran.

use anonmem::Entry;
use anonmem::check::{Check, Outcome, Property};
use anonmem::listing::*;
use anonmem::model::Lock;

fn outcome(lock: impl Lock + 'static, gives_up: bool) -> Outcome {
    let check = Check::lock(lock, Size::new(3, 1).unwrap());
    if gives_up { check.giving_up() } else { check }.run().unwrap()
}

/// Locks that keep the last word that they found in `$seen`, and may do `$more` on giving up.
macro_rules! remembering {
    ($($name:ident($this:ident, $p:ident) { $($first:tt)* } $seen:expr, { $($more:tt)* })*) => {$(
        #[algorithm]
        struct $name {
            seen: Word,
        }

        #[algorithm(model = ReadModifyWrite)]
        impl $name {
            fn lock(&mut $this, $p: Process) {
                $($first)*
                loop {
                    $seen = $p.exchange($p.local(1), EMPTY, $p.id());
                    if $seen == EMPTY {
                        return;
                    }
                    $p.wait();
                }
            }

            fn unlock(&mut $this, $p: Process) {
                $p.write($p.local(1), EMPTY);
            }

            fn give_up(&mut $this, $p: Process) {
                $($more)*
            }
        }
    )*};
}

remembering! {
    InLocal(self, p) { let mut seen; } seen, {}
    InField(self, p) {} self.seen, {}
    ReadOnGivingUp(self, p) {} self.seen, { assert!(self.seen == EMPTY); }
    ReadNextTime(self, p) { assert!(self.seen == EMPTY); } self.seen, {}
}

#[test]
fn a_field_that_is_written_before_it_is_read_costs_no_more_than_a_local() {
    let (field, local) = (outcome(InField::default(), true), outcome(InLocal::default(), true));
    assert!(field.holds() && local.holds());
    assert_eq!(field.states, local.states);
}

#[test]
fn a_field_that_another_operation_reads_is_kept() {
    let violated = Some(Property::Assertion);
    assert_eq!(outcome(ReadOnGivingUp::default(), true).violated(), violated);
    assert_eq!(outcome(ReadNextTime::default(), true).violated(), violated);
    assert!(outcome(ReadNextTime::default(), false).holds());
}

#[algorithm(model = AnonymousReadWrite)]
fn is_crowded(p: Process) -> bool {
    if p.n() > 2 {
        return true;
    }
    p.assume(p.m() == 1);
    false
}

#[algorithm]
struct Branches;

#[algorithm(model = AnonymousReadWrite, termination = WaitFree)]
impl Branches {
    fn run(&mut self, p: Process) {
        if p.read(p.local(1)) != EMPTY {
            unreachable!();
        } else if is_crowded(p) {
            p.write(p.local(1), EMPTY);
        } else {
            p.fence();
            assert!(p.n() <= 2);
        }
    }
}

#[test]
fn the_lines_that_never_ran_are_named_in_callees_too_and_up_to_a_cut() {
    let unreached = |n, m| {
        let check = Entry::task("branches", Branches).check(Size::new(n, m).unwrap());
        let lines = check.unwrap().run().unwrap().unreached;
        Vec::from_iter(lines.iter().map(|line| line.text))
    };
    let (write, assertion) = ("p.write(p.local(1), EMPTY);", "assert!(p.n() <= 2);");
    assert_eq!(unreached(2, 1), ["return true;", write]);
    assert_eq!(unreached(3, 1), ["p.assume(p.m() == 1);", "false", "p.fence();", assertion]);
    assert_eq!(unreached(2, 2), ["return true;", "false", write, "p.fence();", assertion]);
}
