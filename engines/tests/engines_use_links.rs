//! A model's links are enforced, and they spare the engines steps and messages.

use lapdes_protocols::*;

/// A token from each entity goes round a ring, which has a slow link after every fourth entity.
#[derive(Clone, Copy)]
struct Ring {
    entities: u32,
    fast: f64,
    slow: f64,
    /// How far a token really goes, and what part of its link's delay it takes.
    stride: u32,
    haste: f64,
    end: Time,
}

const RING: Ring = Ring { entities: 32, fast: 0.001, slow: 1.0, stride: 1, haste: 1.0, end: Time(25.0) };

impl Ring {
    fn delay_from(&self, id: EntityId) -> f64 {
        if id.0 % 4 == 3 { self.slow } else { self.fast }
    }

    fn run(&self, engine: EngineKind, ranks: u32, placement: Placement) -> Result<Report<()>, Error> {
        Simulation::new(self).placement(placement).run(&AnyEngine::new(engine, QueueKind::Ladder), ranks)
    }

    fn digest(&self) -> Digest {
        self.run(EngineKind::Sequential, 1, Placement::Block).unwrap().digest
    }
}

impl Model for Ring {
    type Payload = ();
    type Fixed = ();
    type State = u64;
    type Outcome = u64;
    type Tally = ();

    const HAS_LINKS: bool = true;
    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

    fn entities(&self) -> u32 {
        self.entities
    }

    fn lookahead(&self) -> f64 {
        self.fast
    }

    fn links(&self, id: EntityId, mut link: impl FnMut(EntityId, f64)) {
        link(EntityId((id.0 + 1) % self.entities), self.delay_from(id));
    }

    fn build(&self, _: EntityId) -> ((), u64) {
        ((), 0)
    }

    fn start(&self, id: EntityId, _: &(), _: &mut u64, out: &mut impl Scheduler<()>) {
        out.schedule(id, Time(f64::from(id.0 * 7 % 32) / 32.0), ());
    }

    fn handle(&self, event: &Event<()>, _: &(), count: &mut u64, out: &mut impl Scheduler<()>) -> u64 {
        let id = event.destination();
        if event.time() < self.end {
            let next = EntityId((id.0 + self.stride) % self.entities);
            out.schedule(next, event.time() + self.haste * self.delay_from(id), ());
        }
        *count += 1;
        *count
    }
}

#[test]
fn an_event_off_its_link_or_too_fast_for_it_fails_on_every_engine() {
    for &engine in EngineKind::ALL {
        let ranks = if engine == EngineKind::Sequential { 1 } else { 4 };
        let error = Ring { stride: 2, ..RING }.run(engine, ranks, Placement::Block).unwrap_err();
        assert!(error.to_string().contains("has declared no link"), "{error}");
        let error = Ring { fast: 0.0, slow: 1.0, haste: 0.5, ..RING }.run(engine, ranks, Placement::Block).unwrap_err();
        assert!(matches!(error, Error::Lookahead { .. }), "{error}");
    }
}

#[test]
fn a_superstep_is_as_long_as_the_links_between_ranks_allow() {
    let supersteps = |placement| {
        let report = RING.run(EngineKind::Bsp, 3, placement).unwrap();
        assert_eq!(report.digest, RING.digest());
        report.counters["supersteps"]
    };
    // Three blocks cut fast links, which placement by the graph knows to avoid.
    assert!(supersteps(Placement::Block) > 1000.0);
    let ring = Ring { entities: 36, ..RING };
    assert_eq!(ring.run(EngineKind::Bsp, 3, Placement::Graph).unwrap().counters["supersteps"], 26.0);
}

#[test]
fn links_without_delay_need_only_stay_within_ranks() {
    let ring = Ring { fast: 0.0, ..RING };
    for engine in [EngineKind::Conservative, EngineKind::Bsp] {
        for (ranks, placement) in
            [(1, Placement::Block), (2, Placement::Block), (8, Placement::Block), (4, Placement::Graph)]
        {
            assert_eq!(ring.run(engine, ranks, placement).unwrap().digest, ring.digest());
        }
        assert!(matches!(ring.run(engine, 2, Placement::RoundRobin), Err(Error::Unsupported(_))));
    }
}

