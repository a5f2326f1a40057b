use anonmem::listing::*;

#[derive(Clone, Default, Value)]
struct Tickets(u8);

impl Tickets {
    fn get(&mut self) -> u8 {
        self.0 += 1;
        self.0
    }
}

#[algorithm]
struct Sly {
    tickets: Tickets,
}

#[algorithm(model = ReadWrite, observe(tickets), termination = WaitFree)]
impl Sly {
    fn run(&mut self, _p: Process) {
        assert_eq!(self.tickets.get(), 1);
        let _ = vec![format!("{}", self.tickets.get())];
    }
}

fn main() {}
