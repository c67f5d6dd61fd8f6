//! `replay` from the command line.

use crate::common::browser::assert_page;
use crate::common::{Folder, assert_near, lapdes, number};

const PROGRAMS: [&str; 5] = [
    "leanmd --set side=3 --set k=1 --set iterations=2",
    "jacobi --set points=9",
    "cells --set k=2 --set iterations=2",
    "random-messages --set iterations=3",
    "agglomerative --set n_ent=9 --set s_ent=3 --set event_seconds=1e-6",
];

fn predicted(arguments: &str) -> f64 {
    number(&lapdes(&format!("replay {arguments} --json")).json()["predicted_seconds"])
}

#[test]
fn with_declared_times_every_engine_and_rank_count_predicts_the_same() {
    let machines = [
        "simple",
        "bus",
        "torus3d --set routing=two-phase",
        "mesh2d --set routing=store-and-forward",
        "ethernet",
        "bluegene-l",
        "ibm-sp2",
        "fat-tree --set down_links=2 --set mapping=random",
        "dragonfly --set processors_per_node=2 --set switches_per_group=1 --set nodes_per_switch=1 --set routing=two-phase",
        "loggops",
    ];
    for (program, machine) in PROGRAMS.iter().flat_map(|program| machines.map(|machine| (program, machine))) {
        let answer = |flags: &str| {
            let replayed =
                lapdes(&format!("replay {program} --machine {machine} --processors 7 {flags} --json")).json();
            ["predicted_seconds", "utilization", "digest", "per_superstep", "per_processor"]
                .map(|key| replayed[key].to_string())
        };
        let expected = answer("");
        for flags in ["--engine conservative --ranks 3", "--engine bsp --ranks 2", "--engine optimistic --ranks 4"] {
            assert_eq!(answer(&format!("{flags} --transport threads")), expected, "{program} on {machine}");
        }
        if machine == "bus" {
            assert_eq!(answer("--ranks 2"), expected);
        }
    }
}

#[test]
fn a_recording_predicts_what_the_program_does_on_any_machine() {
    let folder = Folder::new();
    for program in PROGRAMS {
        folder.lapdes(&format!("replay {program} --machine null --processors 6 --record tasks.jsonl")).succeeds();
        let text = folder.read("tasks.jsonl");
        let (header, tasks) = text.split_once('\n').unwrap();
        folder.write("reversed.jsonl", [header].into_iter().chain(tasks.lines().rev()).collect::<Vec<_>>().join("\n"));
        for machine in ["simple", "bluegene-l"] {
            let replayed = folder
                .lapdes(&format!(
                    "replay reversed.jsonl --machine {machine} --ranks {} --json",
                    if machine == "simple" { 2 } else { 1 }
                ))
                .json();
            assert_eq!(
                number(&replayed["predicted_seconds"]),
                predicted(&format!("{program} --machine {machine} --processors 6")),
                "{program}"
            );
        }
    }
    folder.lapdes("replay tasks.jsonl --machine bus --processors 5").exits(2, &["recorded for 6"]);
}

/// The thesis's Figure 6.4. A strip's inside takes 998 ns, its edges 2 ns, and a message 100 ns times the factor.
#[test]
fn jacobi_is_flat_while_computing_hides_latency_and_then_linear() {
    let jacobi = "jacobi --set points=1000 --set point_seconds=1e-9 --processors 8";
    for factor in [1.0, 5.0, 9.9, 20.0, 40.0, 1000.0] {
        let time = predicted(&format!(
            "{jacobi} --machine bluegene-l --set size=8x1x1 --set packetize_seconds=0 --set hop_seconds=1e-7 --set latency_factor={factor}"
        ));
        assert_near(time, 10.0 * (f64::max(998e-9, factor * 1e-7) + 2e-9), 1e-9);
    }
    assert_near(predicted(&format!("{jacobi} --machine null --set speed=4")), 2.5e-6, 1e-9);
}

#[test]
fn a_scenarios_supersteps_are_those_of_the_bsp_engine() {
    let scenario = "phold --set n_ent=40 --set end_time=30";
    let real = lapdes(&format!("run {scenario} --engine bsp --ranks 4 --transport threads --json")).json();
    let free = "--machine simple --set startup_seconds=0 --set byte_seconds=0 --set barrier_seconds_per_processor=0";
    let time = predicted(&format!("{scenario} --processors 4 --set event_seconds=1 {free} --set barrier_seconds=1000"));
    assert_near(time, number(&real["counters"]["work"]) + 1000.0 * number(&real["counters"]["supersteps"]), 1e-12);
    assert!(predicted(&format!("{scenario} --processors 4 --machine cray-t3e")) > 0.0);
}

/// Only a message's bytes cost anything here, and one entity gets them all.
#[test]
fn among_many_ranks_a_scenarios_small_parcels_are_forwarded() {
    let scenario =
        "load-balance --set n_ent=64 --set s_ent=20 --set p_receive=1 --set end_time=1 --set event_seconds=0";
    let bytes_only =
        "--machine simple --set startup_seconds=0 --set barrier_seconds_per_processor=0 --set byte_seconds=1";
    let busiest_senders_bytes = predicted(&format!("{scenario} --processors 64 {bytes_only} --set barrier_seconds=0"));
    // In the last stage three ranks each send what sixteen had, where no rank alone has 40 events of 24 bytes.
    assert!((14.0 * 20.0 * 24.0..18.0 * 20.0 * 24.0).contains(&busiest_senders_bytes), "{busiest_senders_bytes}");
}

