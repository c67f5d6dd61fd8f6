//! A router that is used wrongly gives an error, where it could otherwise hang or misorder events.

use lapdes_engines::tools::{Key, Router};
use lapdes_protocols::*;

struct OneEvent;

impl Model for OneEvent {
    type Payload = ();
    type Fixed = ();
    type State = ();
    type Outcome = u64;
    type Tally = ();

    fn entities(&self) -> u32 {
        1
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

    fn handle(&self, _: &Event<()>, _: &(), _: &mut (), _: &mut impl Scheduler<()>) -> u64 {
        0
    }
}

type Calls = fn(&mut Router<'_, u8>, &mut Link<'_>) -> Result<(), Error>;

struct Misuse(Calls);

impl Engine for Misuse {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        shard.start(link, drop)?;
        self.0(&mut Router::new(shard, link), link).map(|()| Counters::new())
    }
}

#[test]
fn each_misuse_is_named() {
    let cases: [(Calls, &[u32], &str); 5] = [
        (
            |router, link| (0..2).try_for_each(|_| router.join_round(Key::NEVER, (), link)),
            &[1, 2, 20],
            "before the last",
        ),
        (|router, link| router.wait(link, drop).map(drop), &[1, 20], "outside a round"),
        (|router, link| router.request_round(link), &[20], "has no channels"),
        (
            |router, link| {
                router.post(link.rank(), &0, Key::FIRST);
                router.join_round(Key::NEVER, (), link)
            },
            &[1, 2, 20],
            "to its own rank",
        ),
        (
            |router, link| {
                router.post(Rank(link.ranks()), &0, Key::FIRST);
                router.join_round(Key::NEVER, (), link)
            },
            &[1, 2, 20],
            "does not exist",
        ),
    ];
    for (calls, rank_counts, problem) in cases {
        for &ranks in rank_counts {
            let error = Simulation::new(&OneEvent).run(&Misuse(calls), ranks).unwrap_err();
            assert!(error.to_string().contains(problem), "{error}");
        }
    }
}

struct EndlessWindow;

impl Engine for EndlessWindow {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let mut queue = HeapQueue::default();
        shard.start(link, |event| queue.push(event))?;
        let mut router: Router<'_, _> = Router::new(shard, link);
        router.handle_window(shard, &mut queue, Time::NEVER, 1).map(|_| Counters::new())
    }
}

#[test]
fn a_window_beyond_the_lookahead_is_refused() {
    let error = Simulation::new(&OneEvent).run(&EndlessWindow, 1).unwrap_err();
    assert!(error.to_string().contains("longer than the lookahead"), "{error}");
}

/// Each router sends a null message that nobody reads, and the next must not take it for its own.
struct ManyRouters;

impl Engine for ManyRouters {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        shard.start(link, drop)?;
        for _ in 0..200 {
            let mut router = Router::<u8>::with_channels(shard, link);
            router.advance_clock(Time(1.0));
            router.send_batches(link, |_, _| true)?;
            router.close(link)?;
            let mut next = Router::<u8>::with_channels(shard, link);
            next.poll(link, drop)?;
            assert!(next.channels().iter().all(|channel| channel.clock == Time::ZERO));
            next.close(link)?;
        }
        Ok(Counters::new())
    }
}

#[test]
fn a_closed_router_leaves_nothing_for_the_next() {
    Simulation::new(&OneEvent).run(&ManyRouters, 3).unwrap();
}
