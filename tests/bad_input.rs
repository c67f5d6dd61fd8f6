//! Bad input exits 2 and says where it is, what is wrong and what is allowed.

use lapdes_benchmark::internal::SweepSize;
use lapdes_benchmark::{Ranks, RunOptions, Scenario};
use lapdes_engines::EngineKind;
use lapdes_predict::{Machine, ReplayOptions, TaskGraph, replay};
use lapdes_report::{Format, export};
use lapdes_results::{Record, Results, compare};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::common::{Folder, lapdes, repository};

#[test]
fn a_bad_scenario_is_named_by_file_line_key_and_range() {
    let folder = Folder::new();
    for (line, phrases) in [
        ("p_send = 1.5", &["`p_send` is 1.5", "[0, 1]"][..]),
        ("p_recieve = 0.5", &["did you mean `p_receive`?"]),
        ("zzz = 1", &["unknown key `zzz`", "cache_friendliness"]),
        ("ops_ent = nan", &["`ops_ent` is NaN"]),
        ("end_time = inf", &["`end_time` is inf", "\"compute\""]),
        ("min_delay = 0", &["`min_delay`", "(0, "]),
        ("seed = -1", &["`seed` is -1"]),
        ("time_bins = 2.5", &["whole number in [1, 10000]"]),
        ("q_avg = \"half of s_ent\"", &["F * s_ent"]),
        ("invert = 3", &["true or false"]),
        ("rules = \"ross\"", &["standard, simian"]),
        ("m_ent = [1, 2]", &["`m_ent` is a list"]),
        ("nEnt = 4", &["a second time"]),
        ("p_list = 0,5", &["not valid TOML", "0,5"]),
        ("end_time = 1e17", &["changes nothing"]),
        ("min_delay = 1e-20", &["changes nothing"]),
    ] {
        folder.write("bad.toml", format!("[parameters]\nn_ent = 5\ns_ent = 5\n{line}\n"));
        folder.lapdes("run bad.toml").exits(2, &["bad.toml:4:"]).exits(2, phrases);
    }
    for (text, phrase) in [
        ("[parameters]\nn_ent = 5", "`s_ent` is required"),
        ("n_ent = 5", "below the line [parameters]"),
        ("[paramters]", "did you mean `parameters`?"),
        ("format = 2\nnovelty = 1", "upgrade lapdes"),
        ("model = 'phold'\n[parameters]\nn_ent = 2\nmean = 0\nmin_delay = 0", "changes nothing"),
    ] {
        folder.write("bad.toml", text).lapdes("explain bad.toml").exits(2, &["bad.toml", phrase]);
    }
}

#[test]
fn bad_flags_are_explained() {
    for (arguments, phrase) in [
        ("run aglomerative", "did you mean `agglomerative`?"),
        ("run compute --set n_ent", "KEY=VALUE"),
        ("run compute --set n_ent=0", "--set: `n_ent`"),
        ("run compute --set opsent_=x", "a number in [1, 1e12]"),
        ("run phold --set s_ent=1", "unknown key `s_ent`"),
        ("run compute --ranks 0", "whole number"),
        ("run compute --ranks 100000", "at most 4096 ranks"),
        ("run compute --ranks 2 --engine sequential", "one rank"),
        ("run compute --out no/such/folder.jsonl", "cannot write"),
        ("run phold --set min_delay=0 --ranks 2", "lookahead above 0"),
        ("run phold --set min_delay=0 --engine bsp", "optimistic"),
    ] {
        assert_eq!(lapdes(arguments).exits(2, &[phrase]).stdout, "");
    }
}

