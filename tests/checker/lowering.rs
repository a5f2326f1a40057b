//! The attribute by itself. The same tokens are compiled as plain Rust and as a listing, and the
//! plain code, the generated loops and the generated steps must all make the same accesses.
//! `scripts/fuzz.sh listings` does the same with random listings.

mod harness;

use anonmem::model::{Notes, Size};

const SCRIPTS: u64 = 40;

/// A test for each body of an `impl`, with the functions that it may call. Its `unlock` writes the
/// fields, which are the result.
macro_rules! listings {
    ($($name:ident { $($body:tt)* } $(+ { $($function:item)* })?)*) => {$(
        #[allow(clippy::all, unused, non_snake_case, reason = "each construct is meant as it stands")]
        mod $name {
            mod as_listing {
                use anonmem::listing::*;

                use crate::lowering::harness::words::*;

                $($(#[algorithm(model = AnonymousReadModifyWrite)] $function)*)?

                #[algorithm]
                pub struct Subject { sum: u32, k: u32, slots: [u32; 2], list: Vec<u32>, mine: Registers }

                #[algorithm(model = AnonymousReadModifyWrite)]
                impl Subject { $($body)* }
            }

            mod as_rust {
                use crate::lowering::harness::{plain::*, words::*};

                $($($function)*)?

                #[derive(Default)]
                pub struct Subject { sum: u32, k: u32, slots: [u32; 2], list: Vec<u32>, mine: Registers }

                impl Subject { $($body)* }

                pub const PLAIN: crate::lowering::harness::Plain<Subject> = crate::lowering::harness::Plain {
                    lock: Subject::lock,
                    unlock: Subject::unlock,
                    give_up: |_, _| unreachable!("these listings make no offer to give up"),
                    has_variables: false,
                };
            }

            use crate::lowering::{Notes, SCRIPTS, Size, harness};

            struct Comparison;

            impl harness::Work for Comparison {
                fn run(size: Size, notes: &mut impl Notes) {
                    let outcome = harness::compare::<as_listing::Subject, _>(as_rust::PLAIN, SCRIPTS, size, notes);
                    assert!(outcome.unwrap() < SCRIPTS, "it always panics");
                }
            }

            #[test]
            fn means_what_rust_means() {
                // Over 64 registers, a set is kept in another way.
                [3, 70].map(harness::with_notes::<Comparison>);
            }
        }
    )*};
}

include!("lowering/listings.rs");
include!("lowering/names_and_types.rs");
include!("lowering/order_and_references.rs");
