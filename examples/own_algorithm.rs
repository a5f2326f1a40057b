//! An algorithm that anonmem does not ship, with the whole command line: the two-process lock of
//! Taubenfeld, "Coordination Without Prior Agreement", PODC 2017. It needs an odd m ≥ 3.
//!
//!     cargo run --example own_algorithm -- check two-process -n 2 -m 5
//!     cargo run --example own_algorithm -- run --lock two-process -n 2 -m 5 --naming none

use anonmem::listing::*;

#[algorithm]
struct TwoProcess;

#[algorithm(model = ReadWrite)]
impl TwoProcess {
    fn admit(size: Size) -> Result<(), SizeError> {
        if size.n() > 2 {
            return Err(SizeError::unsuitable("this lock is for two processes; use n = 2"));
        }
        size.require_admissible()?;
        size.require_registers(3, "with reads and writes alone, one register cannot exclude")
    }

    fn lock(&mut self, p: Process) {
        loop {
            for x in p.registers() {
                if p.read(x) == EMPTY {
                    p.write(x, p.id());
                }
            }
            let mine = p.registers().count(|x| p.read(x) == p.id());
            if mine == p.m() {
                return;
            } else if 2 * mine < p.m() {
                for x in p.registers() {
                    if p.read(x) == p.id() {
                        p.write(x, EMPTY);
                    }
                }
                while p.registers().any(|x| p.read(x) != EMPTY) {
                    p.queue();
                }
            } else {
                p.wait();
            }
        }
    }

    fn unlock(&mut self, p: Process) {
        for x in p.registers() {
            p.write(x, EMPTY);
        }
    }
}

fn main() -> std::process::ExitCode {
    anonmem::Cli::new().lock("two-process", TwoProcess::default()).main()
}
