//! Compiles the built-in engines' own source as an outside crate, and runs them.

// Their `crate::` paths then reach only what is public.
use lapdes_engines::*;
use lapdes_protocols::named_enum;

#[path = "../protocols/src/engine/mod.rs"]
#[allow(dead_code, unused_imports, reason = "the copy is not exported")]
mod engine;

/// The built-in engines choose their queue by a branch. Here it is always the heap.
mod queue {
    pub use lapdes_engines::HeapQueue as EitherQueue;
}

/// What the engines take from this private module is the standard library's.
mod system {
    pub mod threading {
        pub use std::sync::{Mutex, MutexGuard};
        pub use std::time::Instant;
    }
}

/// Both entities greet entity 1.
struct Greeting;

impl Model for Greeting {
    type Payload = ();
    type Fixed = ();
    type State = ();
    type Outcome = u64;
    type Tally = ();

    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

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
        out.schedule(EntityId(1), Time(1.0) + f64::from(id.0), ());
    }

    fn handle(&self, _: &Event<()>, _: &(), _: &mut (), _: &mut impl Scheduler<()>) -> u64 {
        0
    }
}

#[test]
fn the_copies_agree_with_the_originals() {
    let right = Simulation::new(&Greeting).run(&Sequential::default(), 1).unwrap();
    for &kind in engine::EngineKind::ALL {
        let copy = engine::AnyEngine::new(kind, QueueKind::Heap);
        let report =
            Simulation::new(&Greeting).run(&copy, if kind == engine::EngineKind::Sequential { 1 } else { 2 }).unwrap();
        assert_eq!((report.events, report.digest), (2, right.digest));
    }
}
