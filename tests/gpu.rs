//! The gpu engine says why it cannot run. Its answers are tested on the emulator, and by `scripts/test-gpu --device`.

use crate::common::{Finished, Folder, command};

fn without_a_device(folder: &Folder, arguments: &str) -> Finished {
    let mut command = command(arguments);
    command.env("CUDA_VISIBLE_DEVICES", "");
    folder.run(command)
}

#[test]
fn every_command_says_what_is_missing_and_stores_nothing() {
    let missing = if cfg!(feature = "gpu") { "needs an NVIDIA GPU" } else { "--features gpu" };
    let folder = Folder::new();
    for arguments in [
        "run phold --engine gpu --out out.jsonl",
        "suite phold --engines sequential,gpu --out out.jsonl",
        "score --class small --engine gpu --out out.jsonl",
        "check gpu",
    ] {
        assert_eq!(without_a_device(&folder, arguments).exits(2, &[missing]).stdout, "", "{arguments}");
        assert!(!folder.path("out.jsonl").exists(), "{arguments}");
    }
}

#[test]
fn a_suite_leaves_it_out_unless_it_can_run() {
    let folder = Folder::new();
    without_a_device(&folder, "suite phold --set n_ent=4 --set end_time=5 --ranks 1 --repeat 1 --out out.jsonl")
        .succeeds();
    let engines = Vec::from_iter(folder.records("out.jsonl").into_iter().map(|mut record| record["engine"].take()));
    assert!(engines.contains(&"sequential".into()) && !engines.contains(&"gpu".into()), "{engines:?}");

    let listed = without_a_device(&folder, "list --json").json();
    assert_eq!(listed["engines"].as_array().unwrap().contains(&"gpu".into()), cfg!(feature = "gpu"));
}

#[cfg(feature = "gpu")]
#[test]
fn what_it_cannot_do_is_refused_with_the_reason() {
    for (flags, reason) in [
        ("--set min_delay=0", "lookahead above 0"),
        ("--ranks 2", "one rank, not 2"),
        ("--trace trace.csv", "--trace"),
        ("--per-entity", "--per-entity"),
        ("--placement block", "--placement"),
        ("--kernel portable", "--kernel"),
        ("--queue heap", "--queue"),
    ] {
        without_a_device(&Folder::new(), &format!("run phold --engine gpu {flags}")).exits(2, &[reason]);
    }
}

#[cfg(feature = "gpu")]
#[test]
fn explain_says_what_makes_a_workload_too_narrow() {
    let hindrances = |settings: &str| {
        without_a_device(&Folder::new(), &format!("explain {settings} --engine gpu --json")).json()["hindrances"]
            .to_string()
    };
    assert_eq!(hindrances("phold --set n_ent=1e6"), "[]");
    for (settings, cause) in [
        ("phold --set n_ent=100 --set start_events=10", "at most 100 threads busy"),
        ("phold --set n_ent=1e6 --set min_delay=1e-4", "a lookahead has no more events"),
        ("phold --set n_ent=1e6 --set hot_share=0.5 --set hot_ent=1", "the busiest entity"),
    ] {
        let found = hindrances(settings);
        assert!(found.contains("too narrow") && found.contains(cause), "{settings}: {found}");
    }
}
