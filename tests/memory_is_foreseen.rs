//! A run's estimated memory is near its peak, and a run that is admitted does not run out of it.
#![cfg(target_os = "linux")]

use std::fmt::Write;

use crate::common::{Folder, lapdes, number};

const PADDED_MESH: &str = "mesh --set n_ent=5e4 --set payload_bytes=1024 --set delays=constant --set end_time=9";
const PARTITIONED: &str = "scale-free --set degree=20 --set end_time=2 --ranks 2 --placement graph";
const FROM_FILE: &str = "graph.toml --set edges=edges.csv";

/// A folder with the scenario of [`FROM_FILE`], whose file has `header` and then `line` for each number below `count`.
fn folder_with_graph(header: &str, count: u64, line: impl Fn(u64) -> String) -> Folder {
    let mut text = format!("{header}\n");
    (0..count).for_each(|index| writeln!(text, "{}", line(index)).unwrap());
    let folder = Folder::new();
    folder.write("graph.toml", "model = 'graph'\nparameters.end_time = 3").write("edges.csv", text);
    folder
}

/// An entity below `entities` that looks random.
fn scattered(index: u64, entities: u64) -> u64 {
    (index.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) % entities
}

fn folder_with_edges(edges: u64) -> Folder {
    folder_with_graph("source,target", edges, |edge| format!("{},{}", edge / 8, scattered(edge, edges / 8)))
}

/// Returns the peak.
#[track_caller]
fn assert_foreseen(folder: &Folder, arguments: &str) -> f64 {
    let estimate = number(&folder.lapdes(&format!("explain {arguments} --json")).json()["memory_bytes"]);
    let peak = number(&folder.lapdes(&format!("run {arguments} --json")).json()["peak_memory_bytes"]);
    assert!((0.9..=2.0).contains(&(estimate / peak)), "{arguments}: {estimate:e} estimated, {peak:e} used");
    peak
}

/// Raises `ulimit -v` until `command` is no longer refused, and requires that it then succeeds.
#[track_caller]
fn assert_refused_until_it_fits(folder: &Folder, command: &str, step_megabytes: u32) {
    let limited =
        |step: u32| folder.shell(&format!("ulimit -v {}; $0 {command}", 70_000 + step * step_megabytes * 1000));
    let first_admitted = (0..60).map(limited).find(|finished| finished.status != Some(2));
    first_admitted.expect(command).succeeds();
}

#[test]
fn the_copies_of_a_large_state_are_foreseen() {
    let phold = "phold --set n_ent=1000 --set m_ent=1e4 --set end_time=20";
    assert_foreseen(&Folder::new(), phold);
    assert_foreseen(&Folder::new(), &format!("{phold} --engine optimistic --ranks 2 --transport threads"));
}

#[test]
fn large_events_in_lockstep_are_foreseen_on_every_engine() {
    let folder = Folder::new();
    assert_foreseen(&folder, PADDED_MESH);
    assert_foreseen(&folder, &format!("{PADDED_MESH} --set fan_out=2"));
    assert_foreseen(&folder, &format!("{PADDED_MESH} --set start_events=0 --set timer_gap=6 --set timer_sends=2"));
    assert_foreseen(&folder, &format!("{PADDED_MESH} --ranks 2 --placement round-robin --engine bsp"));
    let unified = "--engine optimistic --protocol unified --transport threads";
    assert_foreseen(&folder, &format!("{PADDED_MESH} --ranks 2 --placement round-robin {unified}"));
    for engine in ["conservative", "bsp", "optimistic", "optimistic --protocol unified", "shared"] {
        assert_foreseen(&folder, &format!("{PADDED_MESH} --ranks 2 --transport threads --engine {engine}"));
    }
}

#[test]
fn sorted_windows_and_serial_phases_are_foreseen() {
    let folder = Folder::new();
    assert_foreseen(
        &folder,
        "compute --set n_ent=1e4 --set s_ent=200 --set end_time=3 --set ops_ent=2000 --engine bsp",
    );
    assert_foreseen(&folder, "message-buffering --set n_ent=5e5 --set s_ent=2 --set end_time=1e6 --engine shared");
}

