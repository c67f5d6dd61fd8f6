//! What `fit`, `predict` and `bound` say of traces with the quirks of real simulators.

use serde_json::{Value, json};

use crate::common::browser::assert_page;
use crate::common::{Folder, assert_near, number, repository};

const FREE: &str = "--machine free-machine.toml --ranks 4";

fn traces() -> Folder {
    let folder = Folder::new();
    for file in std::fs::read_dir(repository("tests/fixtures/traces")).unwrap().map(Result::unwrap) {
        folder.write(file.file_name().to_str().unwrap(), std::fs::read(file.path()).unwrap());
    }
    folder
}

fn ask(command: &str) -> Value {
    traces().lapdes(&format!("{command} --json")).json()
}

#[test]
fn a_zero_delay_holds_back_only_what_comes_after_it() {
    let figures = |command: &str| {
        let bound = ask(&format!("bound {command}"));
        ["causal_path", "lower", "ordered_lower", "best"].map(|key| number(&bound[&format!("{key}_seconds")]))
    };
    assert_eq!(figures("ring.csv --cpus 4"), [10.0; 4]);
    // The zero delay ends a chain of 11, and its entity has one more event to handle after it.
    assert_eq!(figures("ring-one-zero.csv --cpus 4"), [11.0, 11.0, 12.0, 12.0]);
    assert_eq!(figures("long-durations.csv --cpus 3"), [3.0; 4]);
    assert_eq!(figures("touching.csv --cpus 2 --any-order"), [1.0, 2.0, 2.0, 2.0]);

    let folder = traces();
    folder
        .lapdes("bound long-durations.csv --cpus 3")
        .exits(0, &["durations contradict the delays", "event 2 (a to b"]);
    let finished = folder.lapdes("bound ring-one-zero.csv --cpus 4").succeeds();
    assert!(!finished.prints(&["2 to 0", "event 37 (1 to 2, at time 10)"]).stdout.contains("proven"));
}

#[test]
fn timers_and_simultaneous_zero_delays_hold_back_nobody_else() {
    let folder = Folder::new();
    let best = |rows: &str| {
        folder.write("t.csv", format!("source,destination,send_time,receive_time\n{rows}"));
        let bound = folder.lapdes("bound t.csv --cpus 2 --json").json();
        (number(&bound["best_seconds"]), bound["optimal"] == true)
    };
    assert_eq!(best("a,a,0,1\na,a,1,2\nb,b,0,3\nb,b,3,4\n"), (2.0, true));
    assert_eq!(best("a,a,0,1\na,c,1,1\nb,b,0,1\nb,d,1,1\n"), (2.0, true));
    // Spans put one pair after the other, which a scheduler that knows the links need not do.
    assert_eq!(best("a,a,0,1\na,c,1,2\nb,b,0,3\nb,d,3,4\n"), (3.0, false));
}

#[test]
fn medium_pieces_are_solved() {
    for (arguments, optimum) in [("weak-schedule.csv --cpus 2", 0.952), ("wide-gap.csv --cpus 4", 0.095)] {
        let bound = ask(&format!("bound {arguments} --any-order --time-limit 100"));
        assert_near(number(&bound["best_seconds"]), optimum, 1e-9);
        assert_eq!(bound["optimal"], true);
    }
}

#[test]
fn omnet_logs_give_their_true_counts_without_a_warning() {
    for (arguments, expected) in [
        ("omnet-nul-in-log-line.elog", json!([2, 2, 1, 1.0])),
        ("omnet-no-se.elog", json!([2, 2, 1, 1.0])),
        ("omnet-sent-in-initialize.elog", json!([2, 2, 2, 0.25])),
        ("omnet6-mid-run.elog", json!([2, 2, 2, 0.25])),
        ("omnet-two-hosts.elog", json!([58, 4, 56, 0.0])),
        ("omnet-two-hosts.elog --group host", json!([58, 2, 18, 1.0])),
        ("omnet-two-hosts.elog --group zero-delay", json!([58, 2, 18, 1.0])),
    ] {
        let fit = ask(&format!("fit {arguments}"));
        assert_eq!(json!(["events", "entities", "messages", "lookahead"].map(|key| &fit[key])), expected);
        assert_eq!(fit["warnings"], json!([]), "{arguments}");
    }
}

#[test]
fn modules_go_by_their_names_and_grouping_is_offered_where_it_helps() {
    let folder = traces();
    for command in ["fit", "bound --cpus 2", &format!("predict {FREE}")] {
        let run = |arguments: &str| folder.lapdes(&format!("{command} {arguments}")).succeeds();
        run("omnet-two-hosts.elog").prints(&["`--group host` gives 2 entities with a lookahead of 1"]);
        run("ring-one-zero.csv").prints(&["`--group zero-delay` gives 3 entities"]);
        for arguments in ["omnet-two-hosts.elog --group host", "ring.csv", "chain.csv"] {
            assert!(!run(arguments).stdout.contains("--group"));
        }
        folder.lapdes(&format!("{command} ring.csv --group host")).exits(2, &["no hosts"]);
    }
    assert_eq!(ask("fit omnet-two-hosts.elog")["busiest_entities"][0], json!(["a.nic", 19]));
    folder.lapdes("bound omnet-two-hosts.elog --cpus 2 --group host,zero-delay").succeeds().prints(&["a to b"]);
    folder.lapdes("predict phold --group host --machine null").exits(2, &["is not a trace"]);
}

