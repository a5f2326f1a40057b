//! The command line, with a lock whose plain method never returns.

use anonmem::listing::*;

#[algorithm]
struct Stuck;

impl Stuck {
    fn never(&self) -> bool {
        std::fs::write("stuck", "").unwrap();
        loop {
            std::thread::park();
        }
    }
}

#[algorithm(model = ReadWrite)]
impl Stuck {
    fn lock(&mut self, p: Process) {
        if p.read(p.local(1)) == EMPTY && self.never() {
            p.wait();
        }
    }

    fn unlock(&mut self, p: Process) {
        p.write(p.local(1), EMPTY);
    }
}

fn main() -> std::process::ExitCode {
    anonmem::Cli::new().lock("stuck", Stuck::default()).main()
}
