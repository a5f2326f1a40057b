use std::fs::File;
use std::process::Stdio;

use anonmem::Mutex;
use serde_json::json;

use crate::support::{Finished, anonmem, command};

#[test]
fn sizes_gives_the_rule_and_the_defaults() {
    anonmem("sizes -n 4").exits(0).prints("1, 5, 7, 11").prints("divide");
    let report = anonmem("sizes -n 8 --json").exits(0).json();
    assert_eq!(report["default"], json!({ "rw": 11, "rmw": 11, "ladder": 11, "anchor": 11 }));
    assert_eq!(report["admissible"].as_array().unwrap()[..3], [1, 11, 13]);
    anonmem("sizes -n 0").refuses("1 to 512");
}

#[test]
fn every_help_has_an_example() {
    for subcommand in [
        "",
        "run",
        "sizes",
        "check",
        "replay",
        "agree",
        "solve",
        "algorithms",
        "bench",
        "list",
        "remove",
        "completions",
    ] {
        anonmem(&format!("{subcommand} --help")).exits(0).prints("Example");
    }
    anonmem("completions bash").exits(0).prints("--as-printed");
    anonmem("worker").refuses("start it with");
}

#[test]
fn a_closed_pipe_is_quiet_and_a_full_disk_is_not() {
    let with_output = |arguments, output: Stdio| {
        Finished::from(command(arguments).stdout(output).output().unwrap())
    };
    for arguments in ["sizes -n 3", "completions zsh", "check rmw --json"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert_eq!(with_output(arguments, writer.into()).exits(0).err, "");
    }
    with_output("sizes -n 3", File::create("/dev/full").unwrap().into())
        .exits(3)
        .complains("cannot write");
}

#[test]
fn list_shows_a_segment_and_remove_waits_for_it_to_be_unused() {
    let name = format!("test-cli-{}", std::process::id());
    let handle = Mutex::create(&name, 3, 0u32).unwrap();
    let listed = anonmem("list --json").exits(0).json();
    let expected = json!({ "name": name, "lock": "anchor", "n": 3, "m": 5, "data_size": 4, "live": 1, "dead": 0 });
    assert!(listed["segments"].as_array().unwrap().contains(&expected));
    anonmem("list").exits(0).prints(&name);
    anonmem(&format!("remove {name}")).refuses("in use");
    drop(handle);
    anonmem(&format!("remove {name}")).exits(0);
    anonmem(&format!("remove {name}")).refuses("no segment");
    anonmem("remove ../etc").refuses("cannot name");
}
