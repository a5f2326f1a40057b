listings! {
    references_are_taken_once {
        fn lock(&mut self, p: Process) {
            self.mine = p.registers();
            self.sum = self.give_back(p, &self.mine.members());
            self.sum += self.add_up(p, &mut 0) + self.tries(p, &mut Registers::new());
            let mut at = 0;
            Self::moves_on(p, &mut self.slots[at], &mut at);
            self.sum += self.slots[0] + 10 * self.slots[1];
            let (mut a, mut b): (u32, u32) = (1, 2);
            Self::add(p, if a < b { &mut a } else { &mut b });
            Self::add(p, self.slot(tick(1) as usize));
            Self::add(p, &mut *self.slot(0));
            self.list.push(1);
            Self::add(p, self.list.last_mut().unwrap());
            self.sum += a * 100 + b + self.list[0] + Self::total(p, &[tick(1), a], &parity(b));
            let odd = same(b);
            self.sum += Self::hands_on(p, self.list.as_slice(), &parity(odd));
        }

        fn hands_on(p: Process, all: &[u32], parity: &Parity) -> u32 {
            Self::total(p, all, parity)
        }

        fn give_back(&mut self, p: Process, held: &Registers) -> u32 {
            for x in held.members() {
                p.read(x);
                self.mine.remove(x);
            }
            held.len() as u32
        }

        fn add_up(&self, p: Process, total: &mut u32) -> u32 {
            Self::add(p, total);
            *total
        }

        fn tries(&self, p: Process, tried: &mut Registers) -> u32 {
            p.read(p.local(1));
            tried.insert(p.local(1));
            tried.len() as u32
        }

        fn moves_on(p: Process, slot: &mut u32, at: &mut usize) {
            *at += 1;
            *slot += n(p.read(p.local(1)));
        }

        fn add(p: Process, total: &mut u32) {
            for k in 1..4 {
                *total += n(p.read(p.local(k)));
            }
        }

        fn total(p: Process, all: &[u32], parity: &Parity) -> u32 {
            all[0] + n(p.read(p.local(1))) + all.iter().sum::<u32>() + parity.0
        }

        fn slot(&mut self, k: usize) -> &mut u32 {
            &mut self.slots[k]
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }

    operands_run_in_order {
        fn lock(&mut self, p: Process) {
            let x = p.local(1);
            self.sum = self.k.min(self.refresh(p)) + 10 * (self.next() + self.weighted(p));
            let mut local = n(p.read(x));
            self.sum += local.max({ local += 5; n(p.read(x)) }) + local;
            self.sum += tick(1) + n(p.read(x)) + [tick(2), n(p.read(x)), tick(3)][1];
            p.write(p.local(tick(1) as usize), p.read(x));
            p.assume(p.local(1 + usize::from(p.local(1) == x)) != x || p.read(x) == EMPTY);
            self.list.push(self.list.len() as u32 + n(p.read(x)));
            self.sum += self.list.pop().unwrap() * self.weighted(p);
            self.slots[self.k as usize % 2] += self.refresh(p);
            self.slots[self.refresh(p) as usize % 2] = self.k;
            *self.slot() += n(p.read(x));
            if parity(self.k) == parity(n(p.read(x))) && self.k == self.refresh(p) {
                self.sum += 1000 + self.slots[0];
            }
            self.sum += self.next() + if self.k > 2 { return } else { 1 };
        }

        fn refresh(&mut self, p: Process) -> u32 {
            self.k = n(p.read(p.local(2)));
            self.k
        }

        fn next(&mut self) -> u32 {
            self.k += 1;
            self.k
        }

        fn weighted(&self, p: Process) -> u32 {
            self.k * n(p.read(p.local(3)))
        }

        fn slot(&mut self) -> &mut u32 {
            &mut self.slots[1]
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }

    a_local_reference_is_read_before_it_is_handed_on {
        fn lock(&mut self, p: Process) {
            let stop = n(p.read(p.local(1))) == 0;
            let k = &mut self.k;
            self.sum += *k + if stop { p.wait(); return } else { std::mem::replace(k, 5) };
            self.k += 1;
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }

    a_moving_wait_changes_only_its_copies {
        fn lock(&mut self, p: Process) {
            let mut seen = 0;
            p.wait_until(move || { seen += n(p.read(p.local(1))); seen > 3 });
            self.sum += seen;
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }

    a_panic_comes_before_a_later_access {
        fn lock(&mut self, p: Process) {
            let at = n(p.read(p.local(1))) as usize;
            self.sum += [1, 2, 3][at] + n(p.read(p.local(2)));
            assert!(n(p.read(p.local(1))) + self.peek(p) < 6);
        }

        fn peek(&self, p: Process) -> u32 {
            n(p.read(p.local(3)))
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }

    patterns_borrow_the_place_itself {
        fn lock(&mut self, p: Process) {
            let mut held = Some(1);
            let Some(ref mut inner) = held else { return };
            *inner += 1;
            let Some(k @ 1..) = p.read(p.local(1)).number() else { return };
            (self.k, self.slots[0]) = (self.slots[0] + k, n(p.read(p.local(1))));
            let late;
            (late, _) = (n(p.read(p.local(2))), tick(1));
            self.sum += held.unwrap() + self.k + late;
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }

    iterators {
        fn lock(&mut self, p: Process) {
            let all = (1..4).filter(|&k| k != 2).all(|k| n(p.read(p.local(k))) > 0);
            let found = (1..4).rev().find(|k| n(p.read(p.local(*k))) > 1).unwrap_or(7);
            let many = (1..4).map(|k| n(p.read(p.local(k)))).filter(|seen| *seen > 1).count();
            let k = 2;
            for x in p.registers().filter(|&x| n(p.read(x)) > 0).map(|k| (k, 1)) {
                self.sum += n(p.read(x.0)) * k + x.1;
            }
            let mut seen = 0;
            let any = p.registers().any(move |x| { seen += n(p.read(x)); seen > 3 });
            for x in p.registers().drain() {
                self.sum += u32::from(matches!(p.read(x).number(), Some(k) if k > 1));
            }
            self.sum += u32::from(all) + 2 * u32::from(any) + 10 * (found + many) as u32 + seen;
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }

    what_is_rewritten_keeps_its_macros_and_its_grouping {
        fn lock(&mut self, p: Process) {
            let x = p.local(1);
            for k in (0..3).filter(|k| *k > 0) {
                debug_assert!(tick(k + n(Word::from_number(k))) > 0);
                self.sum += { debug_assert!(tick(format!("{k}").len() as u32) > 0); k };
                assert!(n(p.read(x)) + n(p.read(x)) > 0);
            }
            let a = p.swap(x, EMPTY, EMPTY) && if self.k > 0 { 1 } else { 0 } & n(p.read(x)) == 0;
            let b = (0..2).any(|_| match n(p.read(x)) { 0 => 2, k => k } - 1 > 0);
            let c = (0..2).all(|k| { debug_assert!(tick(k) < 2); n(p.read(x)) > 0 });
            self.sum += if a { 1 } else { 2 } * 2 + Self::digits(p, &same(self.k));
            self.sum += u32::from(a) + 2 * u32::from(b) + 4 * u32::from(c);
        }

        fn digits(p: Process, k: &u32) -> u32 {
            n(p.read(p.local(1))) + format!("{k:b} {k}").len() as u32
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }

    shared_functions {
        fn lock(&mut self, p: Process) {
            self.sum += tick(1) + claim(p, &mut self.mine, 2) + claim(p, &mut Registers::new(), 1);
            let mut fresh = Registers::new();
            self.sum += Self::through(p, &mut fresh) + fresh.len() as u32 + nothing(p, &[1, 2]);
        }

        fn through(p: Process, set: &mut Registers) -> u32 {
            claim(p, set, 3)
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    } + {
        fn claim(p: Process, won: &mut Registers, most: usize) -> u32 {
            for x in p.registers() {
                if won.len() < most && wins(x, p) {
                    won.insert(x);
                    p.wait();
                }
            }
            won.len() as u32
        }

        fn wins(x: Register, p: Process) -> bool {
            p.swap(x, EMPTY, EMPTY)
        }

        fn nothing(p: Process, all: &[u32]) -> u32 {
            all[1] + p.m() as u32
        }
    }

    a_field_is_forgotten_only_when_nothing_reads_it {
        fn lock(&mut self, p: Process) {
            if n(p.read(p.local(1))) > 0 {
                self.k = n(p.read(p.local(1)));
            }
            self.slots = [n(p.read(p.local(1))); 2];
            p.read(p.local(2));
            self.sum = self.first();
        }

        fn first(&self) -> u32 {
            self.slots[0]
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum + 10 * self.k));
            self.sum = 77;
        }
    }
}