#[test]
fn the_sends_at_time_zero_of_simians_rules_are_foreseen() {
    assert_foreseen(&Folder::new(), "synchronization --set n_ent=1e6 --set s_ent=1 --set rules=simian");
}

#[test]
fn what_a_run_never_holds_is_not_counted() {
    let folder = Folder::new();
    assert_foreseen(&folder, "cellular --set n_ent=5e5 --set end_time=20");
    assert_foreseen(&folder, &format!("{PADDED_MESH} --set n_ent=2e5 --set end_time=3 --trace trace.csv"));
}

#[test]
fn an_edge_list_is_foreseen_and_takes_under_40_bytes_an_edge() {
    let idle = number(&lapdes("run mesh --set n_ent=4 --json").json()["peak_memory_bytes"]);
    let peak = assert_foreseen(&folder_with_edges(1_000_000), FROM_FILE);
    assert!(peak - idle < 40e6, "{peak:e}");
}

#[test]
fn a_traffic_table_is_foreseen() {
    let row = |row: u64| match (row / 4, row % 4) {
        (entity, 0) => format!("{entity},start,{entity},t0,1,0,1"),
        (entity, _) => format!("{entity},t0,{},t0,1,1,2", scattered(row, 40_000)),
    };
    let header = "source,cause,destination,kind,count,min_delay,mean_delay";
    assert_foreseen(&folder_with_graph(header, 160_000, row), FROM_FILE);
}

#[test]
fn partitioning_a_graph_without_locality_is_foreseen() {
    assert_foreseen(&Folder::new(), &format!("{PARTITIONED} --set n_ent=4e4 --transport threads"));
}

#[test]
fn a_file_that_does_not_fit_is_refused_as_it_is_read() {
    let long = "yes 1 2 | head -n 10000000 >g; ulimit -v 100000; $0 explain mesh --set edges=g";
    Folder::new().shell(long).exits(2, &["available memory"]);
    let header = "# entities: 100000000\nsource,cause,destination,kind,count,min_delay,mean_delay\n0,start,0,t0,1,0,1";
    let few_rows = folder_with_graph(header, 1, |_| "0,t0,0,t0,1,1,1".to_owned());
    few_rows.shell(&format!("ulimit -v 400000; $0 run {FROM_FILE}")).exits(2, &["edges.csv", "available memory"]);
}

#[test]
fn the_command_partitions_no_graph_that_does_not_fit() {
    // Without a lookahead, both commands look for one between the ranks.
    let arguments = format!("{PARTITIONED} --set n_ent=2e6 --set min_delay=0");
    let limited = |command: &str| Folder::new().shell(&format!("ulimit -v 500000; $0 {command} {arguments}"));
    limited("run").exits(2, &["of memory"]);
    limited("explain").succeeds().prints(&["MORE than"]);
}

#[test]
fn a_run_that_is_admitted_fits_in_its_address_space() {
    let folder = Folder::new();
    assert_refused_until_it_fits(&folder, &format!("run {PADDED_MESH} --set n_ent=14e4 --queue heap"), 20);
    assert_refused_until_it_fits(&folder, &format!("run {PADDED_MESH} --ranks 2 --transport threads"), 20);
    // Over MPI if this build has it, where the root alone gathers the counts, or makes the trace's header.
    assert_refused_until_it_fits(&folder, "run phold --set n_ent=5e5 --set end_time=2 --ranks 4 --per-entity", 20);
    assert_refused_until_it_fits(&folder, "run phold --set n_ent=1.1e6 --set end_time=1.1 --ranks 2 --trace t.csv", 20);
}

#[test]
fn long_partitioning_has_a_progress_line() {
    let slow = format!("run {PARTITIONED} --set n_ent=1e6 --transport threads --time-limit 3");
    lapdes(&slow).exits(1, &["now partitioning the graph"]);
}
