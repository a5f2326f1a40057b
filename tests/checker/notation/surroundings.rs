//! Generated code depends neither on the author's names nor on the lints that the author allows.

use anonmem::Entry;

/// It has no prelude, forbids lints, and has its own meaning for names that we might have used.
#[forbid(
    dead_code,
    elided_lifetimes_in_paths,
    irrefutable_let_patterns,
    let_underscore_drop,
    non_camel_case_types,
    non_snake_case,
    non_upper_case_globals,
    path_statements,
    private_interfaces,
    trivial_casts,
    trivial_numeric_casts,
    unreachable_code,
    unreachable_patterns,
    unsafe_code,
    unused_assignments,
    unused_braces,
    unused_imports,
    unused_labels,
    unused_lifetimes,
    unused_must_use,
    unused_mut,
    unused_parens,
    unused_qualifications,
    unused_variables
)]
#[no_implicit_prelude]
mod strict {
    use ::anonmem::listing::{Process, Record, Registers, Value, algorithm};
    use ::core::primitive::{bool as Flag, u32 as Number};

    use super::decoys::*;

    const N: Number = 2;

    #[derive(Clone, Copy, Record)]
    struct M {
        level: Number,
        phase: Shown,
    }

    #[derive(Clone, Copy, Record)]
    enum Shown {
        Idle,
        Busy,
    }

    mod fmt {
        #[derive(Clone, Default, ::anonmem::listing::Value)]
        pub(super) struct Count(pub(super) ::core::primitive::u32);
    }

    #[derive(Clone, Value)]
    struct Seen(M, Flag);

    #[algorithm(model = ReadModifyWrite, register = M)]
    fn raise(p: Process, mine: &mut Registers, unused: Number) -> Flag {
        let _ = unused;
        for x in p.registers() {
            let seen = Seen(p.read(x), true);
            p.write(x, M { level: (seen.0.level + 1) % N, phase: Shown::Busy });
            if seen.1 && ::core::matches!(seen.0.phase, Shown::Idle) {
                mine.insert(x);
            }
        }
        mine.is_empty()
    }

    #[algorithm]
    pub(super) struct Operation {
        #[parameter]
        count: fmt::Count,
        mine: Registers,
    }

    #[algorithm(model = ReadModifyWrite, register = M, termination = WaitFree, observe(count))]
    impl Operation {
        fn propose(&mut self, p: Process, value: Number) -> Number {
            let mut levels: [Number; N as ::core::primitive::usize] = [0, 0];
            levels[(p.m() - 1) % 2] += (value + 1) * p.read(p.local(1)).level;
            if raise(p, &mut self.mine, 0) || (0..N).all(|k| p.read(p.local(1)).level == k) {
                return levels[0];
            }
            self.count.0 = p.pass().count(|it| it.level > 0) as Number;
            self.helper(p, &mut levels)
        }

        fn helper(&self, p: Process, levels: &mut [Number; 2]) -> Number {
            let found = self.mine.members().find(|&x| p.read(x).level > 0);
            let ::core::option::Option::Some(x) = found else { return 0 };
            levels[usize_of(p.read(x).level)] += p.read(x).level;
            ::core::assert!(levels[1] < 9);
            loop {
                if p.read(x).level < N {
                    break levels[0] + self.count.0;
                }
            }
        }
    }

    fn usize_of(number: Number) -> ::core::primitive::usize {
        number as _
    }

    #[algorithm]
    pub(super) struct Gate;

    #[algorithm(model = IndexedReadModifyWrite, shared(held: Flag = false, count: [Number; n] = 0))]
    impl Gate {
        fn lock(&mut self, p: Process) {
            p.wait_until(|| p.swap(held, false, true));
            let old = p.read(count[p.index()]);
            p.write(count[p.index()], (old + 1) % N);
        }

        fn unlock(&mut self, p: Process) {
            p.write(held, false);
        }
    }
}

#[allow(dead_code, non_camel_case_types, unused_imports, unused_macros)]
mod decoys {
    pub use anonmem::listing::{IndexedReadModifyWrite, ReadModifyWrite};

    macro_rules! unit_structs {
        ($($name:ident)*) => { $(pub struct $name;)* };
    }

    // No variable can have the name of a unit struct.
    unit_structs!(Ok Err Some None Option Result Vec bool u8 u32 usize str H Arguments);
    unit_structs!(memory notes size status input output copy other hasher parts scale packer);
    unit_structs!(borrowed spent last advance arguments routine few all name f);

    pub mod core {}
    pub mod std {}
    pub mod anonmem_macros {}
}

#[test]
fn a_listing_works_among_any_names_and_lints() {
    assert_eq!(super::fault_of(Entry::lock("gate", strict::Gate), 2, 3), None);
    assert_eq!(super::fault_of(Entry::task("task", strict::Operation::default()), 1, 2), None);
}
