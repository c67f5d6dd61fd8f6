//! Each real model against an answer that is worked out without simulating.

use std::collections::BTreeSet;

use lapdes_benchmark::{ModelVisitor, RunOptions, Totals};
use lapdes_engines::{EngineKind, EntityId, Model};
use lapdes_protocols::Entity;

use crate::common::{assert_near, run, workload};

/// Reiser and Lavenberg's recursion. Every station is visited as often, and each visit is followed by a delay.
fn mean_value_throughput(services: &[f64], delay: f64, jobs: u32) -> f64 {
    let (mut queues, mut rounds) = (vec![0.0; services.len()], 0.0);
    for population in 1..=jobs {
        let stays: Vec<_> = services.iter().zip(&queues).map(|(service, queue)| service * (1.0 + queue)).collect();
        rounds = f64::from(population) / (stays.iter().sum::<f64>() + delay * services.len() as f64);
        queues = stays.iter().map(|stay| rounds * stay).collect();
    }
    rounds * services.len() as f64
}

#[test]
fn the_queueing_network_has_the_throughput_of_mean_value_analysis() {
    for (stations, jobs, degree, spread, delay) in [(2, 1, 1, 0.0, 0.0), (5, 2, 3, 0.6, 0.5), (12, 3, 4, 0.9, 4.0)] {
        let settings = format!("n_ent={stations} jobs={jobs} degree={degree} spread={spread} min_delay={delay}");
        let (_, totals) = run(&workload("queueing-network", &format!("{settings} service=2 end_time=1e6")));
        let service = |station| 2.0 * (1.0 - spread + 2.0 * spread * (f64::from(station) + 0.5) / f64::from(stations));
        let services: Vec<_> = (0..stations).map(service).collect();
        assert_near(totals.counts[0] as f64 / 1e6, mean_value_throughput(&services, delay, stations * jobs), 0.005);
    }
}

#[test]
fn without_mobility_calls_are_blocked_as_erlang_says() {
    for (channels, load) in [(1, 0.5_f64), (5, 4.0), (20, 18.0)] {
        let settings = format!("n_ent=9 channels={channels} call_gap=1 call_length={load} mobility=0 end_time=2e5");
        let [calls, blocked, hand_offs, _] = run(&workload("cellular", &settings)).1.counts;
        let term = |busy: i32| load.powi(busy) / (1..=busy).map(f64::from).product::<f64>();
        assert_near(blocked as f64 / calls as f64, term(channels) / (0..=channels).map(term).sum::<f64>(), 0.015);
        assert_eq!(hand_offs, 0);
    }
}

#[test]
fn with_room_for_all_a_call_is_handed_off_as_often_as_its_mobility_says() {
    let [calls, blocked, hand_offs, dropped] =
        run(&workload("cellular", "n_ent=25 channels=1000 mobility=3 end_time=2e5")).1.counts;
    assert_near(hand_offs as f64 / calls as f64, 3.0, 0.015);
    assert_eq!((blocked, dropped), (0, 0));
}

/// The outcomes of the own events of the last entities: the inputs, and then the probes.
struct Terminals(usize);

impl ModelVisitor for Terminals {
    type Output = Vec<Vec<u64>>;

    fn visit<M: Model<Tally = Totals>>(self, model: &M) -> Self::Output {
        let mut entities: Vec<_> = (0..model.entities()).map(|id| Entity::build(model, EntityId(id))).collect();
        let (mut pending, mut outcomes) = (BTreeSet::new(), vec![Vec::new(); entities.len()]);
        entities.iter_mut().for_each(|entity| entity.start(model, |event| _ = pending.insert(event)).unwrap());
        while let Some(event) = pending.pop_first() {
            let id = event.destination();
            let outcome = entities[id.index()].handle(model, &event, |caused| _ = pending.insert(caused)).unwrap();
            outcomes[id.index()].extend((event.source() == id).then(|| outcome.into()));
        }
        outcomes.split_off(entities.len() - self.0)
    }
}

#[test]
fn the_circuit_gives_the_product_of_its_inputs() {
    for (width, products) in [(1, 20), (2, 100), (3, 300), (8, 100), (33, 3), (64, 1)] {
        let circuit = workload("circuit", &format!("width={width} products={products}"));
        let bits = circuit.visit(&RunOptions::new(EngineKind::Sequential), Terminals(4 * width)).unwrap();
        let mut distinct = BTreeSet::new();
        for period in 0..products {
            let number =
                |bits: &[Vec<u64>]| bits.iter().rev().fold(0, |number, bit| 2 * number + u128::from(bit[period]));
            let [a, b, product] = [0..width, width..2 * width, 2 * width..4 * width].map(|range| number(&bits[range]));
            assert_eq!(a * b, product);
            distinct.insert(product);
        }
        assert!(distinct.iter().any(|&product| product > 0) && distinct.len() >= products.min(2));
        assert_eq!(run(&circuit).1.counts[..2], [(2 * width * products) as u64, 0]);
    }
    assert_eq!(run(&workload("circuit", "width=70 products=1")).1.counts[..2], [140, 0]);
}

#[test]
fn expected_counts_are_near_the_real_ones() {
    for (model, settings, tolerance) in [
        ("queueing-network", "n_ent=500 spread=0.3 ops_ent=50 end_time=200", 0.05),
        ("cellular", "n_ent=400 end_time=3000", 0.05),
        ("circuit", "width=12 products=40", 0.25),
        ("graph", "n_ent=400 end_time=300 fan_out=2.5 timer_gap=2 timer_sends=3 ops_ent=5", 0.03),
        ("graph", "n_ent=400 end_time=300 fan_out=0.7 timer_gap=2 start_events=0 cluster=20", 0.07),
    ] {
        let workload = workload(model, settings);
        let (expected, (report, totals)) = (workload.expectation(), run(&workload));
        assert_near(report.events as f64, expected.events, tolerance);
        assert_near(totals.sends as f64, expected.sends, tolerance);
        assert_near(totals.ops as f64, expected.ops, tolerance);
    }
}
