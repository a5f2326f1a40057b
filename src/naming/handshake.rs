//! Agreeing on names, after check-in: NETYS, Algorithm 1 lines 5-9. Needs m = 1 or m > n.
//!
//! As printed, the leader (rank n) writes each name once, and a late write of the lock can wipe
//! one out for ever (see `docs/errata.md`). The shipped form replaces those lines, and lines 10-17
//! of Algorithm 3, with a handshake. Once any process is done, no protocol write is pending.
//!
//! The input is the process's rank. The names that it gives to the registers are its map.

use crate::listing::*;
use crate::model::Format;
use crate::model::Message::{self, Ack, Done, Name, Sealed};

fn says(word: Word, wanted: Message) -> bool {
    word.handshake().is_some_and(|(message, _)| message == wanted)
}

fn message(message: Message, name: usize) -> Word {
    Word::from_handshake(message, name as u32)
}

/// The shipped form. The follower of rank r answers in register r, and register n is the leader's.
#[algorithm]
pub(crate) struct Handshake {
    format: Format,
}

#[algorithm(model = AnonymousReadWrite, termination = AllTakePart)]
impl Handshake {
    pub(crate) fn new(format: Format) -> Self {
        Self { format, ..Self::default() }
    }

    fn admit(size: Size) -> Result<(), SizeError> {
        if size.m() == 1 {
            return Ok(());
        }
        size.require(size.n() + 1, "de-anonymization needs more registers than processes")
    }

    fn run(&mut self, p: Process, rank: u32) {
        let leads = rank as usize == p.n();
        if p.m() == 1 {
            let only = p.pick(&p.registers());
            p.name(only, 1);
        } else if leads {
            self.lead(p);
        } else {
            self.follow(p, rank as usize);
        }
        // With m = 1 the only register stands in for register n.
        let last: usize = p.n().min(p.m());
        if leads {
            #[line("leader 6")]
            for written in 0..p.m() {
                let name = (last + written) % p.m() + 1;
                p.write(p.named(name), Word::from_data(self.format, name as u32, 0));
            }
        } else {
            #[line("other 6")]
            while p.read(p.named(last)).data(self.format).is_none() {
                p.wait();
            }
        }
    }

    /// Writes each register's name into it, and repairs those that a late write of the lock wipes out,
    /// until every follower has acknowledged. It then seals register n, and waits until all are done.
    fn lead(&mut self, p: Process) {
        let mut name = 0;
        let mut unanswered = Registers::new();
        #[line("NETYS 6")]
        for x in p.registers() {
            name += 1;
            p.name(x, name);
            p.write(x, message(Name, name));
            if name < p.n() {
                unanswered.insert(x);
            }
        }
        #[line("leader 2")]
        'sweep: loop {
            for name in 1..p.m() + 1 {
                let word = p.read(p.named(name));
                if says(word, Ack) {
                    unanswered.remove(p.named(name));
                }
                if unanswered.is_empty() {
                    break 'sweep;
                } else if word.handshake().is_none() {
                    #[line("leader 3")]
                    p.write(p.named(name), message(Name, name));
                }
            }
            p.wait();
        }
        #[line("leader 4")]
        p.write(p.named(p.n()), message(Sealed, p.n()));
        #[line("leader 5")]
        for name in 1..p.n() {
            while !says(p.read(p.named(name)), Done) {
                p.wait();
            }
        }
    }

    /// Learns the name of every register. It then acknowledges, again if that is overwritten, until
    /// the leader has sealed, and says that it is done.
    fn follow(&mut self, p: Process, rank: usize) {
        let mut unnamed = p.registers();
        #[line("NETYS 7")]
        for x in unnamed.drain() {
            match p.read(x).handshake() {
                Some((_, name)) => p.name(x, name as usize),
                None => {
                    unnamed.insert(x);
                    p.wait();
                }
            }
        }
        'acknowledge: loop {
            #[line("other 2")]
            p.write(p.named(rank), message(Ack, rank));
            #[line("other 3")]
            while !says(p.read(p.named(p.n())), Sealed) {
                #[line("other 4")]
                if !says(p.read(p.named(rank)), Ack) {
                    continue 'acknowledge;
                }
                p.wait();
            }
            break;
        }
        #[line("other 5")]
        p.write(p.named(rank), message(Done, rank));
    }
}

/// The paper's form: the leader writes each name once, and the others scan until they see them all.
#[algorithm]
pub(crate) struct PrintedNaming;

#[algorithm(model = AnonymousReadWrite, termination = AllTakePart)]
impl PrintedNaming {
    fn run(&mut self, p: Process, rank: u32) {
        if rank as usize == p.n() {
            let mut name = 0;
            #[line("NETYS 6")]
            for x in p.registers() {
                name += 1;
                p.name(x, name);
                p.write(x, message(Name, name));
            }
            return;
        }
        #[line("NETYS 7")]
        'scan: loop {
            for x in p.registers() {
                let Some((_, name)) = p.read(x).handshake() else {
                    p.forget_names();
                    p.wait();
                    continue 'scan;
                };
                p.name(x, name as usize);
            }
            return;
        }
    }
}
