/// Its `total` is not that of the body that it is given.
macro_rules! with_a_total_of_its_own {
    ($this:ident, $p:ident, $($body:tt)*) => {
        listings! {
            macro_hygiene {
                fn lock(&mut $this, $p: Process) {
                    let total = 100;
                    $($body)*
                    $this.sum += total;
                }

                fn unlock(&mut $this, $p: Process) {
                    $p.write($p.local(1), Word::from_number($this.sum));
                }
            }
        }
    };
}

with_a_total_of_its_own!(self, p, let total = n(p.read(p.local(1))); self.sum += total;);

macro_rules! with_a_sum {
    ($sum:expr) => {
        listings! {
            a_pasted_expression_stays_whole {
                fn lock(&mut self, p: Process) {
                    self.sum = $sum * 2 + $sum * n(p.read(p.local(1))) + self.plain();
                    #[cfg(test)]
                    debug_assert!(tick($sum * 3) > 0);
                }

                fn plain(&self) -> u32 {
                    $sum * 100
                }

                fn unlock(&mut self, p: Process) {
                    p.write(p.local(1), Word::from_number(self.sum));
                }
            }
        }
    };
}

with_a_sum!(1 + 2);

listings! {
    configuration {
        fn lock(&mut self, p: Process) {
            #[cfg(any())]
            {
                self.sum = n(p.read(p.local(1)));
            }
            #[cfg(test)]
            let k = n(p.read(p.local(2)));
            #[cfg(not(test))]
            let k = 9;
            #[cfg(not(test))]
            return self.only_when_configured(p);
            match n(p.read(p.local(1))) {
                #[cfg(any())]
                1 => self.sum += 50,
                other => self.sum += other + k + self.either(p),
            }
            assert!(match n(p.read(p.local(1))) { #[cfg(any())] 1 => false, _ => true });
            self.sum += [#[cfg(any())] n(p.read(p.local(3))), 4][0];
        }

        fn only_when_configured(&self, p: Process) {}

        #[cfg(not(test))]
        fn either(&self, p: Process) -> u32 {
            1
        }

        #[cfg(test)]
        #[cfg_attr(test, cold, inline)]
        fn either(&self, p: Process) -> u32 {
            n(p.read(p.local(3)))
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }

    names_are_the_authors {
        fn lock(&mut self, x: Process) {
            let (so_far, view, __status, __spent, __value1, __process) = (1, 2, 3, 4, 5, 6);
            self.sum = x.registers().count(|y| n(x.read(y)) as usize > so_far) as u32;
            self.sum += x.pass().sum(|word| n(word) as usize + view) as u32;
            let (tick, mut k, k_9, k_10, k_11) = (7, 1, 2, 3, 4);
            self.sum += self.ticks(x) + tick;
            Self::captures(x, &mut k);
            for round in 0..2 {
                self.sum += same(round);
                let same = n(x.read(x.local(1)));
                let k = n(x.read(x.local(1))) + k;
                self.sum += same + k + k_9 + k_10 + k_11;
                assert_eq!(format!("{k:so_far$}{{k}}"), k.to_string() + "{k}");
            }
            self.sum += __status + __spent + __value1 + __process;
        }

        fn ticks(&self, p: Process) -> u32 {
            tick(n(p.read(p.local(1))))
        }

        fn captures(p: Process, total: &mut u32) {
            *total += n(p.read(p.local(1)));
            *total += [5].map(|k: u32| k + *total)[0] + match 6 { k => k * *total };
            let text = format!("{total} {k}", k = *total);
            *total += text.len() as u32;
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }

    bare_numbers_have_rusts_types {
        fn lock(&mut self, p: Process) {
            let (mut lead, mut small, mut wide) = (0, 250, Some(1));
            self.sum = width(lead) + 10 * width(small) + 100 * width(wide.unwrap());
            let mut dead = 1;
            self.sum += 1000 * width(dead);
            for k in 1..4 {
                if p.swap(p.local(k), EMPTY, EMPTY) { lead += 1 } else { lead -= 1 }
                self.sum += width(k) + width(lead) + u32::from(lead > 0);
            }
            p.wait();
            for k in -1..1 {
                small += n(p.read(p.local(1))) as u8;
                self.sum += u32::from(k < 0);
            }
            (dead, wide) = (n(p.read(p.local(1))) as u16, wide.map(|it| it + 1u64));
            self.sum += byte(small) + u32::from(dead);
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }

    types_need_not_be_written {
        fn lock(&mut self, p: Process) {
            let seen = p.read(p.local(1)).number().unwrap();
            let (mut all, mut last, pair) = (Vec::new(), None, same((seen, [p.local(2); 2])));
            let double = |k: u32| 2 * k;
            let doubled = double(seen);
            for x in p.registers() {
                all.push(n(p.read(x)));
                last = last.or(Some(x));
                let words = ["a", "b"].iter().map(|word| word.len());
                self.sum += words.sum::<usize>() as u32;
            }
            p.write(last.unwrap(), p.read(pair.1[0]));
            self.sum += all.iter().sum::<u32>() + pair.0 + doubled;
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }
}

macro_rules! twice {
    ($statement:stmt) => {{
        $statement
        $statement
    }};
}

listings! {
    every_form_that_binds_a_name {
        fn lock(&mut self, p: Process) {
            let k = n(p.read(p.local(1))) + 4;
            self.sum = match k {
                _ if let Some(k) = k.checked_sub(6) && k > 0 => n(p.read(p.local(2))) + k,
                j if j > 4 && let (k, 1) = (j - 1, j % 2) => n(p.read(p.local(3))) + k * j,
                _ => k,
            };
            let (mut a, mut b): (u32, u32);
            Pair { left: a, right: b } = Pair { left: n(p.read(p.local(1))), right: k };
            Parity(self.slots[n(p.read(p.local(2))) as usize % 2]) = parity(a);
            let [first, .., last @ (0 | 2..)] = [a, b, n(p.read(p.local(3)))] else { return };
            let mut Total = first + const { 2 + 3 };
            p.read(p.local(1));
            {
                let (Total, N) = (100, Some(Total));
                if let Some(Total) = N { self.sum += n(p.read(p.local(1))) + Total }
                self.sum += n(p.read(p.local(1))) + Total;
            }
            twice! { Total += last }
            if Total > 7 { twice! { b += 1 } a += 1 }
            self.sum += Total + a + b + self.slots[0];
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }
}
