//! The three readers: permutation files, traces and segment headers.

use anonmem::internal::{Header, PermutationFile, parse_trace};
use itertools::Itertools;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::support::seeded;

fn rows(bytes: &[u8]) -> Result<Vec<Vec<usize>>, String> {
    let file = PermutationFile::parse(bytes, None, None).map_err(|error| error.to_string())?;
    Ok(file.rows.iter().map(|row| row.entries().to_vec()).collect())
}

#[test]
fn permutations_as_people_type_them() {
    for text in [
        "2,3,1\n3,1,2",
        "1 2 0\r2 0 1\r",
        "2,3,1\u{2028}3,1,2\u{85}",
        "```\n2E+00,3,1\n3,1,2\n```",
        "[[2, 3, 1], [3, 1, 2]]",
        "P1: 2,3,1\nP2: 3,1,2",
        "worker,a,b,c\nAda,2,3,1\nBo,3,1,2",
        "a,b,c,worker\n2,3,1,P1\n3,1,2,P2",
        "2 3 1 worker 1\n3 1 2 worker 2",
        "2,3,1,a remark of so many words that it looks like a title\n3,1,2,",
        "who;a;b;c;why\nP1;2;3;1;\"3 tries: 1; 2\"\nP2;3;1;2;2024-01-05",
        "Worker 1: 2, 3, 1 (the ring)\nWorker 2: 3, 1, 2",
        "a,b,c,why\n2,3,1,\"two lines, or\n\n1 2 \"\"3\"\"\"\n3,1,2,",
        "2,3,1,\"an open quote\n3,1,2,\"and another",
        "Ada,team 1,2,3,1\nBo,team 2,3,1,2",
        "Permutations of the registers 1 2 3 for two\n2,3,1\n3,1,2",
        "２，３，１\n３\u{3000}１\u{3000}２",
        "Worker 1,2,3,1,3 tries\nWorker 2,3,1,2,12:30",
        "Worker #1,2,3,1\nC#,3,1,2",
        "\"#1\",2,3,1\n\"Doe, J. #2\",3,1,2",
        "2,3,1,\"see #4,\nbelow\"\n3,1,2, # a 5\" disk\n# \"",
        "\"# a comment, in one cell\"\n\"P1: 2,3,1\"\n\"P2: 3,1,2\"",
        "\"Lab, 4\",2,3,1,\"4, at most\"\n\"Lab, 4\",3,1,2,\"4, at most\"",
        "(2,3,1) (1st)\n(3,1,2) (2nd)",
        "f(1) = (2 3 1)\nf(2) = (3 1 2)",
        "1: 2,3,1\n2: 3,1,2\n\u{1a}",
        "n = 2, m = 3\n- 2,3,1\n- 3,1,2",
        "Registers: 1 2 3\n2 3 1\n3 1 2",
        "[\n  (2,3,1),\n  (3,1,2),\n]\n",
        "sep=;\r\nTable I, 2019;;\r\n;;\r\nR1;R2;R3\r\n\"2\";\"3\";\"1\"\r\n3.0;1.0;2.0;\r\n",
        "Register 1\tRegister 2\tRegister 3\n2\t3\t1 # p\n\n# 1,2,3\n3\u{a0}1\u{a0}2\n",
        "# anonmem-permutations 1\n| a | b | c |\n|---|---|---|\n| 2 | 3 | 1 |\n| 3 | 1 | 2 |",
    ] {
        assert_eq!(rows(text.as_bytes()), Ok(vec![vec![2, 3, 1], vec![3, 1, 2]]), "{text}");
    }
    assert_eq!(rows(b"Permutaci\xf3n\n1\n"), Ok(vec![vec![1]]));
    assert_eq!(rows(b"\xc0\xe4\xe0,2,1\n"), Ok(vec![vec![2, 1]]));
}

