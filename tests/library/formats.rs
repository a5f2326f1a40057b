//! Participants that would misread each other's words get an error.

use std::sync::atomic::AtomicU64;
use std::thread;

use anonmem::algorithms::{Counted, Election, Gossip, Ladder, Peterson, Rmw};
use anonmem::{Error, Format, Named, Participant};

const MIXTURES: [[Format; 3]; 2] = [
    [Format::OneBit, Format::Tagged, Format::OneBit],
    [Format::Tagged, Format::Tagged, Format::OneBit],
];

/// Gives what became of each of three processes, which `join` de-anonymizes by its number.
fn in_three_threads<'a>(
    join: impl Fn(usize) -> Result<Named<'a>, Error> + Sync,
) -> [Result<Named<'a>, Error>; 3] {
    let join = &join;
    thread::scope(|scope| {
        [0, 1, 2].map(|number| scope.spawn(move || join(number))).map(|one| one.join().unwrap())
    })
}

#[track_caller]
fn assert_some_are_refused_and_the_rest_agree(outcomes: [Result<Named<'_>, Error>; 3]) {
    let mut named = Vec::new();
    for outcome in outcomes {
        match outcome {
            Ok(memory) => named.push(memory),
            Err(error) => assert!(error.to_string().contains("the same format"), "{error}"),
        }
    }
    assert!(named.len() < 3);
    for writer in &named {
        writer.write(2, 7).unwrap();
        assert!(named.iter().all(|reader| reader.read(2).unwrap() == 7));
    }
}

#[test]
fn different_formats_in_a_handshake_are_an_error() {
    for formats in MIXTURES.into_iter().cycle().take(10) {
        let registers = [0; 5].map(AtomicU64::new);
        assert_some_are_refused_and_the_rest_agree(in_three_threads(|number| {
            Participant::new(Counted::new(Ladder::new()), &registers, 3, None)?
                .deanonymize(formats[number])
        }));
    }
}

#[test]
fn different_formats_in_a_roll_call_are_an_error() {
    for formats in MIXTURES.into_iter().cycle().take(10) {
        let registers = [0; 2].map(AtomicU64::new);
        assert_some_are_refused_and_the_rest_agree(in_three_threads(|number| {
            Participant::new(Election::default(), &registers, 3, Some(number))?
                .deanonymize(formats[number])
        }));
        let registers = [0; 2].map(AtomicU64::new);
        assert_some_are_refused_and_the_rest_agree(in_three_threads(|number| {
            Participant::new(Gossip::default(), &registers, 3, Some(number))?
                .deanonymize(formats[number])
        }));
    }
}

#[test]
fn with_one_register_a_value_in_another_format_is_an_error() {
    let register = [AtomicU64::new(0)];
    let [one_bit, tagged, _] = in_three_threads(|number| {
        Participant::new(Counted::new(Rmw::new()), &register, 3, Some(number))?
            .deanonymize(MIXTURES[0][number])
    });
    one_bit.unwrap().write(1, 1 << 60).unwrap();
    assert!(tagged.unwrap().read(1).unwrap_err().to_string().contains("the same format"));
}

#[test]
fn a_value_in_any_register_that_is_handed_over_is_an_error() {
    for name in 1..=5 {
        let registers = [0; 5].map(AtomicU64::new);
        let alone = Participant::new(Counted::new(Ladder::new()), &registers, 1, None).unwrap();
        let named = alone.deanonymize(Format::OneBit).unwrap();
        named.write(name, 40).unwrap();
        let error = named.into_participant(Rmw::new()).unwrap_err();
        assert!(error.to_string().contains(&format!("register {name} holds the 40")), "{error}");
    }
}

#[test]
fn a_value_that_another_has_left_is_an_error_for_everybody() {
    for format in [Format::OneBit, Format::Tagged] {
        for value in [1, 5, 1 << 40, (1 << 49) - 1] {
            let registers = [0; 5].map(AtomicU64::new);
            let all = in_three_threads(|_| {
                Participant::new(Counted::new(Ladder::new()), &registers, 3, None)?
                    .deanonymize(format)
            })
            .map(Result::unwrap);
            all[1].write(1, value).unwrap();
            for named in all {
                let error = named.into_participant(Peterson::default()).unwrap_err();
                assert!(error.to_string().contains(&format!("holds the {value}")), "{error}");
            }
        }
    }
}

#[test]
#[should_panic(expected = "wrote 5 to a register of the algorithm")]
fn a_value_that_is_written_over_a_holders_word_lets_nobody_in() {
    let registers = [0; 5].map(AtomicU64::new);
    let [first, second, writer] = in_three_threads(|_| {
        Participant::new(Counted::new(Ladder::new()), &registers, 3, None)?
            .deanonymize(Format::OneBit)
    })
    .map(Result::unwrap);
    let mut holder = first.into_participant(Peterson::default()).unwrap();
    std::mem::forget(holder.lock());
    let mut rival = second.into_participant(Peterson::default()).unwrap();
    (1..=5).for_each(|name| writer.write(name, 5).unwrap());
    std::mem::forget(rival.lock());
}
