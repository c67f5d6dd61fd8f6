//! `bound` against brute force and an integer program, and its schedules against the rules.

use std::time::Duration;

use good_lp::{ProblemVariables, Solution, SolverModel, constraint, microlp, variable};
use lapdes_benchmark::{Ranks, RunOptions, Scenario};
use lapdes_engines::{EngineKind, Time};
use lapdes_instrument::{Trace, TraceEvent};
use lapdes_predict::{Bound, BoundOptions};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoroshiro128PlusPlus;

/// Entity, start, duration and cost.
type Row = (u32, u32, u32, f64);

fn trace(rows: &[Row]) -> Trace {
    let lines: String = rows
        .iter()
        .map(|(entity, start, duration, cost)| format!("{entity},{entity},0,{start},{duration},{cost}\n"))
        .collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("source,destination,send_time,receive_time,duration,handling_seconds\n{lines}"))
        .unwrap();
    Trace::read(file.path()).unwrap()
}

fn options(cpus: u32, any_order: bool) -> BoundOptions {
    let mut options = BoundOptions::new(cpus);
    (options.any_order, options.time_limit) = (any_order, Duration::from_secs(600));
    options
}

/// The rules as the manual words them. An entity's simultaneous events go by duration, and then by cost.
fn must_precede(events: &[TraceEvent], first: usize, second: usize, any_order: bool) -> bool {
    let (one, other) = (events[first], events[second]);
    let place = |event: TraceEvent, index: usize| (event.receive_time, event.duration, event.handling_seconds, index);
    let has_ended =
        one.receive_time < other.receive_time && one.receive_time + one.duration.unwrap() <= other.receive_time;
    has_ended || !any_order && one.destination == other.destination && place(one, first) < place(other, second)
}

fn check_schedule(trace: &Trace, bound: &Bound, options: &BoundOptions) {
    let (events, slots): (Vec<_>, _) = (trace.events().collect(), &bound.schedule);
    let slack = 1e-9 * bound.best_seconds;
    let before = |first: usize, second: usize| slots[first].finish <= slots[second].start + slack;
    for (one, slot) in slots.iter().enumerate() {
        assert!(
            slot.cpu < options.cpus
                && slot.start >= 0.0
                && (slot.finish - slot.start - events[one].handling_seconds.unwrap()).abs() <= slack
        );
        for other in (0..slots.len()).filter(|&other| other != one) {
            let must_not_overlap = slot.cpu == slots[other].cpu || events[one].destination == events[other].destination;
            assert!(!must_not_overlap || before(one, other) || before(other, one), "{one} and {other} overlap");
            assert!(
                !must_precede(&events, one, other, options.any_order) || before(one, other),
                "{other} is before {one}"
            );
        }
    }
    assert_eq!(slots.iter().map(|slot| slot.finish).fold(0.0, f64::max), bound.best_seconds);
    assert!(bound.critical_path_seconds <= bound.lower_seconds + slack && bound.lower_seconds <= bound.best_seconds);
    assert!(
        bound.sequential_seconds / f64::from(options.cpus) <= bound.lower_seconds + slack
            && bound.best_seconds <= bound.sequential_seconds + slack
    );
}

/// Tries every order of events, each on every CPU.
fn brute_force(events: &[TraceEvent], options: &BoundOptions, placed: &mut Vec<(usize, u32, f64)>, best: &mut f64) {
    let length = placed.iter().map(|place| place.2).fold(0.0, f64::max);
    if placed.len() == events.len() || length >= *best {
        *best = best.min(length);
        return;
    }
    for next in 0..events.len() {
        let is_placed = |event| placed.iter().any(|place| place.0 == event);
        if is_placed(next)
            || (0..events.len()).any(|other| !is_placed(other) && must_precede(events, other, next, options.any_order))
        {
            continue;
        }
        for cpu in 0..options.cpus.min(placed.iter().map(|place| place.1 + 2).max().unwrap_or(1)) {
            let holds_up = |place: &&(usize, u32, f64)| {
                place.1 == cpu
                    || events[place.0].destination == events[next].destination
                    || must_precede(events, place.0, next, true)
            };
            let start = placed.iter().filter(holds_up).map(|place| place.2).fold(0.0, f64::max);
            placed.push((next, cpu, start + events[next].handling_seconds.unwrap()));
            brute_force(events, options, placed, best);
            placed.pop();
        }
    }
}

fn rows(most: usize, latest: u32) -> impl Strategy<Value = Vec<Row>> {
    let with = |cost: BoxedStrategy<f64>| prop::collection::vec((0..5_u32, 0..latest, 0..7_u32, cost), 1..=most);
    prop_oneof![with((0..9).prop_map(f64::from).boxed()), with((1e-6..9e-6).boxed())]
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(400))]

    #[test]
    fn it_equals_brute_force_split_or_not(rows in rows(7, 7), cpus in 1..4_u32, any_order: bool) {
        let (trace, mut options, mut optimum) = (trace(&rows), options(cpus, any_order), f64::MAX);
        brute_force(&trace.events().collect::<Vec<_>>(), &options, &mut Vec::new(), &mut optimum);
        for split in [true, false] {
            options.split = split;
            let bound = Bound::new(&trace, &options);
            check_schedule(&trace, &bound, &options);
            prop_assert!(bound.optimal && (bound.best_seconds - optimum).abs() <= 1e-8 * optimum, "{bound:?} against {optimum}");
        }
        options.time_limit = Duration::ZERO;
        let relaxed = Bound::new(&trace, &options);
        prop_assert!(relaxed.lower_seconds <= optimum * (1.0 + 1e-9) && (!relaxed.optimal || relaxed.best_seconds <= optimum * (1.0 + 1e-8)));
    }

    #[test]
    fn long_traces_get_valid_schedules(rows in rows(120, 60), cpus in 1..6_u32, any_order: bool) {
        let (trace, mut options) = (trace(&rows), options(cpus, any_order));
        options.time_limit = Duration::from_millis(2);
        check_schedule(&trace, &Bound::new(&trace, &options), &options);
    }
}

