//! The shared engine runs together what overlaps, and adaptive placement moves what repays the move.

use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};

use lapdes_protocols::*;

/// Each entity has a timer. `MOBILE` says whether the model opts in.
struct Timers<const MOBILE: bool> {
    entities: u32,
    lookahead: f64,
    /// How long an event lasts, of the 1 until its entity's next.
    duration: Option<f64>,
    ticks: u32,
    bytes: u64,
    work: Box<dyn Fn(EntityId) + Sync>,
}

impl<const MOBILE: bool> Timers<MOBILE> {
    fn new(entities: u32, ticks: u32, work: impl Fn(EntityId) + Sync + 'static) -> Self {
        Self { entities, lookahead: 1.0, duration: None, ticks, bytes: 0, work: Box::new(work) }
    }

    fn run(&self, engine: EngineKind, placement: Placement) -> Result<Report<()>, Error> {
        let ranks = if engine == EngineKind::Sequential { 1 } else { 2 };
        Simulation::new(self).placement(placement).run(&AnyEngine::new(engine, QueueKind::Ladder), ranks)
    }
}

impl<const MOBILE: bool> Model for Timers<MOBILE> {
    type Payload = ();
    type Fixed = ();
    type State = u32;
    type Outcome = u32;
    type Tally = ();

    const MOBILITY: Option<Mobility<Self>> = if MOBILE { Mobility::PROOF } else { None };

    fn entities(&self) -> u32 {
        self.entities
    }

    fn lookahead(&self) -> f64 {
        self.lookahead
    }

    fn build(&self, _: EntityId) -> ((), u32) {
        ((), 0)
    }

    fn start(&self, id: EntityId, _: &(), _: &mut u32, out: &mut impl Scheduler<()>) {
        out.schedule(id, Time(0.5 * f64::from(id.0) / f64::from(self.entities)), ());
    }

    fn end_of(&self, event: &Event<()>, _: &(), _: &u32) -> Option<Time> {
        self.duration.map(|duration| event.time() + duration)
    }

    fn handle(&self, event: &Event<()>, _: &(), ticks: &mut u32, out: &mut impl Scheduler<()>) -> u32 {
        (self.work)(event.destination());
        *ticks += 1;
        if *ticks < self.ticks {
            out.schedule(event.destination(), event.time() + 1.0, ());
        }
        *ticks
    }

    fn memory_bytes(&self, _: &()) -> u64 {
        self.bytes
    }
}

/// Whether the handlers of two events, at 0 and 0.25, are ever inside together. Each waits so long for the other.
fn run_together(lookahead: f64, duration: Option<f64>, patience: Duration) -> bool {
    let meeting = std::sync::Arc::new((Mutex::new((0, false)), Condvar::new()));
    let place = meeting.clone();
    let meet = move |_| {
        let mut present = place.0.lock().unwrap();
        present.0 += 1;
        present.1 |= present.0 == 2;
        place.1.notify_all();
        place.1.wait_timeout_while(present, patience, |&mut (_, have_met)| !have_met).unwrap().0.0 -= 1;
    };
    let model = Timers::<true> { lookahead, duration, ..Timers::new(2, 1, meet) };
    assert_eq!(model.run(EngineKind::Shared, Placement::default()).unwrap().events, 2);
    meeting.0.lock().unwrap().1
}

#[test]
fn events_run_together_only_within_a_lookahead_or_a_duration() {
    let (long, short) = (Duration::from_secs(60), Duration::from_millis(200));
    assert!(run_together(0.3, None, long));
    assert!(run_together(0.0, Some(0.3), long));
    assert!(!run_together(0.0, None, short));
    assert!(!run_together(0.2, Some(0.2), short));
}

#[test]
fn an_effect_inside_its_causes_duration_fails_on_every_engine() {
    for &engine in EngineKind::ALL {
        let lasting = |duration| Timers::<true> { duration: Some(duration), ..Timers::new(3, 2, drop) };
        assert_eq!(lasting(1.0).run(engine, Placement::default()).unwrap().events, 6);
        let error = lasting(1.5).run(engine, Placement::default()).unwrap_err();
        assert!(error.to_string().contains("inside the duration of its cause"), "{error}");
    }
}

#[test]
fn cheap_events_go_out_in_batches_and_long_ones_singly() {
    let events_in_a_batch = |model: Timers<true>| {
        let report = model.run(EngineKind::Shared, Placement::default()).unwrap();
        report.events as f64 / report.counters["batches"]
    };
    assert!(events_in_a_batch(Timers::new(31_000, 30, drop)) > 30.0);
    assert!(events_in_a_batch(Timers::new(124, 2, |_| std::thread::sleep(Duration::from_millis(1)))) <= 1.0);
}

#[test]
fn a_model_that_has_not_opted_in_is_told_how_to() {
    let model = Timers::<false>::new(4, 2, drop);
    for (engine, placement) in [(EngineKind::Shared, Placement::Balanced), (EngineKind::Bsp, Placement::Adaptive)] {
        let error = model.run(engine, placement).unwrap_err();
        assert!(matches!(&error, Error::Unsupported(text) if text.contains("Mobility::PROOF")), "{error}");
    }
    let error = Timers::<true>::new(4, 2, drop).run(EngineKind::Optimistic, Placement::Adaptive).unwrap_err();
    assert!(error.to_string().contains("needs conservative or bsp"), "{error}");
}

/// The first rank's entities do all the work, which no hint tells.
fn lopsided(id: EntityId) {
    let began = Instant::now();
    while id.0 < 32 && began.elapsed() < Duration::from_micros(50) {}
}

#[test]
fn load_that_no_hint_tells_moves_unless_its_data_is_too_large() {
    for engine in [EngineKind::Conservative, EngineKind::Bsp] {
        let mut model = Timers::<true>::new(64, 100, lopsided);
        let report = model.run(engine, Placement::Adaptive).unwrap();
        let migrations = report.counters["migrations"];
        assert!(migrations > 0.0 && report.ranks[1].events > 3200, "{:?}", report.counters);
        assert_eq!(report.load_history.iter().map(|sample| sample.migrations).sum::<u64>(), migrations as u64);

        model.bytes = 1 << 40;
        let unmoved = model.run(engine, Placement::Adaptive).unwrap();
        assert_eq!((unmoved.counters["migrations"], unmoved.digest), (0.0, report.digest));
    }
}
