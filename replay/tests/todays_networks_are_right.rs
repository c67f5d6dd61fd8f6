//! Fat trees, dragonflies, nodes and LogGOPS against closed forms, and LeanMD against the thesis.

use lapdes_benchmark::{Ranks, RunOptions};
use lapdes_engines::EngineKind;
use lapdes_files::Table;
use lapdes_replay::ReplayOptions;
use lapdes_replay::internal::{BuiltIn, ProgramKind};

use crate::common::{arrival, assert_seconds};

const LINKS: &str = "startup_seconds = 100, hop_seconds = 10, byte_seconds = 1";

fn hops(processors: u32, from: u32, to: u32, shape: &str) -> f64 {
    let [with, without] =
        [true, false].map(|it| arrival(processors, &[(from, to, 7)], &format!("{shape}, contention = {it}, {LINKS}")));
    assert_eq!(with, without);
    (with - 107.0) / 10.0
}

#[test]
fn a_fat_tree_goes_up_only_as_far_as_it_must() {
    for (from, to) in (0..23).flat_map(|from| (0..23).map(move |to| (from, to))).filter(|(from, to)| from != to) {
        let levels = [3, 9, 27].into_iter().position(|span| from / span == to / span).unwrap() + 1;
        assert_eq!(hops(23, from, to, "kind = 'fat-tree', down_links = 3, up_links = 2"), 2.0 * levels as f64);
    }
}

#[test]
fn a_full_fat_tree_carries_any_shift_at_once_and_a_tapered_one_does_not() {
    let shift = |distance: u32, up: u32| {
        let messages: Vec<_> = (0..64).map(|from| (from, (from + distance) % 64, 1000)).collect();
        arrival(64, &messages, &format!("kind = 'fat-tree', down_links = 4, up_links = {up}, byte_seconds = 1"))
    };
    assert!((1..64).all(|distance| shift(distance, 4) == 1000.0));
    // Sixteen nodes share the four links, or the one, out of their subtree.
    assert!((4000.0..8000.0).contains(&shift(16, 2)) && shift(16, 1) == 16_000.0);
}

#[test]
fn a_dragonfly_takes_at_most_three_hops_between_switches() {
    let shape = "kind = 'dragonfly', nodes_per_switch = 2, switches_per_group = 3";
    for (from, to) in (0..24).flat_map(|from| (0..24).map(move |to| (from, to))).filter(|(from, to)| from != to) {
        let allowed = match () {
            () if from / 2 == to / 2 => 2.0..=2.0,
            () if from / 6 == to / 6 => 3.0..=3.0,
            () => 3.0..=5.0,
        };
        assert!(allowed.contains(&hops(24, from, to, shape)), "from {from} to {to}");
    }
}

#[test]
fn a_group_that_sends_to_the_next_needs_more_global_links_or_random_routes() {
    let messages: Vec<_> = (0..32).map(|from| (from, from + 32, 1000)).collect();
    let time =
        |rest: &str| arrival(64, &messages, &format!("kind = 'dragonfly', groups = 9, byte_seconds = 1, {rest}"));
    assert_eq!([time("global_links = 1"), time("global_links = 4")], [32_000.0, 8000.0]);
    assert!(time("routing = 'two-phase'") < 16_000.0);
}

#[test]
fn processors_of_a_node_share_its_port_and_talk_through_its_memory() {
    for kind in ["fat-tree", "dragonfly", "hypercube"] {
        let time = |messages: &[_], mapping: &str| {
            let node = "processors_per_node = 2, node_latency_seconds = 3, node_byte_seconds = 0.5";
            arrival(
                4,
                messages,
                &format!("kind = '{kind}', startup_seconds = 100, byte_seconds = 1, {node}, mapping = {mapping}"),
            )
        };
        let pairs = [(0, 1, 1000), (2, 3, 1000)];
        assert_eq!([time(&pairs, "'block'"), time(&pairs, "[1, 1, 0, 0]")], [503.0; 2]);
        assert_eq!([time(&pairs, "'round-robin'"), time(&pairs, "[0, 1, 1, 0]")], [2100.0, 1100.0]);
    }
}

#[test]
fn a_random_mapping_parts_neighbours() {
    let ring: Vec<_> = (0..64).map(|from| (from, from ^ 1, 0)).collect();
    let time = |mapping| arrival(64, &ring, &format!("kind = 'mesh2d', hop_seconds = 1, mapping = '{mapping}'"));
    assert!(time("block") == 1.0 && time("random") > 5.0);
}

#[test]
fn loggops_charges_a_program_of_tasks_its_closed_forms() {
    let network = "kind = 'loggops', latency_seconds = 100, overhead_seconds = 10, gap_seconds = 30, byte_seconds = 2, overhead_byte_seconds = 1";
    assert_seconds(arrival(2, &[(0, 1, 501)], network), 100.0 + 2.0 * 10.0 + 500.0 * 2.0);
    assert_seconds(arrival(2, &[(0, 1, 1); 5], network), 100.0 + 2.0 * 10.0 + 4.0 * 30.0);
}

/// The thesis's Figures 6.5 and 6.8, in a smaller box with as many pairs to a processor.
#[test]
fn leanmds_speed_up_follows_its_load_until_half_the_machine_idles() {
    let replayed = |processors| {
        let program =
            BuiltIn::new(ProgramKind::LeanMd, &Table::parse("side = 10", "test").unwrap(), processors, 1).unwrap();
        let options = ReplayOptions::new(RunOptions::new(EngineKind::Sequential));
        // The thesis's Blue Gene/L, on which a message costs its sender nothing.
        let network = "kind = 'torus3d', ports = 'all', contention = false, hop_seconds = 5e-9, corner_seconds = 75e-9";
        program.replay(&crate::common::machine(network), &options, Ranks::Threads(1)).unwrap().unwrap()
    };
    let (few, many) = (replayed(64), replayed(2048));
    assert!(
        few.utilization > 0.85 && (0.4..0.7).contains(&many.utilization),
        "{} {}",
        few.utilization,
        many.utilization
    );
    assert!([&few, &many].iter().all(|it| it.speedup > 0.9 * it.speedup_by_load));
    assert!(many.per_processor.iter().all(|times| times.compute_seconds > 0.0));
    assert_seconds(64.0 * few.mean.compute_seconds, 2048.0 * many.mean.compute_seconds);
}
