#![allow(unused_imports)]

mod untyped_local {
    use anonmem::listing::*;

    #[algorithm]
    struct Mine;

    #[algorithm(model = ReadWrite)]
    impl Mine {
        fn lock(&mut self, p: Process) {
            let seen = p.read(p.local(1)).number().unwrap();
            p.write(p.local(2), Word::from_number(seen));
        }

        fn unlock(&mut self, p: Process) {}
    }
}

mod access_in_a_closure {
    use anonmem::listing::*;

    #[algorithm]
    struct Mine;

    #[algorithm(model = ReadWrite)]
    impl Mine {
        fn lock(&mut self, p: Process) {
            Some(1).map(|_| p.read(p.local(1)));
        }

        fn unlock(&mut self, p: Process) {}
    }
}

mod access_in_a_macro {
    use anonmem::listing::*;

    #[algorithm]
    struct Mine;

    #[algorithm(model = ReadWrite)]
    impl Mine {
        fn lock(&mut self, p: Process) {
            assert!(p.read(p.local(1)) == EMPTY);
        }

        fn unlock(&mut self, p: Process) {}
    }
}

mod access_in_a_guard {
    use anonmem::listing::*;

    #[algorithm]
    struct Mine;

    #[algorithm(model = ReadWrite)]
    impl Mine {
        fn lock(&mut self, p: Process) {
            match 1 {
                _ if p.read(p.local(1)) == EMPTY => {}
                _ => {}
            }
        }

        fn unlock(&mut self, p: Process) {}
    }
}

mod recursion {
    use anonmem::listing::*;

    #[algorithm]
    struct Mine;

    #[algorithm(model = ReadWrite)]
    impl Mine {
        fn lock(&mut self, p: Process) {
            self.lock(p);
        }

        fn unlock(&mut self, p: Process) {}
    }
}

mod process_passed_on {
    use anonmem::listing::*;

    #[algorithm]
    struct Mine;

    #[algorithm(model = ReadWrite)]
    impl Mine {
        fn lock(&mut self, p: Process) {
            drop(p);
        }

        fn unlock(&mut self, p: Process) {}
    }
}

mod question_mark {
    use anonmem::listing::*;

    #[algorithm]
    struct Mine;

    #[algorithm(model = ReadWrite)]
    impl Mine {
        fn lock(&mut self, p: Process) {
            p.read(p.local(1)).number()?;
        }

        fn unlock(&mut self, p: Process) {}
    }
}

mod bad_line {
    use anonmem::listing::*;

    #[algorithm]
    struct Mine;

    #[algorithm(model = ReadWrite)]
    impl Mine {
        fn lock(&mut self, p: Process) {
            #[line(7)]
            p.read(p.local(1));
        }

        fn unlock(&mut self, p: Process) {}
    }
}

mod unused_helper {
    use anonmem::listing::*;

    #[algorithm]
    struct Mine;

    #[algorithm(model = ReadWrite)]
    impl Mine {
        fn lock(&mut self, p: Process) {
            p.read(p.local(1));
        }

        fn unlock(&mut self, p: Process) {}

        fn spare(&self, p: Process) {}
    }
}

mod no_unlock {
    use anonmem::listing::*;

    #[algorithm]
    struct Mine;

    #[algorithm(model = ReadWrite)]
    impl Mine {
        fn lock(&mut self, p: Process) {
            p.read(p.local(1));
        }
    }
}

mod no_model {
    use anonmem::listing::*;

    #[algorithm]
    struct Mine;

    #[algorithm()]
    impl Mine {
        fn lock(&mut self, p: Process) {
            p.read(p.local(1));
        }

        fn unlock(&mut self, p: Process) {}
    }
}

mod unknown_option {
    use anonmem::listing::*;

    #[algorithm]
    struct Mine;

    #[algorithm(model = ReadWrite, speed = 3)]
    impl Mine {
        fn lock(&mut self, p: Process) {
            p.read(p.local(1));
        }

        fn unlock(&mut self, p: Process) {}
    }
}

fn main() {}
