//! A window that is handled entity by entity gives each entity its events in order, however large it is.

use std::time::Duration;

use lapdes_engines::tools::{EntityOrder, Outboxes, handle_before};
use lapdes_engines::{
    AnyEngine, Counters, Engine, EngineKind, EntityId, Error, Event, LadderQueue, Link, Mobility, Model, Placement,
    Queue, QueueKind, Report, Scheduler, Sequential, Shard, Simulation, Time,
};

/// So large that a few thousand events fill a sorted window.
type Payload = [u64; 512];

const ENTITIES: u32 = 3;
const FIRST_EVENTS: u32 = 5000;
const END: Time = Time(2.5);

/// Each event causes one more: at its own entity with no delay or a short one, or at the next entity. Times are full of ties.
struct Crowd;

impl Model for Crowd {
    type Payload = Payload;
    type Fixed = ();
    /// The events that the entity has handled.
    type State = u64;
    type Outcome = u64;
    type Tally = ();

    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

    fn entities(&self) -> u32 {
        ENTITIES
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn build(&self, _: EntityId) -> ((), u64) {
        ((), 0)
    }

    fn start(&self, id: EntityId, _: &(), _: &mut u64, out: &mut impl Scheduler<Payload>) {
        (0..FIRST_EVENTS).for_each(|event| out.schedule(id, Time(f64::from(event % 4) / 8.0), [0; 512]));
    }

    fn handle(&self, event: &Event<Payload>, _: &(), handled: &mut u64, out: &mut impl Scheduler<Payload>) -> u64 {
        // Slow events at the start bring about a trial of the order of entities, on any machine.
        if *handled < 16 {
            std::thread::sleep(Duration::from_micros(300));
        }
        *handled += 1;
        let own = event.destination();
        let next = EntityId((own.0 + 1) % ENTITIES);
        let (to, delay) = [(own, 0.0), (own, 0.125), (next, 1.0), (next, 1.25)][*handled as usize % 4];
        if event.time() + delay < END {
            out.schedule(to, event.time() + delay, event.payload());
        }
        event.sequence().into()
    }
}

fn run(kind: EngineKind, queue: QueueKind, ranks: u32, placement: Placement) -> Report<()> {
    Simulation::new(&Crowd).placement(placement).run(&AnyEngine::new(kind, queue), ranks).unwrap()
}

#[test]
fn a_window_that_is_cut_short_loses_no_event_and_no_order() {
    let right = Simulation::new(&Crowd).run(&Sequential::default(), 1).unwrap();
    for kind in [EngineKind::Conservative, EngineKind::Bsp, EngineKind::Shared] {
        for (queue, ranks) in [(QueueKind::Ladder, 1), (QueueKind::Ladder, 2), (QueueKind::Heap, 2)] {
            let report = run(kind, queue, ranks, Placement::Block);
            assert_eq!((report.events, report.digest), (right.events, right.digest), "{kind} on {ranks}");
            assert!(report.counters["entity_order_events"] > 4000.0, "{kind} on {ranks}: {:?}", report.counters);
        }
    }
}

/// On one rank: closes its first window by entity when that is part done, and goes on in the order of time.
struct ClosesAWindow;

impl Engine for ClosesAWindow {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let mut queue = LadderQueue::default();
        shard.start(link, |event| queue.push(event))?;
        let (mut order, mut outboxes) = (EntityOrder::new(shard), Outboxes::of_groups(shard.layout()));
        while order.open_since().is_none() {
            assert_eq!(order.handle_window(shard, &mut queue, &mut outboxes, Time(1.0), 300)?, 300);
        }
        order.close_window(&mut queue);
        assert_eq!(order.open_since(), None);
        handle_before(shard, &mut queue, Time::NEVER, u64::MAX, |queue, event| queue.push(event))?;
        Ok(order.counters())
    }
}

#[test]
fn a_window_that_is_closed_early_gives_its_events_back() {
    let right = Simulation::new(&Crowd).run(&Sequential::default(), 1).unwrap();
    let report = Simulation::new(&Crowd).run(&ClosesAWindow, 1).unwrap();
    assert_eq!((report.events, report.digest), (right.events, right.digest));
    assert_eq!(report.counters["entity_order_events"], 300.0);
}

#[test]
fn adaptive_placement_keeps_the_order_of_time() {
    let report = run(EngineKind::Bsp, QueueKind::Ladder, 2, Placement::Adaptive);
    assert_eq!(report.counters["entity_order_events"], 0.0);
}
