//! An engine cannot report more events, or less time, than it earned.

use std::time::Duration;

use lapdes_engines::{
    Counters, Engine, EntityId, Error, Event, HeapQueue, Link, Model, Queue, Rank, Scheduler, Sequential, Shard,
    Simulation, Time,
};
use lapdes_protocols::Entity;
use lapdes_protocols::exchange::{Exchange, Messages};

/// Each of two entities ticks ten times.
struct Ticks;

impl Model for Ticks {
    type Payload = ();
    type Fixed = ();
    type State = u64;
    type Outcome = u64;
    type Tally = ();

    fn entities(&self) -> u32 {
        2
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn build(&self, _: EntityId) -> ((), u64) {
        ((), 0)
    }

    fn start(&self, id: EntityId, _: &(), ticks: &mut u64, out: &mut impl Scheduler<()>) {
        if *ticks == 0 {
            out.schedule(id, Time(1.0), ());
        }
    }

    fn handle(&self, event: &Event<()>, _: &(), ticks: &mut u64, out: &mut impl Scheduler<()>) -> u64 {
        *ticks += 1;
        if *ticks < 10 {
            out.schedule(event.destination(), event.time() + 1.0, ());
        }
        *ticks
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Trick {
    /// Speculates and takes it back, which is allowed.
    None,
    CommitTwice,
    NeverCommit,
    CommitThenRestore,
    HandleThenRestore,
    /// The count stays right, but the model's statistics would not.
    CommitAnotherEvent,
    CommitAnotherOutcome,
    StartAgain,
    WorkBeforeStart,
}

/// Plays its trick at the event with this number.
struct Cheat(Trick, usize);

impl Engine for Cheat {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let mut queue = HeapQueue::default();
        let early = Event::new(Time::ZERO, EntityId(0), 0, EntityId(0), bytemuck::Zeroable::zeroed());
        let untouched = shard.save(EntityId(0));
        let other_outcome = if self.0 == Trick::WorkBeforeStart { Some(shard.execute(&early, drop)?) } else { None };
        shard.restore(EntityId(0), untouched);
        shard.start(link, |event| queue.push(event))?;

        for number in 0.. {
            let Some(event) = queue.pop() else { break };
            let trick = if number == self.1 { self.0 } else { Trick::None };
            let before = shard.save(event.destination());
            let first = shard.execute(&event, drop)?;
            let second = shard.execute(&event, drop)?;
            shard.restore(event.destination(), before.clone());
            match trick {
                Trick::HandleThenRestore => shard.handle(&event, drop)?,
                Trick::CommitThenRestore => shard.execute(&event, drop).map(|outcome| shard.commit(&event, outcome))?,
                _ => {}
            }
            shard.restore(event.destination(), before);

            shard.execute(&event, |caused| queue.push(caused))?;
            match trick {
                Trick::NeverCommit => {}
                Trick::CommitAnotherEvent => shard.commit(&early, first),
                Trick::CommitAnotherOutcome => shard.commit(&event, second),
                Trick::CommitTwice => (0..2).for_each(|_| shard.commit(&event, first)),
                _ => shard.commit(&event, other_outcome.unwrap_or(first)),
            }
        }
        if self.0 == Trick::StartAgain {
            shard.start(link, drop)?;
        }
        Ok(Counters::new())
    }
}

#[test]
fn honest_speculation_passes() {
    let right = Simulation::new(&Ticks).run(&Sequential::default(), 1).unwrap();
    let report = Simulation::new(&Ticks).run(&Cheat(Trick::None, 0), 1).unwrap();
    assert_eq!((report.events, report.digest), (20, right.digest));
}

#[test]
fn every_trick_at_every_event_fails_the_run() {
    for (trick, cause) in [
        (Trick::CommitTwice, "committed once"),
        (Trick::NeverCommit, "committed once"),
        (Trick::CommitThenRestore, "committed once"),
        (Trick::HandleThenRestore, "committed once"),
        (Trick::CommitAnotherEvent, "committed once"),
        (Trick::CommitAnotherOutcome, "committed once"),
        (Trick::StartAgain, "twice"),
        (Trick::WorkBeforeStart, "before it called `Shard::start`"),
    ] {
        for number in 0..20 {
            let result = Simulation::new(&Ticks).run(&Cheat(trick, number), 1);
            assert!(matches!(&result, Err(Error::Engine(text)) if text.contains(cause)), "{trick:?}: {result:?}");
        }
    }
}

/// Works, lets a moment pass, and then does what starts a clock.
struct Restarter;

impl Engine for Restarter {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let counters = Sequential::default().run(shard, link)?;
        std::thread::sleep(Duration::from_millis(50));
        link.start_together()?;
        Ok(counters)
    }
}

#[test]
fn the_clock_cannot_be_restarted() {
    assert!(Simulation::new(&Ticks).run(&Restarter, 1).unwrap().run_seconds >= 0.05);
}

/// One rank starts and does its work while the others only go through the steps of a start, and then they swap.
struct EarlyStarter {
    early: Rank,
    imitate_clock_start: fn(&mut Link<'_>) -> Result<(), Error>,
    work: Duration,
}

impl Engine for EarlyStarter {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let imitate_start = |link: &mut Link<'_>| {
            let mut exchange = Exchange::new(link);
            exchange.begin(&mut Messages::default(), (), link)?;
            exchange.finish(link)?;
            (self.imitate_clock_start)(link)
        };
        if link.rank() != self.early {
            imitate_start(link)?;
            return Sequential::default().run(shard, link);
        }
        let counters = Sequential::default().run(shard, link)?;
        std::thread::sleep(self.work);
        imitate_start(link).map(|()| counters)
    }
}

#[test]
fn no_rank_can_start_before_the_others() {
    for early in [Rank(0), Rank(1), Rank(19)] {
        let engine =
            EarlyStarter { early, imitate_clock_start: |link| link.start_together().map(drop), work: Duration::ZERO };
        let result = Simulation::new(&Ticks).run(&engine, 20);
        assert!(matches!(&result, Err(Error::Engine(text)) if text.contains("only some ranks")), "{result:?}");
    }
}

/// This imitation sends the very messages of a start on two ranks, so only the ranks' clocks can tell.
#[test]
fn a_rank_that_was_busy_for_longer_than_the_run_fails_it() {
    let imitate_clock_start = |link: &mut Link<'_>| {
        // A start has one barrier before its meter starts, and one before its clock does.
        (0..2).try_for_each(|_| link.gather(1_i64).and_then(|_| link.broadcast(2_i64)).map(drop))
    };
    let engine = EarlyStarter { early: Rank(1), imitate_clock_start, work: Duration::from_millis(500) };
    let result = Simulation::new(&Ticks).run(&engine, 2);
    assert!(matches!(&result, Err(Error::Engine(text)) if text.contains("rank 1 ran for")), "{result:?}");
}

#[test]
fn a_lone_entity_refuses_anothers_event() {
    let stray = Event::new(Time(1.0), EntityId(0), 0, EntityId(0), ());
    let refusal = Entity::build(&Ticks, EntityId(1)).handle(&Ticks, &stray, drop).unwrap_err();
    assert_eq!(refusal.to_string(), "an event for entity 0 was given to entity 1");
}
