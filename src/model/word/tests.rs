use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn lock_words_survive_count_and_stamp(
        owner in prop::option::of(0..512usize), writer in 0..512usize,
        count in 0..=512u32, sequence: u64,
    ) {
        let owner = owner.map(Identity::new);
        let word = owner.map_or(Word::EMPTY, Word::owned_by);
        let bits = word.with_count(count).stamped(Identity::new(writer), sequence);
        prop_assert_eq!(Word::unstamped(bits).split_count(), (word, count));
        prop_assert_eq!(Word::from_bits(bits).owner(), owner);
        prop_assert_eq!(Word::from_bits(bits).is_empty(), owner.is_none());
    }

    #[test]
    fn stamps_differ_by_writer_and_by_each_of_33_sequence_bits(
        writer in 0..511usize, sequence: u64, bit in 0..33u32,
    ) {
        let stamp = |writer, sequence| Word::EMPTY.stamped(Identity::new(writer), sequence);
        prop_assert_ne!(stamp(writer, sequence), stamp(writer + 1, sequence));
        prop_assert_ne!(stamp(writer, sequence), stamp(writer, sequence ^ 1 << bit));
    }

    #[test]
    fn the_greatest_count_is_that_of_a_lock_word(
        counts in prop::collection::vec(0..=512u32, 0..6), known in 0..=512u32, sequence: u64,
    ) {
        let stamped = |&count| Word::EMPTY.with_count(count).stamped(Identity::new(1), sequence);
        let mut words: Vec<u64> = counts.iter().map(stamped).collect();
        let greatest = counts.into_iter().fold(known, u32::max);
        prop_assert_eq!(Word::greatest_count(&words, known), greatest);
        words.push(Word::from_data(Format::OneBit, 1, COUNT).bits());
        prop_assert_eq!(Word::greatest_count(&words, known), greatest);
    }

    #[test]
    fn numbers_are_never_empty(number in prop_oneof![Just(0), any::<u32>()], count in 0..=512u32) {
        let word = Word::unstamped(Word::from_number(number).with_count(count).bits());
        prop_assert_eq!(word.split_count(), (Word::from_number(number), count));
        prop_assert_eq!((word.number(), word.owner(), word.is_empty()), (Some(number), None, false));
    }

    #[test]
    fn later_words_are_foreign_to_locks(name in 1..=4096u32, value: u64, message in 0..4usize) {
        let message = [Message::Name, Message::Ack, Message::Sealed, Message::Done][message];
        let mut words = vec![Word::from_handshake(message, name)];
        prop_assert_eq!(words[0].handshake(), Some((message, name)));
        for format in [Format::OneBit, Format::Tagged] {
            let value = value & format.max_value();
            let word = Word::from_data(format, name, value);
            prop_assert_eq!((word.data(format), word.handshake()), (Some(value), None));
            words.push(word);
        }
        prop_assert_eq!(words[2].tag(), Some(name));
        for word in words {
            prop_assert_eq!((word.is_empty(), word.owner(), word.number()), (false, None, None));
            prop_assert_eq!(Word::unstamped(word.bits()).split_count(), (word, 0));
        }
    }
}
