//! Algorithms on the caller's own registers.

use std::sync::atomic::AtomicU64;
use std::time::Duration;

use anonmem::algorithms::{Counted, Rmw, Rw};
use anonmem::{Error, Format, Participant, read_tagged_map};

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
        let mut fair = anonymous.deanonymize(Format::OneBit).unwrap().into_peterson().unwrap();
        for _ in 0..1000 {
            let _held = fair.lock();
            counter.store(counter.load(Relaxed) + 1, Relaxed);
        }
    };
    [0, 1, 2].map(|identity| Child::fork(|| take_part(identity))).into_iter().for_each(Child::join);
    assert_eq!(counter.load(Relaxed), 3000);
}