#[test]
fn a_faulty_row_is_reported_by_its_number() {
    for (text, message) in [
        ("1,2,3\n\n1,1,3", "row 3: 1 is repeated and 2 is missing"),
        ("1,2\n1,2,3\n3,2,1", "row 1: 3 is missing"),
        ("1,2,3\n1,2,3,4", "row 2: 4 is surplus"),
        ("1,2,3\n0,1,2\n3,2,1", "row 2: 0 is surplus and 3 is missing"),
        ("1,2,x\n1,2,3", "row 1: \"x\" is not"),
        ("1-2-3\n1,2,3", "row 1: \"1-2-3\" is not"),
        ("1,2,3\n-1,2,3", "row 2: \"-1\" is not"),
        ("1,2,3\ntotal\n", "row 2: \"total\" is not"),
        ("1,2,99999999999999999999999", "row 1"),
        ("#N/A,2,3\n1,2,3", "row 1: \"#N/A\" is not"),
        ("1,2,3\n#REF!;2;3", "row 2: \"#REF!\" is not"),
        ("1,2,3\n###,2,3", "row 2: \"###\" is not"),
        ("P1: 2,NaN,1\nP2: 3,1,2", "\"NaN\" is not"),
        ("who,a,b,c\nAda,n/a,3,1\nBo,3,1,2", "row 2: \"n/a\" is not"),
        ("2,3,1,first\n3,3,2,second", "row 2: 3 is repeated"),
        ("2,3,1,first\n3,1,x,second", "row 2: \"x\" is not"),
        ("NaN,3,1,Ada,a first try\n3,1,2,Bo,", "row 1: \"NaN\" or \"Ada\" is not"),
        ("Ada,2,#REF!,1,a first try\nBo,3,1,2,", "\"#REF!\" is not"),
        (",3,1,Ada,a first try\n3,1,2,Bo,\n1,3,2,Cy,", "row 1: \"Ada\" is not"),
        ("2,3,1,\"two\nlines\"\n3,3,2,", "row 3: 3 is repeated"),
        ("2,3,1,-4\n3,1,2", "row 1: \"-4\" is not"),
        ("1,2,3\n2,3,1 and 3,1,2", "row 2: it has a second row"),
        ("2,3,1,\"\n3,1,2,\"\n1,3,2\n1,2,3", "row 1: 1 is repeated"),
        ("2,3,1,#4,\"or\n1,3,2\"\n3,1,2", "row 2: \"2\\\"\" is not"),
        ("#REF!,#REF!,#REF!\n3,1,2", "row 1: \"#REF!\" is not"),
        ("P1,,,\nP2,3,1,2", "row 1: \"P1\" is not"),
        ("2,3,1\n-,-,-", "row 2: \"-\" is not"),
        ("worker,1,2,3\nP1,2,3,1\nP2,3,1,2", "row 1 is not labelled like the others"),
        ("P 3,2,1\nQ 3,1,2", "m is in doubt"),
        ("1,2,3 tries\n2,1,3 tries", "m is in doubt"),
        ("2\x00,\x001\x00", "iconv"),
        (&"1,".repeat(200_000), "row 1 is too long"),
        (&"1\n".repeat(20_000), "512"),
        ("2,3,1\n// 1,3,2\n3,1,2", "row 2: it begins with //"),
        ("% 1,3,2\n3,1,2", "row 1: it begins with %"),
        ("#REF!,2,1\n#REF!,1,2", "row 1: \"#REF!\" is not"),
        ("2,1,#REF!\n1,2,#N/A", "row 1: \"#REF!\" is not"),
        ("id,a,b,c\n1,2,3,1\n2,3,1,2", "number the rows"),
        (",0,1,2\n0,2,0,1\n1,1,2,0", "number the rows"),
        ("only a title", "no row of numbers"),
        ("# anonmem-permutations 2\n1", "version 2"),
        (&"1\n".repeat(513), "512"),
    ] {
        let read = rows(text.as_bytes());
        assert!(read.as_ref().is_err_and(|error| error.contains(message)), "{text}: {read:?}");
    }
}

#[test]
fn a_heading_with_digits_is_never_dropped_silently() {
    for text in [&b"l,2\n2,1\n"[..], b"Worker # 1,1,2\nBo,2,1", b"\x82\x50,\x82\x51\n2,1"] {
        let file = PermutationFile::parse(text, None, None).unwrap();
        assert!(file.rows.len() == 1 && file.notes[0].contains("row 1"));
    }
}

#[test]
fn a_first_row_that_may_be_a_header_is_a_worker_and_gets_a_note() {
    let file = PermutationFile::parse(b"1,2,3\n2,3,1\n", None, None).unwrap();
    assert!(file.rows.len() == 2 && file.notes[0].contains('#'));
    let file = PermutationFile::parse(b"worker,0,1,2\nAda,1,2,0\nBo,2,0,1", None, None).unwrap();
    assert!(file.rows.len() == 3 && file.notes[0].contains('#'));
}

