//! Which inputs are tried.
//!
//! An algorithm that only compares its inputs behaves alike on all that have one pattern of order
//! and equality. Not every algorithm is like that: it may take 0 for "empty", or return a constant.
//! So each pattern is tried twice, with no value in common: from 0 up, and at scattered values.

use itertools::Itertools;

use super::Spec;
use crate::Error;

/// They rise unevenly, are odd and even, and fit in a set of `Numbers`.
const SCATTERED: [u32; 8] = [9, 12, 17, 19, 22, 26, 29, 31];
const GREATEST: u32 = SCATTERED[SCATTERED.len() - 1];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Inputs {
    None,
    /// One for each process.
    Given(Vec<u32>),
    /// Every tuple of values from 0 to this.
    UpTo(u32),
    /// Every pattern from 0, and again with these in place of 0, 1, …
    Patterns(Vec<u32>),
}

impl Inputs {
    pub(in crate::check) fn new(spec: &Spec, given: Option<Vec<u32>>) -> Result<Self, Error> {
        let n = spec.size.n() as u32;
        let most = spec.contract.max_input;
        let name = &spec.question.algorithm;
        let refusal = match given {
            None if !spec.contract.takes_input() => return Ok(Self::None),
            None if most <= n => return Ok(Self::UpTo(most)),
            None if most >= GREATEST && n as usize <= SCATTERED.len() => {
                return Ok(Self::Patterns(SCATTERED[..n as usize].into()));
            }
            None => {
                let top = most.min(GREATEST.max(n));
                return Ok(Self::Patterns((1..=n).map(|k| top * k / n).collect()));
            }
            Some(_) if !spec.contract.takes_input() => {
                format!("{name} takes no input, so it has no values")
            }
            Some(values) if values.len() != n as usize => {
                format!("give one value for each of the {n} processes, not {}", values.len())
            }
            Some(values) => match values.iter().find(|&&value| value > most) {
                Some(value) => format!("{name} takes inputs up to {most}, and {value} is more"),
                None => return Ok(Self::Given(values)),
            },
        };
        Err(Error::Invalid(refusal))
    }

    /// Every tuple; if processes are interchangeable, only one order of each. Those with few
    /// different values come first, since they make far fewer states.
    pub(in crate::check) fn tuples(&self, n: usize, interchangeable: bool) -> Vec<Vec<u32>> {
        let sorted = |most: u32| (0..=most).combinations_with_replacement(n);
        let mut tuples = match self {
            Self::None => return vec![Vec::new()],
            Self::Given(values) => return vec![values.clone()],
            Self::UpTo(most) => sorted(*most).collect_vec(),
            Self::Patterns(scattered) => {
                let has_no_gap = |values: &Vec<u32>| {
                    values[0] == 0 && values.windows(2).all(|pair| pair[1] - pair[0] <= 1)
                };
                let scatter =
                    |values: &[u32]| values.iter().map(|&k| scattered[k as usize]).collect();
                let patterns = sorted(n as u32 - 1).filter(has_no_gap);
                patterns.flat_map(|values| [values.clone(), scatter(&values)]).collect()
            }
        };
        tuples.sort_by_key(|values| values.iter().dedup().count());
        if interchangeable {
            return tuples;
        }
        tuples.into_iter().flat_map(|values| values.into_iter().permutations(n).unique()).collect()
    }

    /// One tuple, for a random run. Half of the time its values differ, as far as they can.
    pub(in crate::check) fn random(&self, n: usize, rng: &mut fastrand::Rng) -> Vec<u32> {
        let mut values: Vec<u32> = match self {
            Self::None => return Vec::new(),
            Self::Given(values) => return values.clone(),
            Self::UpTo(most) => (0..=*most).collect(),
            Self::Patterns(_) if rng.bool() => (0..n as u32).collect(),
            Self::Patterns(scattered) => scattered.clone(),
        };
        rng.shuffle(&mut values);
        let are_distinct = rng.bool();
        let value = |process| {
            values[if are_distinct { process % values.len() } else { rng.usize(..values.len()) }]
        };
        (0..n).map(value).collect()
    }

    /// Completes "with …".
    pub(crate) fn describe(&self) -> Option<String> {
        Some(match self {
            Self::None => return None,
            Self::Given(values) => format!("the inputs {}", values.iter().join(", ")),
            Self::UpTo(most) => format!("every tuple of inputs from 0 to {most}"),
            Self::Patterns(scattered) => format!(
                "inputs from 0 to {} in every pattern of order and equality, and again at {}",
                scattered.len() - 1,
                scattered.iter().join(", ")
            ),
        })
    }
}
