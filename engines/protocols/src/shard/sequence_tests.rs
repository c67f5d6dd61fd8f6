//! Tests that running out of sequence numbers is an error on every engine and queue. Really running out takes 2³²
//! events, so these tests advance the counters beforehand.

use crate::schedules::machine::run_plainly;
use crate::{
    AnyEngine, Counters, Engine, EngineKind, EntityId, Error, Event, Link, Model, QueueKind, Scheduler, Shard,
    Simulation, Time,
};

/// Each of two entities schedules `self.0` events in all, in tied pairs.
struct Ties(u32);

impl Model for Ties {
    type Payload = ();
    type Fixed = ();
    type State = u32;
    type Outcome = u64;
    type Tally = ();

    fn entities(&self) -> u32 {
        2
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn build(&self, _: EntityId) -> ((), u32) {
        ((), self.0)
    }

    fn start(&self, id: EntityId, _: &(), left: &mut u32, out: &mut impl Scheduler<()>) {
        *left -= 1;
        out.schedule(id, Time(1.0), ());
    }

    fn handle(&self, event: &Event<()>, _: &(), left: &mut u32, out: &mut impl Scheduler<()>) -> u64 {
        for _ in 0..2.min(*left) {
            *left -= 1;
            out.schedule(EntityId(1 - event.destination().0), event.time() + 1.0, ());
        }
        0
    }
}

/// Wraps an engine, and leaves each entity only the given number of unused sequence numbers.
#[derive(Clone, Copy)]
struct NearTheEnd(AnyEngine, u32);

impl Engine for NearTheEnd {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        shard.entities.iter_mut().for_each(|entity| entity.leave_sequence_numbers(self.1));
        self.0.run(shard, link)
    }
}

#[test]
fn the_last_number_can_be_used_and_one_more_is_an_error() {
    // The shared engine builds no shard whose numbers could be set. It handles events by the same code.
    for &kind in EngineKind::ALL.iter().filter(|&&kind| kind != EngineKind::Shared) {
        for &queue in QueueKind::ALL {
            let ranks = if kind == EngineKind::Sequential { 1 } else { 2 };
            let engine = NearTheEnd(AnyEngine::new(kind, queue), 20);
            let run = |events| run_plainly(move || Simulation::new(&Ties(events)).run(&engine, ranks));
            assert_eq!(run(20).unwrap().events, 40);
            assert!(run(21).unwrap_err().to_string().contains("ran out of sequence numbers"), "{kind} on {queue}");
        }
    }
}