#[test]
fn the_search_closes_what_the_cheap_bounds_leave_open() {
    // The longest first gives 7, and work over CPUs gives 6. Three of 4 give 8, where the bound is 6.
    for (costs, optimum, relaxed) in
        [(&[3.0, 3.0, 2.0, 2.0, 2.0][..], 6.0, (6.0, 7.0)), (&[4.1, 4.2, 4.3], 8.3, (6.3, 8.3))]
    {
        let trace = trace(&(0..).zip(costs).map(|(entity, &cost)| (entity, 0, 1, cost)).collect::<Vec<_>>());
        let mut options = options(2, false);
        let bound = Bound::new(&trace, &options);
        assert!(bound.optimal && (bound.lower_seconds - optimum).abs() < 1e-9);
        options.time_limit = Duration::ZERO;
        let bound = Bound::new(&trace, &options);
        assert!(
            !bound.optimal
                && (bound.lower_seconds - relaxed.0).abs() < 1e-9
                && (bound.best_seconds - relaxed.1).abs() < 1e-9
        );
    }
}

/// Horizon's program, with a variable for each event's start, its CPU, and each order in which two are kept apart.
fn integer_program(events: &[TraceEvent], options: &BoundOptions) -> f64 {
    let cost = |event: usize| events[event].handling_seconds.unwrap();
    let total: f64 = (0..events.len()).map(cost).sum();
    let (mut variables, mut rules) = (ProblemVariables::new(), Vec::new());
    let length = variables.add(variable().min(0));
    let starts = variables.add_vector(variable().min(0).max(total), events.len());
    let is_on_second_cpu = variables.add_vector(variable().binary(), events.len());
    for one in 0..events.len() {
        rules.push(constraint!(starts[one] + cost(one) <= length));
        for other in 0..events.len() {
            let precedes = |first, second| must_precede(events, first, second, options.any_order);
            if precedes(one, other) {
                rules.push(constraint!(starts[one] + cost(one) <= starts[other]));
            } else if one < other && !precedes(other, one) {
                let [forward, backward] = [(one, other), (other, one)].map(|(first, second)| {
                    let is_first = variables.add(variable().binary());
                    rules.push(constraint!(starts[first] + cost(first) + total * is_first <= starts[second] + total));
                    is_first
                });
                let (apart, on_second) = (forward + backward, is_on_second_cpu[one] + is_on_second_cpu[other]);
                let is_same_entity = events[one].destination == events[other].destination;
                rules.push(constraint!(apart.clone() >= f64::from(u8::from(is_same_entity))));
                rules.push(constraint!(apart.clone() + on_second.clone() >= 1));
                rules.push(constraint!(apart + 1 >= on_second));
            }
        }
    }
    variables.minimise(length).using(microlp).with_all(rules).solve().unwrap().value(length)
}

fn random_rows(random: &mut Xoroshiro128PlusPlus, count: u32, longest: u32) -> Vec<Row> {
    let entities = random.random_range(3..=8);
    let row = |_| {
        let (start, duration) = (random.random_range(0..2 * count), random.random_range(1..=longest));
        (random.random_range(0..entities), start, duration, f64::from(random.random_range(1..100_u8)) / 1000.0)
    };
    (0..count).map(row).collect()
}

#[test]
fn it_equals_horizons_integer_program() {
    let mut random = Xoroshiro128PlusPlus::seed_from_u64(1);
    for any_order in [true, false].repeat(6) {
        let (trace, options) = (trace(&random_rows(&mut random, 10, 7)), options(2, any_order));
        let optimum = integer_program(&trace.events().collect::<Vec<_>>(), &options);
        let bound = Bound::new(&trace, &options);
        assert!(bound.optimal && (bound.best_seconds - optimum).abs() < 1e-6, "{bound:?} against {optimum}");
    }
}

#[test]
fn traces_of_15_to_40_events_are_proven() {
    let mut random = Xoroshiro128PlusPlus::seed_from_u64(2);
    for case in 0..40 {
        let count = random.random_range(15..=40);
        let (trace, options) = (trace(&random_rows(&mut random, count, 25)), options(2 + case % 3, case % 4 > 0));
        let bound = Bound::new(&trace, &options);
        check_schedule(&trace, &bound, &options);
        assert!(bound.optimal, "{bound:?}");
    }
}

#[test]
fn the_queueing_networks_trace_has_durations_that_respect_causality() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let scenario = "model = 'queueing-network'\nparameters = { n_ent = 5, jobs = 1, ops_ent = 50_000, end_time = 30 }";
    let network = Scenario::parse(scenario, "network").unwrap().workload().unwrap();
    lapdes_instrument::record_workload(
        &network,
        &RunOptions::new(EngineKind::Optimistic),
        Ranks::Threads(2),
        file.path(),
    )
    .unwrap();
    let (trace, mut options) = (Trace::read(file.path()).unwrap(), options(3, false));
    options.time_limit = Duration::from_millis(100);
    let bound = Bound::new(&trace, &options);
    assert!(bound.events > 30 && bound.best_seconds < bound.sequential_seconds);
    check_schedule(&trace, &bound, &options);
    for (effect, slot) in trace.events().zip(&bound.schedule).filter(|(effect, _)| effect.send_time > Time::ZERO) {
        let cause = trace
            .events()
            .position(|cause| (cause.destination, cause.receive_time) == (effect.source, effect.send_time))
            .unwrap();
        assert!(bound.schedule[cause].finish <= slot.start);
    }
}