#[test]
fn a_machine_without_latency_gets_an_engine_that_needs_no_lookahead() {
    let replayed = lapdes("replay cells --machine null --ranks 2 --transport threads --json")
        .exits(0, &["no latency", "no lookahead"])
        .json();
    assert!(replayed["engine"] == "optimistic" && (0.3..0.95).contains(&number(&replayed["utilization"])));
    lapdes("replay cells --machine null --engine bsp").exits(2, &["no lookahead"]);
}

#[test]
fn jacobi_is_checked_measured_traced_and_drawn() {
    let folder = Folder::new();
    folder.lapdes("replay jacobi --machine hypercube --report page.html --trace t.csv").succeeds().prints(&[
        "predicted",
        "utilisation",
        "barrier",
        "equals that of a plain loop",
    ]);
    assert_page(&folder, "page.html", 3, &["Timelines", "Utilisation over time", "Load"]);
    assert_eq!(folder.lapdes("fit t.csv --json").json()["entities"], 16);

    let processors = lapdes_protocols::system::cores::available_cores().min(2);
    let measured = lapdes(&format!(
        "replay jacobi --machine simple --processors {processors} --set point_seconds=1 --measure --real --json"
    ))
    .json();
    assert!(
        measured["checked"] == true
            && number(&measured["predicted_seconds"]) < 5000.0
            && number(&measured["real_seconds"]) > 0.0
    );
}

#[test]
fn a_simulated_machine_can_be_probed_and_predicted_for() {
    let folder = Folder::new();
    assert_near(
        number(&folder.lapdes("probe --machine simple --ranks 4 --out m.toml --json").json()["g_seconds_per_word"]),
        4e-9,
        1e-9,
    );
    for machine in ["m.toml", "ethernet", "null"] {
        folder.lapdes(&format!("predict phold --set n_ent=9 --ranks 2,4 --machine {machine}")).succeeds();
    }
}

#[test]
fn mpi_traces_are_known_by_their_content() {
    let folder = Folder::new();
    folder.write("goal", "// A pair\nnum_ranks 2\nrank 0 {\nsend 1b to 1\n}\nrank 1 {\nrecv 1b from 0\n}");
    folder.write("zero", "0 init\n0 send 1 0 1").write("one", "# A comment\n1 recv 0 0 1\n1 compute 0");
    folder.write("both", folder.read("zero") + "\n" + &folder.read("one")).write("list", "moved/zero\nmoved/one\n");
    for trace in ["goal", "both", "list"] {
        let replayed = folder.lapdes(&format!("replay {trace} --machine loggops --report page.html --json")).json();
        assert_eq!((number(&replayed["predicted_seconds"]), number(&replayed["processors"])), (5.5e-6, 2.0));
    }
    folder
        .write("teams", "0 barrier\n1 barrier")
        .lapdes("replay teams --machine loggops --report page.html")
        .succeeds()
        .prints(&["Assumed: every collective is among all ranks"]);
    assert!(folder.read("page.html").contains("Assumed: every collective"));
    folder
        .write("busy", "0 compute 1e6\n0 barrier\n1 barrier")
        .lapdes("replay busy --machine lumi-c --report page.html")
        .succeeds();
    assert_page(&folder, "page.html", 3, &["Timelines", "Utilisation over time", "Load"]);

    folder.write("archive", b"\x03BOTF2\0\x03\x02").write("paje", "%EventDef PajeDefineContainerType 0");
    for (arguments, problem) in [
        ("zero", "give the file that lists them"),
        ("goal --processors 3", "recorded for 2"),
        ("goal --engine bsp", "does not take --engine"),
        ("archive", "this is an OTF2 archive"),
        ("paje", "this is a Paje trace"),
    ] {
        folder.lapdes(&format!("replay {arguments} --machine loggops")).exits(2, &[problem]);
    }
}

#[test]
fn a_probed_loggops_network_replays_a_message_in_the_time_that_was_measured() {
    let folder = Folder::new();
    let probed = folder.lapdes("probe --loggops --out here.toml --json").json();
    let [latency, overhead, eager] =
        ["latency_seconds", "overhead_seconds", "eager_bytes"].map(|key| number(&probed["loggops"][key]));
    assert!(overhead > 0.0 && eager >= 63.0 && (eager < 1e7) == cfg!(feature = "mpi"), "{probed}");
    let replayed = folder.write("t", "0 send 1 0 1\n1 recv 0 0 1").lapdes("replay t --machine here.toml --json").json();
    assert_near(number(&replayed["predicted_seconds"]), latency + 2.0 * overhead, 1e-4);
}

#[test]
fn bad_settings_are_explained() {
    for (arguments, phrase) in [
        ("jacoby --machine bus", "did you mean `jacobi`?"),
        ("jacobi --machine bus --set iteration=3", "did you mean `iterations`?"),
        ("jacobi --machine bus --set hop_seconds=1", "unknown key `hop_seconds`"),
        ("jacobi --machine mesh2d --set size=2x2", "too few for 16"),
        ("jacobi --machine mesh2d --set hop_seconds=nan", "`hop_seconds`"),
        ("jacobi --machine bus --set points=1e9 --processors 1e6", "available"),
        ("jacobi --machine fat-tree --set mapping=0,1", "a node for each of the 16 processors"),
        ("jacobi --machine lumi-c --processors 3e5 --set points=2", "too few for 300000"),
        ("cells --machine bus --measure", "really computes"),
    ] {
        lapdes(&format!("replay {arguments}")).exits(2, &[phrase]);
    }
}
