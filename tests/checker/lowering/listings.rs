listings! {
    order_and_short_circuits {
        fn lock(&mut self, p: Process) {
            let (x, y) = (p.local(1), p.local(2));
            self.sum = n(p.read(x)) * 10 + n(p.read(y));
            if n(p.read(x)) > 0 && n(p.read(y)) > 1 || !p.swap(x, p.read(y), EMPTY) {
                self.sum += 100;
            }
            let both = p.swap(x, EMPTY, EMPTY) && p.swap(y, EMPTY, EMPTY);
            p.write(if both { x } else { y }, Word::from_number(n(p.read(x)) + self.sum));
            let mut early: u32 = 1;
            self.sum += early + { early += n(p.read(y)); early } + [n(p.read(x)), 5][0];
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }

    loops_and_labels {
        fn lock(&mut self, p: Process) {
            'outer: for round in (0..4u32).rev() {
                while n(p.read(p.local(1))) != 0 {
                    match n(p.read(p.local(2))) {
                        0 => continue 'outer,
                        1 if round == 1 => break 'outer,
                        2 => continue,
                        other => self.sum += other * round,
                    }
                    p.wait();
                }
                self.sum += 1;
            }
            let found: u32 = loop {
                let seen = p.read(p.local(3));
                if n(seen) > 1 {
                    break n(seen);
                }
            };
            let bonus: u32 = 'block: {
                for k in 1..=p.m().min(3) {
                    if p.swap(p.local(k), EMPTY, EMPTY) {
                        break 'block k as u32;
                    }
                }
                0
            };
            self.sum += found * 10 + bonus;
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }

    sets_and_searches {
        fn lock(&mut self, p: Process) {
            for x in p.registers().except(&self.mine) {
                if p.swap(x, EMPTY, EMPTY) {
                    self.mine.insert(x);
                }
            }
            let any = p.registers().any(|x| n(p.read(x)) == 3);
            let all = (1..3).all(|k| p.registers().any(|x| n(p.read(x)) as usize == k));
            self.sum = u32::from(any) + 2 * u32::from(all);
            for x in self.mine.drain() {
                for y in p.registers() {
                    if n(p.read(y)) < 2 {
                        break;
                    }
                    p.write(x, p.read(y));
                }
            }
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }

    patterns_and_shadowing {
        fn lock(&mut self, p: Process) {
            let x = p.local(1);
            let v: u32 = n(p.read(x));
            if let Some(v) = p.read(x).number() && v > 0 && let Some(w) = p.read(x).number() {
                let x = p.local(2);
                p.write(x, Word::from_number(v + w));
                assert!(format!("{v}") == v.to_string());
            } else {
                self.sum += v;
            }
            let Some(v) = n(p.read(x)).checked_sub(v) else {
                p.write(x, EMPTY);
                return;
            };
            self.sum += [1, 2].iter().map(|v| v + 1).sum::<u32>() + v;
            let late: u32;
            if p.swap(x, EMPTY, EMPTY) { late = n(p.read(x)) } else { late = 9 }
            while let Some(v @ 1..) = p.read(x).number() {
                self.sum += v * late;
            }
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }

    helpers {
        fn lock(&mut self, p: Process) {
            let mut total: u32 = 0;
            let x = p.local(2);
            let before: u32 = self.sum;
            total += before + self.bump(p, n(p.read(x))) + Self::twice(p, x);
            self.add(p, &mut total);
            self.sum += total + self.plain();
        }

        #[cold]
        fn bump(&mut self, q: Process, x: u32) -> u32 {
            self.sum += 1;
            if x == 0 {
                return 7;
            }
            x + Self::twice(q, q.local(3))
        }

        fn twice(p: Process, x: Register) -> u32 {
            n(p.read(x)) + n(p.read(x))
        }

        fn add(&self, p: Process, total: &mut u32) {
            *total += n(p.read(p.local(1)));
        }

        fn plain(&self) -> u32 {
            self.sum % 3
        }

        fn unlock(&mut self, p: Process) {
            p.write(p.local(1), Word::from_number(self.sum));
        }
    }
}
