//! Random simulations, full of ties and zero delays, whose true causes the test knows and the trace does not tell.

use std::collections::BTreeSet;
use std::time::Duration;

use lapdes_engines::Placement;
use lapdes_instrument::Trace;
use lapdes_instrument::internal::TrafficFit;
use lapdes_models::graph::TrafficRow;
use lapdes_predict::{Bound, BoundOptions, Forecast, Machine, Subject};
use proptest::prelude::*;

const ENTITIES: usize = 4;

#[derive(Clone, Debug)]
struct Event {
    cause: Option<usize>,
    entity: usize,
    time: u32,
    /// Zero delays since time last passed.
    wave: u32,
    cost: u32,
}

/// Each event is a first one, or is caused by any of those before.
fn simulation() -> impl Strategy<Value = Vec<Event>> {
    let step = (prop::option::weighted(0.85, any::<prop::sample::Index>()), 0..ENTITIES, 0..4_u32, 1..5_u32);
    prop::collection::vec(step, 1..30).prop_map(|steps| {
        let mut events: Vec<Event> = Vec::new();
        for (cause, entity, delay, cost) in steps {
            let cause = cause.filter(|_| !events.is_empty()).map(|cause| cause.index(events.len()));
            let time = cause.map_or(1, |cause| events[cause].time) + delay;
            let wave = cause.filter(|_| delay == 0).map_or(0, |cause| events[cause].wave + 1);
            events.push(Event { cause, entity, time, wave, cost });
        }
        events
    })
}

fn trace<'a>(events: &[Event], rows: impl Iterator<Item = &'a Event>, has_costs: bool) -> Trace {
    let mut text = "source,destination,send_time,receive_time,handling_seconds\n".to_owned();
    for event in rows {
        let (source, sent) = event.cause.map_or((event.entity, 0), |cause| (events[cause].entity, events[cause].time));
        let cost = if has_costs { event.cost.to_string() } else { String::new() };
        text += &format!("{source},{},{sent},{},{cost}\n", event.entity, event.time);
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    Trace::read(file.path()).unwrap()
}

/// Runs the events as early as they can go, in `order`, which has causes first.
fn run(events: &[Event], order: &[usize], cpus: u32) -> f64 {
    let (mut finishes, mut entities, mut cpus) = (vec![0; events.len()], [0; ENTITIES], vec![0; cpus as usize]);
    for &index in order {
        let event = &events[index];
        cpus.sort_unstable();
        let start = event.cause.map_or(0, |cause| finishes[cause]).max(entities[event.entity]).max(cpus[0]);
        finishes[index] = start + event.cost;
        entities[event.entity] = finishes[index];
        cpus[0] = finishes[index];
    }
    finishes.into_iter().max().unwrap().into()
}

fn bound(trace: &Trace, cpus: u32) -> Bound {
    let mut options = BoundOptions::new(cpus);
    options.time_limit = Duration::ZERO;
    Bound::new(trace, &options)
}

/// Entity 1 handles two events at time 4. The one that comes by way of entity 2 is the sooner done.
#[test]
fn a_cause_may_be_any_event_of_its_moment() {
    let rows =
        [(None, 0, 3, 0, 4), (Some(0), 1, 4, 0, 1), (None, 2, 4, 0, 1), (Some(2), 1, 4, 1, 1), (Some(3), 3, 4, 2, 4)];
    let events = rows.map(|(cause, entity, time, wave, cost)| Event { cause, entity, time, wave, cost });
    let bound = bound(&trace(&events, events.iter(), true), 4);
    assert_eq!((bound.causal_path_seconds, bound.ordered_lower_seconds), (6.0, 6.0));
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(1000))]

    #[test]
    fn no_correct_schedule_beats_the_bounds(events in simulation(), cpus in 1..6_u32) {
        let bound = bound(&trace(&events, events.iter(), true), cpus);
        let mut order: Vec<_> = (0..events.len()).collect();
        prop_assert!(bound.lower_seconds <= run(&events, &order, cpus) + 1e-9);
        order.sort_by_key(|&index| (events[index].time, events[index].wave));
        prop_assert!(bound.ordered_lower_seconds <= run(&events, &order, cpus) + 1e-9);

        let rising = [
            bound.causal_path_seconds,
            bound.critical_path_seconds,
            bound.lower_seconds,
            bound.ordered_lower_seconds,
            bound.span_lower_seconds,
            bound.best_seconds,
        ];
        prop_assert!(rising.is_sorted_by(|one, next| *one <= next + 1e-9), "{rising:?}");
    }

    #[test]
    fn the_schedule_and_the_path_follow_the_true_causes(events in simulation(), cpus in 1..6_u32) {
        let bound = bound(&trace(&events, events.iter(), true), cpus);
        let moments: BTreeSet<_> = events.iter().map(|event| (event.entity, event.time)).collect();
        let has_no_ties = moments.len() == events.len();
        let mut chains = Vec::new();
        for (event, slot) in events.iter().zip(&bound.schedule) {
            // Within one instant, ties leave it open which event caused which.
            if let Some(cause) = event.cause.filter(|_| has_no_ties || event.wave == 0) {
                prop_assert!(bound.schedule[cause].finish <= slot.start);
            }
            chains.push(event.cause.map_or(0, |cause| chains[cause]) + event.cost);
        }
        let longest = f64::from(chains.into_iter().max().unwrap());
        prop_assert!(bound.causal_path_seconds == longest || !has_no_ties && bound.causal_path_seconds < longest);
    }

    #[test]
    fn any_of_them_can_be_summed_up_as_traffic(events in simulation()) {
        let trace = trace(&events, events.iter(), true);
        for level in TrafficFit::LEVELS {
            let table = TrafficFit::new(&trace).table(level).unwrap();
            let counted = |is_of_sort: &dyn Fn(&TrafficRow) -> bool| {
                table.rows().iter().filter(|row| is_of_sort(row)).map(|row| row.count as usize).sum::<usize>()
            };
            // Every event is counted once, and a token at most once more, to start again.
            let (all, tokens) = (counted(&|_| true), counted(&|row| row.cause.is_none()));
            prop_assert!((events.len()..=events.len() + tokens).contains(&all));
        }
    }

    #[test]
    fn the_order_of_the_rows_changes_nothing(
        (events, shuffled) in simulation().prop_flat_map(|events| (Just(events.clone()), Just(events).prop_shuffle())),
    ) {
        let machine = Machine::load("cray-t3e".as_ref()).unwrap();
        let answers = |rows: &[Event]| {
            let bound = bound(&trace(&events, rows.iter(), true), 2);
            let trace = trace(&events, rows.iter(), false);
            let forecast = Forecast::new(Subject::Trace(&trace), &[2, 4], Placement::Balanced, &machine).unwrap();
            (lapdes_report::bound::table(&bound).rows, serde_json::to_string(&forecast).unwrap())
        };
        prop_assert_eq!(answers(&events), answers(&shuffled));
    }
}