#[test]
fn the_conservative_engine_hears_only_from_neighbours() {
    let ring = Ring { entities: 64, end: Time(2000.0), ..RING };
    let report = ring.run(EngineKind::Conservative, 16, Placement::Block).unwrap();
    assert_eq!(report.digest, ring.digest());
    // Up to two strides in a lookahead, to two neighbours, where all peers would be fifteen. Rounds
    // among all ranks would be one for each of the 2000 lookaheads.
    let messages_in_a_window = report.counters["messages"] / 16.0 / 2000.0;
    assert!(messages_in_a_window < 5.0 && report.counters["collectives"] < 1000.0, "{:?}", report.counters);
}

#[test]
fn neighbours_jump_over_empty_time() {
    let ring = Ring { haste: 1e9, end: Time(1e10), ..RING };
    let report = ring.run(EngineKind::Conservative, 8, Placement::Block).unwrap();
    assert_eq!(report.digest, ring.digest());
}

#[test]
fn no_move_makes_a_fast_link_cross_ranks() {
    let run = |ring: Ring, engine| {
        let simulation = Simulation::new(&ring).placement(Placement::Adaptive).random_moves(Some(1));
        let report = simulation.run(&AnyEngine::new(engine, QueueKind::Ladder), 4).unwrap();
        assert_eq!(report.digest, ring.digest());
        report.counters["migrations"]
    };
    for engine in [EngineKind::Conservative, EngineKind::Bsp] {
        assert_eq!(run(Ring { fast: 0.0, ..RING }, engine), 0.0);
        assert!(run(Ring { fast: 1.0, ..RING }, engine) > 32.0);
    }
}

/// A chain of four entities. The first link is `fast` and the others `slow`, and the last two entities take turns
/// to have an event at each multiple of `gap`. Null messages between the first two would creep by `fast` all the way.
struct Chain {
    fast: f64,
    slow: f64,
    gap: f64,
    /// Whether the first entity has an event at the very end, so that it never runs out of them before.
    waits_for_the_end: bool,
}

const EVENTS: u32 = 20;

impl Model for Chain {
    type Payload = ();
    type Fixed = ();
    type State = ();
    type Outcome = u64;
    type Tally = ();

    const HAS_LINKS: bool = true;

    fn entities(&self) -> u32 {
        4
    }

    fn lookahead(&self) -> f64 {
        self.fast
    }

    fn links(&self, id: EntityId, mut link: impl FnMut(EntityId, f64)) {
        if id.0 < 3 {
            link(EntityId(id.0 + 1), if id.0 == 0 { self.fast } else { self.slow });
        }
    }

    fn build(&self, _: EntityId) -> ((), ()) {
        ((), ())
    }

    fn start(&self, id: EntityId, _: &(), _: &mut (), out: &mut impl Scheduler<()>) {
        match id.0 {
            0 if self.waits_for_the_end => out.schedule(id, Time(self.gap * f64::from(EVENTS)), ()),
            2 | 3 => (id.0..=EVENTS).step_by(2).for_each(|n| out.schedule(id, Time(self.gap * f64::from(n)), ())),
            _ => {}
        }
    }

    fn handle(&self, _: &Event<()>, _: &(), _: &mut (), _: &mut impl Scheduler<()>) -> u64 {
        0
    }
}

fn assert_few_messages(chain: &Chain) {
    let right = Simulation::new(chain).run(&Sequential::default(), 1).unwrap();
    let report = Simulation::new(chain).run(&Conservative::default(), 4).unwrap();
    assert_eq!((report.digest, report.protocol), (right.digest, Some("null-messages")));
    assert!(report.counters["messages"] < 4.0 * 50.0 * report.events as f64, "{:?}", report.counters);
}

#[test]
fn a_rank_behind_a_slow_link_joins_the_round_that_others_need() {
    for fast in [1e-3, 1e-6] {
        for waits_for_the_end in [false, true] {
            assert_few_messages(&Chain { fast, slow: 1000.0, gap: 250.0, waits_for_the_end });
        }
    }
}

/// The ranks of the fast link have no event, so it is no error that its delay is lost in rounding at such times.
#[test]
fn a_lookahead_that_rounding_swallows_stalls_nobody() {
    assert_few_messages(&Chain { fast: 1e-9, slow: 1000.0, gap: 1e12, waits_for_the_end: false });
}