#[test]
fn sizes_are_read_from_every_format_that_has_them() {
    for (file, words) in [("omnet-sizes.elog", 255.0), ("warped2-sizes.json", 1005.0), ("warped2-sizes.csv", 1005.0)] {
        assert_eq!(ask(&format!("predict {file} {FREE}"))["predictions"][0]["z"], words);
    }
}

#[test]
fn doubts_reach_every_output() {
    let folder = traces();
    for (file, phrases) in [
        ("ross-late.bin", &["32 bits, which step by 8 at"][..]),
        ("ns3-never-ran.json", &["cancelled and late", "4 of the 8"]),
    ] {
        for command in ["fit --out mimic.toml", "bound --cpus 2", &format!("predict {FREE}")] {
            let json = folder.lapdes(&format!("{command} {file} --report page.html --json")).exits(0, phrases).json();
            for output in [json["warnings"].to_string(), folder.read("page.html"), folder.read("mimic.toml")] {
                assert!(phrases.iter().all(|phrase| output.contains(phrase)), "{command} {file}: {output}");
            }
        }
    }
    assert_page(&folder, "page.html", 3, &["Warning: ns-3 logs events"]);
}

#[test]
fn a_trace_that_would_give_wrong_figures_is_refused() {
    for (file, phrases) in [
        ("ross-rollback.bin", ["entity 1 goes back", "--event-trace=3"]),
        ("des-short.json", ["declares 100 events, in `event_data.total_events`", "record a shorter run"]),
    ] {
        for command in ["fit", "bound --cpus 2", &format!("predict {FREE}")] {
            traces().lapdes(&format!("{command} {file}")).exits(2, &phrases);
        }
    }
}

#[test]
fn a_file_that_shows_no_fault_gets_no_such_warning() {
    let folder = traces();
    let record = |(source, destination, sent, due): (u32, u32, f32, f32)| {
        [source, destination, sent.to_bits(), due.to_bits(), 0, 0].map(u32::to_le_bytes).concat()
    };
    // Ranks' blocks interleave, so time goes back in the file but for no entity.
    folder.write("ross.bin", [(0, 1, 1.0, 2.0), (0, 1, 900.0, 901.0), (1, 0, 2.0, 2.0)].map(record).concat());
    folder.write("ns3.json", r#"{"simulator_name": "ns-3", "events": [["0","0","1","10"], ["1","10","0","20"]]}"#);
    for file in ["ross.bin", "ns3.json", "ross-late-truth.csv"] {
        assert_eq!(folder.lapdes(&format!("fit {file} --json")).json()["warnings"], json!([]));
    }
}

#[test]
fn the_order_of_the_rows_does_not_change_a_prediction() {
    assert_eq!(ask(&format!("predict chain.csv {FREE}")), ask(&format!("predict chain-reversed.csv {FREE}")));
}

#[test]
fn a_lone_message_does_not_pay_for_a_crowded_network() {
    for machine in ["bus", "ethernet", "hypercube", "torus2d"] {
        let forecast = ask(&format!("predict one-message.csv --ranks 64 --placement block --machine {machine}"));
        let replayed = ask(&format!("replay one-message.jsonl --machine {machine}"));
        let predicted = number(&forecast["predictions"][0]["communication_seconds"]);
        assert_near(predicted, number(&replayed["predicted_seconds"]), 0.05);
    }
}

#[test]
fn every_command_calls_an_empty_or_unknown_file_that() {
    let folder = traces();
    folder.write("blank.toml", "\n \n").write("program", b"\x7fELF\x02\x01\x01\0".repeat(9)).write("other.json", "{}");
    let of_traces = ["fit", "bound --cpus 2", "predict --machine null"];
    let of_settings =
        ["run", "explain", "suite --dry-run", "check", "replay --machine null", "replay jacobi --machine"];
    for command in of_traces.iter().chain(&of_settings).chain(&["report", "compare blank.toml"]) {
        for file in ["empty-evtrace.bin", "blank.toml"] {
            let finished = folder.lapdes(&format!("{command} {file}"));
            assert!(finished.status != Some(0) && finished.stderr.contains(&format!("{file}: the file is empty")));
        }
    }
    for command in of_traces {
        folder.lapdes(&format!("{command} program")).exits(2, &["not a trace that lapdes knows"]);
        folder.lapdes(&format!("{command} other.json")).exits(2, &["not a trace that lapdes knows"]);
    }
    for command in of_settings {
        folder.lapdes(&format!("{command} program")).exits(2, &["unknown kind of file"]);
    }
    folder.lapdes("run blank.toml --set n_ent=2 --set s_ent=2").succeeds();
}
