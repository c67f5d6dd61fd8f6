//! What the engines say about their own work is true.

mod common;

use common::models::{Ties, workload};
use common::{assert_near, lapdes, number};
use lapdes_benchmark::{Ranks, RunOptions};
use lapdes_engines::{EngineKind, EntityId, Event, Model, Optimistic, Scheduler, Simulation, Time};

#[test]
fn bsp_measures_marins_parameters() {
    // Every entity handles one event at each of the times 1 to 9. Of three, one rank has two.
    let record = lapdes("run phold --set n_ent=3 --set mean=0 --set remote=0 --set end_time=10 --engine bsp --ranks 2 --transport threads --json").json();
    let counter = |name: &str| number(&record["counters"][name]);
    assert_eq!(
        [counter("supersteps"), counter("p_b"), counter("p_s"), counter("p_m")],
        [9.0, 18.0 / 27.0, 9.0 / 27.0, 0.0]
    );

    // Half of the events are sends, and three quarters of those leave a rank of four.
    let record = lapdes(
        "run synchronization --set s_ent=50 --set end_time=10 --engine bsp --ranks 4 --transport threads --json",
    )
    .json();
    assert_near(number(&record["counters"]["p_m"]), 0.375, 0.02);
    let phases: f64 = ["compute_seconds", "exchange_seconds", "barrier_seconds"]
        .iter()
        .map(|phase| number(&record["counters"][phase]))
        .sum();
    assert!(phases > 0.0 && phases <= number(&record["run_seconds"]));
}

#[test]
fn empty_simulated_time_costs_nothing() {
    let sparse = workload("lapdes", "n_ent=10 s_ent=10 end_time=1e12");
    for (engine, counter, most_per_event) in
        [(EngineKind::Bsp, "supersteps", 1.0), (EngineKind::Conservative, "messages", 40.0)]
    {
        let report = sparse.run(&RunOptions::new(engine), Ranks::Threads(3)).unwrap().unwrap();
        assert!(report.counters[counter] <= most_per_event * report.events as f64, "{:?}", report.counters);
    }
}

#[test]
fn only_committed_events_count() {
    let model = Ties::new(40, 3000);
    let committed = Simulation::new(&model).run(&Optimistic::default(), 1).unwrap().events;
    let report = Simulation::new(&model).run(&Optimistic::default(), 4).unwrap();
    let undone = report.counters["rolled_back_events"];
    assert!(undone >= report.counters["rollbacks"] && report.counters["rollbacks"] > 0.0);
    assert_eq!(
        (report.events, report.counters["efficiency"]),
        (committed, committed as f64 / (committed as f64 + undone))
    );
}

/// Two entities tick alone, so nothing is ever undone. Entity 0 is slow, so entity 1 would run far ahead.
struct Tortoise;

impl Model for Tortoise {
    type Payload = ();
    type Fixed = ();
    type State = ();
    type Outcome = u64;
    type Tally = ();

    fn entities(&self) -> u32 {
        2
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn build(&self, _: EntityId) -> ((), ()) {
        ((), ())
    }

    fn start(&self, id: EntityId, _: &(), _: &mut (), out: &mut impl Scheduler<()>) {
        out.schedule(id, Time::ZERO, ());
    }

    fn handle(&self, event: &Event<()>, _: &(), _: &mut (), out: &mut impl Scheduler<()>) -> u64 {
        // In the time of one of entity 1's ticks, entity 0 has four.
        let step = if event.destination() == EntityId(0) { 0.25 } else { 1.0 };
        if event.time() < Time(300_000.0) {
            out.schedule(event.destination(), event.time() + step, ());
        }
        0
    }
}

#[test]
fn a_rank_that_could_run_far_ahead_stops_at_the_cap() {
    let report = Simulation::new(&Tortoise).run(&Optimistic::default(), 2).unwrap();
    assert_eq!(report.ranks[1].counters["peak_uncommitted_events"], 8192.0);
}

/// Entity 0 ticks, then warns entity 1. Unwarned, entity 1 panics or breaks the lookahead at a later time.
struct Warning {
    panics: bool,
}

impl Model for Warning {
    type Payload = ();
    type Fixed = ();
    type State = bool;
    type Outcome = bool;
    type Tally = ();

    fn entities(&self) -> u32 {
        2
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn build(&self, _: EntityId) -> ((), bool) {
        ((), false)
    }

    fn start(&self, id: EntityId, _: &(), _: &mut bool, out: &mut impl Scheduler<()>) {
        out.schedule(id, Time(1e6 * f64::from(id.0)), ());
    }

    fn handle(&self, event: &Event<()>, _: &(), warned: &mut bool, out: &mut impl Scheduler<()>) -> bool {
        match (event.source().0, event.destination().0) {
            (0, 0) => out.schedule(EntityId((event.time() >= Time(50_000.0)).into()), event.time() + 1.0, ()),
            (0, _) => *warned = true,
            _ if !*warned && self.panics => panic!("nobody warned me"),
            _ if !*warned => out.schedule(EntityId(0), event.time(), ()),
            _ => {}
        }
        *warned
    }
}

#[test]
fn a_rule_broken_only_in_speculation_is_no_error() {
    for panics in [false, true] {
        let report = Simulation::new(&Warning { panics }).run(&Optimistic::default(), 2).unwrap();
        assert_eq!((report.events, report.counters["rolled_back_events"]), (50_003, 1.0));
    }
}

#[test]
fn balanced_placement_reaches_the_best_imbalance() {
    let imbalance = |placement: &str| {
        let record = lapdes(&format!(
            "run load-balance --set n_ent=64 --set s_ent=5 --ranks 2 --transport threads --placement {placement} --json"
        ))
        .json();
        (number(&record["imbalance"]), number(&record["best_imbalance"]))
    };
    let (balanced, best) = imbalance("balanced");
    assert_near(best, 1.0, 1e-9);
    assert_near(balanced, 1.0, 0.001);
    assert_near(imbalance("round-robin").0, 4.0 / 3.0, 0.01);
    assert_near(imbalance("block").0, 2.0, 0.01);
}