#[test]
fn a_run_that_cannot_fit_is_refused_with_the_estimate() {
    lapdes("run memory-hierarchy --set n_ent=1e7").exits(2, &["80.0 TB", "available"]);
    lapdes("run event-queue --set s_ent=1e10").exits(2, &["120 TB"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_memory_cap_is_respected() {
    let mut capped = std::process::Command::new("sh");
    capped.args(["-c", r#"ulimit -v 500000 && exec "$0" run memory-hierarchy"#, crate::common::BINARY]);
    Folder::new().run(capped).exits(2, &["813 MB", "available"]);
}

// Damaged files and extreme values give an answer or an error, never a panic or a hang. Traces have
// their own such test beside their readers.

const EXTREMES: &[&str] = &[
    "0",
    "1",
    "-1",
    "2",
    "0.5",
    "1e-320",
    "1e-17",
    "1e9",
    "1e12",
    "1e300",
    "4294967296",
    "18446744073709551615",
    "nan",
    "inf",
    "null",
    "[]",
    "\"\"",
    "true",
];

/// A fixture with some numbers replaced by extreme ones, or some text cut out or repeated.
fn damaged(name: &str) -> impl Strategy<Value = String> {
    let text = std::fs::read_to_string(repository("tests/fixtures/v1").join(name)).unwrap();
    prop::collection::vec((any::<Index>(), select(EXTREMES), 0..8_usize), 1..4).prop_map(move |edits| {
        let mut text = text.clone();
        for (place, extreme, kind) in edits {
            let numbers: Vec<_> = text
                .match_indices([' ', ':', '['])
                .map(|(at, _)| at + 1)
                .filter(|&at| text[at..].starts_with(char::is_numeric))
                .collect();
            let start = if kind < 6 { *place.get(&numbers) } else { text.floor_char_boundary(place.index(text.len())) };
            let end = text[start..].find([',', '\n', '}', ']']).map_or(text.len(), |length| start + length);
            let replacement =
                [extreme.to_owned(), String::new(), text[start..end].repeat(2)][kind.saturating_sub(5)].clone();
            text.replace_range(start..end, &replacement);
        }
        text
    })
}

fn replay_files(machine: &str, tasks: &str) {
    let folder = Folder::new();
    if let (Ok(machine), Ok(graph)) =
        (Machine::parse(machine, "m"), TaskGraph::load(&folder.write("t", tasks).path("t")))
    {
        let options = ReplayOptions::new(RunOptions::new(EngineKind::Sequential));
        match replay(&graph, &machine, &options, Ranks::Threads(1)) {
            Ok(replayed) => assert!(replayed.is_some_and(|replayed| replayed.predicted_seconds.is_finite()
                && lapdes_report::replay::html(&replayed, "t").is_ok())),
            Err(error) => assert!(!error.to_string().contains("panicked"), "{error}"),
        }
    }
}

fn export_results(text: &str) {
    let records = text.lines().filter_map(|line| Record::from_json(&serde_json::from_str(line).ok()?).ok()).collect();
    let Ok(results) = Results::new("r", records) else { return };
    let _ = compare(&results, &results, 0.1);
    for format in [Format::Html, Format::Markdown, Format::Csv, Format::GithubBenchmark, Format::Bencher] {
        let exported = export(&[results.clone(), results.clone()], format, None).unwrap();
        assert!(!exported.contains("NaN") && !exported.contains(": null"), "{text}");
    }
}

/// Chance seldom hits the one figure that a report divides by.
#[test]
fn any_figure_of_a_record_may_be_zero() {
    let text = include_str!("fixtures/v1/results.jsonl");
    for (colon, _) in text.match_indices(':') {
        let (before, rest) = text.split_at(colon + 1);
        let after = rest.trim_start_matches(|letter: char| letter.is_numeric() || ".e-".contains(letter));
        if after.len() < rest.len() {
            export_results(&format!("{before}0{after}"));
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(600))]

    #[test]
    fn scenarios(text in damaged("scenario.toml"), simian: bool) {
        let Ok(scenario) = Scenario::parse(&if simian { text.replace("standard", "simian") } else { text }, "s") else { return Ok(()) };
        let _ = scenario.sweep(SweepSize::Paper);
        if let Ok(workload) = scenario.workload() {
            let (options, expected) = (RunOptions::new(EngineKind::Bsp), workload.expectation());
            let cost = expected.events + expected.ops + expected.memory_bytes(&options, 2, false) / 100.0;
            prop_assert!(cost.is_finite() && expected.speedup_cap(2) >= 1.0 - 1e-9);
            if cost < 1e6 {
                workload.run(&options, Ranks::Threads(2)).unwrap();
            }
        }
    }

    #[test]
    fn machines(machine in damaged("machine.toml")) {
        replay_files(&machine, include_str!("fixtures/v1/tasks.jsonl"));
    }

    #[test]
    fn task_files(tasks in damaged("tasks.jsonl")) {
        replay_files(include_str!("fixtures/v1/machine.toml"), &tasks);
    }

    #[test]
    fn results(text in damaged("results.jsonl")) {
        export_results(&text);
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(60))]

    #[test]
    fn adapters(text in damaged("adapter.toml")) {
        let finished = Folder::new().write("a.toml", text).lapdes("suite compute --set ops_ent=1 --external a.toml --dry-run");
        prop_assert!(matches!(finished.status, Some(0 | 2)), "{finished:?}");
    }
}

#[cfg(target_os = "linux")]
mod shell {
    use crate::common::Folder;

    #[test]
    fn a_closed_pipe_is_no_error_and_a_full_disk_is() {
        let folder = Folder::new();
        assert!(
            !folder
                .shell("$0 run compute --set n_ent=9000 --set s_ent=1 --per-entity --out r.jsonl | head -1")
                .succeeds()
                .stderr
                .contains("panic")
        );
        assert_eq!(folder.records("r.jsonl").len(), 1);
        folder
            .shell(
                "$0 completions bash | head -c 9 && $0 man | head -1 && $0 man --out man && test -s man/lapdes-run.1",
            )
            .succeeds();
        folder.shell("$0 list > /dev/full").exits(1, &["cannot write the output"]);
    }

    #[test]
    fn limits_hold_under_a_memory_cap() {
        let folder = Folder::new();
        let values = format!("{:?}", (1..=100).collect::<Vec<_>>());
        folder.write("wide.toml", format!("[sweep]\nn_ent = {values}\ns_ent = {values}\nseed = {values}"));
        for (command, limit) in [
            ("$0 run /dev/zero", "1 MiB"),
            ("$0 report /dev/zero", "available memory"),
            ("$0 suite wide.toml --dry-run", "100000 points"),
            ("$0 run phold --set n_ent=1e10", "[1, 1000000000]"),
            ("$0 predict phold --set n_ent=1e9 --machine ibm-sp2", "available"),
            ("$0 fit <(echo source,destination,send_time,receive_time; yes 1,2,3,4)", "available memory"),
            ("$0 replay cells --machine bus --processors 1e6", "available"),
        ] {
            folder.shell(&format!("ulimit -v 400000; {command}")).exits(2, &[limit]);
        }
    }

    #[test]
    fn a_write_that_fails_leaves_the_old_file() {
        let folder = Folder::new();
        folder.lapdes("run compute --set s_ent=1 --out r.jsonl").succeeds();
        folder
            .write("page.html", "good")
            .shell("trap '' XFSZ; ulimit -f 1; $0 report r.jsonl --out page.html")
            .exits(1, &["cannot write page.html"]);
        assert_eq!(
            (folder.read("page.html"), std::fs::read_dir(folder.path("")).unwrap().count()),
            ("good".to_owned(), 2)
        );
    }
}
