//! Algorithms on the caller's own registers.

use std::sync::atomic::AtomicU64;
use std::time::Duration;

use anonmem::algorithms::{Counted, Election, Peterson, Rmw, Rw};
use anonmem::listing::*;
use anonmem::{Error, Format, Named, Participant, read_tagged_map};

use crate::support::{Child, shared};

#[test]
fn registers_and_identities_are_checked() {
    let registers @ [a, b, _, _] = &[0; 4].map(AtomicU64::new);
    let refusal = |registers: Vec<&AtomicU64>, identity| {
        Participant::new(Rmw::new(), registers, 2, identity).unwrap_err()
    };
    assert!(matches!(refusal(registers.iter().collect(), Some(0)), Error::Size(_)));
    assert!(matches!(refusal(vec![], Some(0)), Error::Size(_)));
    assert!(refusal(vec![a, b, a], Some(0)).to_string().contains("twice"));
    assert!(refusal(vec![a], None).to_string().contains("needs an identity"));
    assert!(refusal(vec![a], Some(512)).to_string().contains("below 512"));
}

#[test]
fn a_wait_can_time_out() {
    let registers = [0; 3].map(AtomicU64::new);
    let [mut one, mut other] = [0, 511]
        .map(|identity| Participant::new(Rw::new(), &registers, 2, Some(identity)).unwrap());
    let held = one.lock();
    assert!(other.try_lock_for(Duration::from_millis(5)).is_none());
    drop(held);
    assert!(other.try_lock_for(Duration::ZERO).is_some());
}

#[test]
fn named_registers_hold_all_their_bits_and_no_more() {
    for (format, bits) in [(Format::OneBit, 63), (Format::Tagged, 51)] {
        let registers = [0; 3].map(AtomicU64::new);
        assert_eq!(read_tagged_map(&registers), None);
        let named = Participant::new(Counted::new(Rw::new()), &registers, 1, Some(0))
            .unwrap()
            .deanonymize(format)
            .unwrap();
        named.write(3, (1 << bits) - 1).unwrap();
        assert_eq!([1, 2, 3].map(|name| named.read(name).unwrap()), [0, 0, (1 << bits) - 1]);
        assert!(
            named.write(1, 1 << bits).is_err()
                && named.read(0).is_err()
                && named.write(4, 0).is_err()
        );
        assert_eq!(
            read_tagged_map(registers.iter().rev()),
            (format == Format::Tagged).then(|| vec![3, 2, 1])
        );
    }
}

#[test]
fn peterson_protects_a_counter() {
    use std::sync::atomic::Ordering::Relaxed;
    let (registers, [counter]) = (shared::<5>(), shared());
    let take_part = |identity: usize| {
        let turned = registers.iter().cycle().skip(identity).take(5);
        let anonymous =
            Participant::new(Counted::new(Rmw::new()), turned, 3, Some(identity)).unwrap();
        let mut fair = anonymous
            .deanonymize(Format::OneBit)
            .unwrap()
            .into_participant(Peterson::default())
            .unwrap();
        for _ in 0..1000 {
            let _held = fair.lock();
            counter.store(counter.load(Relaxed) + 1, Relaxed);
        }
    };
    [0, 1, 2].map(|identity| Child::fork(|| take_part(identity))).into_iter().for_each(Child::join);
    assert_eq!(counter.load(Relaxed), 3000);
}

fn named_alone(registers: &[AtomicU64], format: Format) -> Named<'_> {
    let anonymous = Participant::new(Counted::new(Rmw::new()), registers, 1, Some(9));
    anonymous.unwrap().deanonymize(format).unwrap()
}

/// Adds its index and 1 to register 2, and gives what was there.
#[algorithm]
struct Adder;

#[algorithm(model = IndexedReadModifyWrite, register = u16, termination = WaitFree)]
impl Adder {
    fn admit(size: Size) -> Result<(), SizeError> {
        size.require_registers(2, "it adds to the second")
    }

    fn run(&mut self, p: Process) -> u16 {
        p.fetch_and_add(p.local(2), p.index() as u16 + 1);
        p.read(p.local(2))
    }
}

#[test]
fn an_algorithm_on_top_leaves_the_tags() {
    let registers = [0; 3].map(AtomicU64::new);
    let named = named_alone(&registers, Format::Tagged);
    assert_eq!(named.into_participant(Adder::default()).unwrap().solve(0), 1);
    assert_eq!(read_tagged_map(&registers), Some(vec![1, 2, 3]));
}

#[test]
fn a_route_to_the_named_memory_that_cannot_work_is_refused() {
    let fresh = || [0; 3].map(AtomicU64::new);
    let says = |error: Error, text| assert!(error.to_string().contains(text), "{error}");

    let registers = fresh();
    let named = named_alone(&registers, Format::OneBit);
    let by_name = named.map().into_iter().map(|local| &registers[local - 1]);
    says(Participant::new(Adder::default(), by_name, 1, Some(0)).unwrap_err(), "into_participant");
    named.write(1, 40).unwrap();
    says(named.into_participant(Peterson::default()).unwrap_err(), "register 1 holds the 40");

    let registers = fresh();
    let named = named_alone(&registers, Format::OneBit);
    named.write(3, 77).unwrap();
    says(named.into_participant(Adder::default()).unwrap_err(), "register 3 holds the 77");

    // Declared variables take only the registers that they need.
    let registers = fresh();
    let named = named_alone(&registers, Format::OneBit);
    named.write(3, 77).unwrap();
    assert_eq!(named.into_participant(Peterson::default()).unwrap().size().m(), 1);

    let registers = fresh();
    let named = named_alone(&registers[..1], Format::OneBit);
    says(named.into_participant(Adder::default()).unwrap_err(), "use m = 2");
}

#[test]
fn elected_processes_read_what_the_others_wrote_by_name() {
    let registers = shared::<4>();
    let take_part = |identity: usize| {
        let turned = registers.iter().cycle().skip(identity).take(4);
        let elector = Participant::new(Election::default(), turned, 3, Some(identity)).unwrap();
        let named = elector.deanonymize(Format::Tagged).unwrap();
        named.write(named.rank(), 10 * named.rank() as u64).unwrap();
        while [1, 2, 3, 4].map(|name| named.read(name).unwrap()) != [10, 20, 30, 0] {
            std::thread::yield_now();
        }
    };
    [0, 1, 2].map(|identity| Child::fork(|| take_part(identity))).into_iter().for_each(Child::join);
    assert!(read_tagged_map(registers).is_some());
}

#[test]
fn an_election_that_cannot_work_is_refused() {
    let registers = [0; 2].map(AtomicU64::new);
    let join = |n, identity| Participant::new(Election::default(), &registers, n, Some(identity));
    assert!(join(4, 0).unwrap_err().to_string().contains("gcd"));
    let stranger = join(3, 3).unwrap().deanonymize(Format::OneBit).unwrap_err();
    assert!(stranger.to_string().contains("from 0 to 2"));
    let launcher = anonmem::Launcher::new(4).registers(6).naming_by_election();
    assert!(matches!(launcher.run("true", [""; 0]), Err(Error::Size(_))));
}