#[test]
fn a_first_row_in_order_is_surely_a_worker_if_its_label_or_n_says_so() {
    for (text, n) in [("P9: 1,2,3\nP10: 2,3,1", None), ("leader,1,2,3\nP1,2,3,1", Some(2))] {
        let file = PermutationFile::parse(text.as_bytes(), n, None).unwrap();
        assert!(file.rows.len() == 2 && file.notes.is_empty(), "{text}");
    }
}

/// Overwrites, inserts or cuts bytes.
fn damaged(original: &'static [u8], alphabet: &'static [u8]) -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec((any::<Index>(), 0..4u8, select(alphabet)), 1..4).prop_map(|edits| {
        let mut bytes = original.to_vec();
        for (at, kind, byte) in edits {
            let at = at.index(bytes.len());
            match kind {
                0 => bytes.insert(at, byte),
                1 => drop(bytes.remove(at)),
                _ => bytes[at] = byte,
            }
        }
        bytes
    })
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn any_spelling_and_encoding_reads_like_the_clean_file(
        table in (1..12usize).prop_flat_map(|m| prop::collection::vec(Just(Vec::from_iter(1..=m)).prop_shuffle(), 1..5)),
        separator in select(&[",", ";", "\t", " ", ", "][..]),
        newline in select(&["\n", "\r\n", "\r", "\n\n", " # why\n"][..]),
        title in select(&["", "Permutations\n"][..]),
        (from_zero, bracketed, marked, encoding) in (any::<bool>(), any::<bool>(), any::<bool>(), 0..3),
    ) {
        let (open, close) = if bracketed { ("[", "]") } else { ("", "") };
        let row = |row: &Vec<usize>| format!("{open}{}{close}{newline}", row.iter().map(|entry| entry - usize::from(from_zero)).join(separator));
        let text = format!("{}{title}{}", if marked || encoding > 0 { "\u{feff}" } else { "" }, table.iter().map(row).join(""));
        let bytes = match encoding {
            0 => text.into_bytes(),
            1 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        };
        prop_assert_eq!(rows(&bytes), Ok(table));
    }

    #[test]
    fn no_row_with_digits_vanishes(bytes in damaged(b"2,3,1\n3,1,2\n1,2,3\n", b"0123,;x.- \n\xe9")) {
        let with_digits = bytes.split(|&byte| byte == b'\n').filter(|line| line.iter().any(u8::is_ascii_digit)).count();
        if let Ok(file) = PermutationFile::parse(&bytes, None, None) {
            let headings = file.notes.iter().filter(|note| note.ends_with("heading")).count();
            prop_assert_eq!(file.rows.len() + headings, with_digits);
        }
    }

    #[test]
    fn a_damaged_trace_is_refused_or_still_shows_its_fault(bytes in prop_oneof![
        damaged(include_bytes!("../data/v1/naming.json"), b"0123459,[]\" "),
        damaged(include_bytes!("../data/v1/agreement.json"), b"0123459,[]\" "),
    ]) {
        if let Ok(trace) = parse_trace(&bytes) {
            prop_assert_eq!(parse_trace(trace.to_trace().as_bytes()).unwrap().to_html(), trace.to_html());
        }
    }

    #[test]
    fn a_header_is_accepted_only_if_its_layout_fits_the_file(
        bytes in damaged(&include_bytes!("../data/v1/rmw.segment")[..64], &[0, 1, 2, 3, 5, 8, 0x10, 0x7f, 0x80, 0xff]),
        file_len in prop_oneof![0..2000u64, any::<u64>()],
    ) {
        if Header::parse(&bytes, file_len).is_ok() {
            let field = |at: usize| u128::from(u32::from_ne_bytes(bytes[at..at + 4].try_into().unwrap()));
            let data_size = u128::from(u64::from_ne_bytes(bytes[24..32].try_into().unwrap()));
            prop_assert!(bytes.starts_with(b"anonmem\0") && field(16) > 0);
            prop_assert!(128 + 8 * field(20) + 64 * field(16) + 8 + data_size <= file_len.into());
        }
    }
}
