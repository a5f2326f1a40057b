//! What a task's predicates may find when a process finishes.
//!
//! In the checker a process begins with its first access, and returns with its last. A real one can
//! linger at either edge for as long as it likes, and nobody can tell. So each process that has
//! finished may also be seen as not yet having returned, and each that has not begun as taking part.
//! To try those sights here costs no states.

use itertools::Itertools;

use super::contract::Entrant;
use super::role::{Phase, Role};
use super::{Spec, StateAfterwards};
use crate::check::MAX_N;
use crate::model::Identity;

impl Spec {
    /// Each way in which the processes may be seen as `finisher` returns, the plain one first.
    pub(in crate::check) fn sights<A: StateAfterwards>(
        roles: &[Role],
        finisher: usize,
        after: &mut A,
    ) -> impl Iterator<Item = Vec<Entrant>> + use<A> {
        // There are up to 2ⁿ. Only a random run has more processes, and it proves nothing anyway.
        let ways = if roles.len() <= MAX_N { 2 } else { 1 };
        let mut each_process = Vec::new();
        for (process, role) in roles.iter().enumerate() {
            let Some(input) = role.input else { continue };
            let running = Entrant { identity: Identity::new(process), input, output: None };
            let mut sights = if role.is_unstarted {
                vec![None, Some(running)]
            } else if role.phase == Phase::Decided {
                vec![Some(Entrant { output: after.output(process), ..running }), Some(running)]
            } else {
                vec![Some(running)]
            };
            sights.truncate(if process == finisher { 1 } else { ways });
            each_process.push(sights);
        }
        let all = each_process.into_iter().multi_cartesian_product();
        all.map(|sight| sight.into_iter().flatten().collect())
    }
}
