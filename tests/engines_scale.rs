//! What a rank pays does not grow with the ranks, or with the size of a state. All of it is counted, not timed.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::Duration;

use lapdes_benchmark::{Ranks, RunOptions};
use lapdes_engines::{
    EngineKind, EntityId, Error, Event, Link, Model, Optimistic, Rank, Scheduler, Sequential, Simulation, Time,
    Transport,
};
use lapdes_protocols::{HybridTransport, ThreadTransport};

use crate::common::models::workload;
use crate::common::{lapdes, number};

const PARALLEL: [EngineKind; 3] = [EngineKind::Conservative, EngineKind::Bsp, EngineKind::Optimistic];

/// Counts what really goes through a transport, and claims a core for each rank or not.
struct Counting<'a> {
    inner: &'a mut ThreadTransport,
    oversubscribed: bool,
    sent: u64,
    polls: u64,
}

impl<'a> Counting<'a> {
    fn new(inner: &'a mut ThreadTransport, oversubscribed: bool) -> Self {
        Self { inner, oversubscribed, sent: 0, polls: 0 }
    }
}

impl Transport for Counting<'_> {
    fn rank(&self) -> Rank {
        self.inner.rank()
    }

    fn ranks(&self) -> u32 {
        self.inner.ranks()
    }

    fn send(&mut self, to: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        self.sent += 1;
        self.inner.send(to, message)
    }

    fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
        self.polls += 1;
        // It has no core of its own to spin on, whatever it claims.
        std::thread::yield_now();
        self.inner.try_receive(message)
    }

    fn fail(&mut self) {
        self.inner.fail();
    }

    fn check(&mut self) -> Result<(), Error> {
        self.inner.check()
    }

    fn oversubscribed(&self) -> bool {
        self.oversubscribed
    }

    fn sleep_until_mail(&mut self, limit: Duration) -> bool {
        self.inner.sleep_until_mail(limit)
    }
}

#[test]
fn a_rank_sends_few_messages_in_a_window_and_counts_them_all() {
    let sparse = workload("phold", "n_ent=300 end_time=25");
    let dense = workload("phold", "n_ent=8000 remote=1 end_time=25");
    for (ranks, oversubscribed) in [(64, true), (65, false), (200, true)] {
        for (work, engine) in [&sparse, &dense].into_iter().flat_map(|work| PARALLEL.map(|engine| (work, engine))) {
            let ends = ThreadTransport::run(ranks, |inner| {
                let mut counting = Counting::new(inner, oversubscribed);
                let report = work.run(&RunOptions::new(engine), Ranks::Joined(&mut counting))?;
                Ok((report, counting.sent as f64))
            });
            let ends = ends.unwrap();
            let report = ends[0].0.as_ref().unwrap();
            let (windows, most) = (report.counters["collectives"], 2.0 * f64::from(ranks).log2() + 2.0);
            let context = format!("{engine} on {ranks} ranks: {:?}", report.counters);
            assert!(report.ranks.iter().all(|rank| rank.counters["messages"] <= most * windows), "{context}");
            // Set-up and the report take the rest, and those of the root go to every rank.
            for (rank, (_, sent)) in report.ranks.iter().zip(&ends).skip(1) {
                assert!((0.0..60.0).contains(&(sent - rank.counters["messages"])), "{sent}, {context}");
            }
        }
    }
}

#[test]
fn on_shared_cores_a_window_leaves_out_the_ranks_that_it_does_not_concern() {
    let work = workload("lapdes", "n_ent=200 s_ent=2 end_time=1e5");
    let digest = work.run_reference().unwrap().digest;
    for ranks in [16, 100] {
        let ends = ThreadTransport::run(ranks, |inner| {
            work.run(&RunOptions::new(EngineKind::Conservative), Ranks::Joined(&mut Counting::new(inner, true)))
        });
        let report = ends.unwrap().swap_remove(0).unwrap();
        let if_all_took_part = 2.0 * f64::from(ranks - 1) * report.counters["collectives"];
        assert_eq!(report.digest, digest);
        assert!(report.counters["messages"] < 0.7 * if_all_took_part, "{:?}", report.counters);
    }
}

#[test]
fn every_engine_counts_messages_and_collectives() {
    let counters = |how: &str| {
        let record = lapdes(&format!("run phold --set n_ent=9 --set mean=0 --set end_time=5 {how} --json")).json();
        ["messages", "collectives"].map(|name| number(&record["counters"][name]))
    };
    assert_eq!(counters("--engine sequential"), [0.0, 0.0]);
    // An exchange opens each of four windows, and one more finds nothing left.
    assert_eq!(counters("--engine bsp --ranks 3 --transport threads"), [5.0 * 6.0, 5.0]);
    for engine in ["conservative", "optimistic"] {
        let [messages, collectives] = counters(&format!("--engine {engine} --ranks 3 --transport threads"));
        assert!(collectives >= 1.0 && messages >= 6.0 * collectives);
    }
}

#[test]
fn four_thousand_ranks_verify_in_little_memory() {
    let run = "run phold --set end_time=4 --ranks 4096 --transport threads --verify --json";
    for engine in PARALLEL {
        let record = lapdes(&format!("{run} --engine {engine}")).json();
        assert!(record["verified"] == true && number(&record["peak_memory_bytes"]) < 2e9);
    }
}

/// Polling would take hundreds of looks in that time.
#[test]
fn on_shared_cores_a_thread_sleeps_until_it_has_mail() {
    let polls = ThreadTransport::run(40, |inner| {
        let mut counting = Counting::new(inner, true);
        Link::open(&mut counting, |link| {
            std::thread::sleep(Duration::from_millis(if link.rank() == Rank::ROOT { 600 } else { 0 }));
            link.broadcast(())
        })?;
        Ok(counting.polls)
    });
    assert!(polls.unwrap()[1..].iter().all(|&polls| polls < 20));
}

#[test]
fn threads_of_a_process_bundle_what_they_send_to_another() {
    let (threads, rounds) = (4, 50);
    let sent = ThreadTransport::run(2, |inner| {
        let mut counting = Counting::new(inner, true);
        HybridTransport::run(&mut counting, threads, |end| {
            Link::open(end, |link| (0..rounds).try_for_each(|_| link.exchange(&mut vec![Vec::new(); 8])))
        })?;
        Ok(counting.sent)
    });
    // Alone, each thread would send to each of the other process's in every round.
    assert!(sent.unwrap().iter().all(|&sent| sent < u64::from(threads * threads * rounds) / 2));
}

const STATE_BYTES: usize = 64 << 10;

static COPIES: AtomicU64 = AtomicU64::new(0);
static ALIVE: AtomicUsize = AtomicUsize::new(0);
static MOST_ALIVE: AtomicUsize = AtomicUsize::new(0);

struct Large(Vec<u8>);

impl Large {
    fn new(bytes: Vec<u8>) -> Self {
        MOST_ALIVE.fetch_max(ALIVE.fetch_add(1, Relaxed) + 1, Relaxed);
        Self(bytes)
    }
}

impl Clone for Large {
    fn clone(&self) -> Self {
        COPIES.fetch_add(1, Relaxed);
        Self::new(self.0.clone())
    }
}

impl Drop for Large {
    fn drop(&mut self) {
        ALIVE.fetch_sub(1, Relaxed);
    }
}

/// Every event depends on all that its entity has handled, so a wrong restore shows in the digest.
struct Hoarders {
    entities: u32,
    end: Time,
    /// One event in this many goes to another entity.
    local_run: u8,
    hint: Option<usize>,
}

impl Model for Hoarders {
    type Payload = u32;
    type Fixed = ();
    type State = Large;
    type Outcome = u64;
    type Tally = ();

    fn entities(&self) -> u32 {
        self.entities
    }

    fn lookahead(&self) -> f64 {
        0.0
    }

    fn build(&self, _: EntityId) -> ((), Large) {
        ((), Large::new(vec![1; STATE_BYTES]))
    }

    fn start(&self, id: EntityId, _: &(), _: &mut Large, out: &mut impl Scheduler<u32>) {
        out.schedule(id, Time::ZERO, id.0);
    }

    fn handle(&self, event: &Event<u32>, _: &(), Large(cells): &mut Large, out: &mut impl Scheduler<u32>) -> u64 {
        let (word, own) = (event.payload().wrapping_mul(747_796_405).wrapping_add(1), event.destination());
        let cell = 1 + (word >> 16) as usize % (STATE_BYTES - 1);
        cells[0] = cells[0].wrapping_mul(5).wrapping_add(cells[cell]).wrapping_add(word as u8);
        cells[cell] = cells[0];
        if event.time() < self.end {
            let to = if cells[0].is_multiple_of(self.local_run) { EntityId((word >> 8) % self.entities) } else { own };
            out.schedule(to, event.time() + f64::from(1 + cells[0] % 3), word);
        }
        cells[0].into()
    }

    fn state_bytes(&self, _: &Large) -> Option<usize> {
        self.hint
    }
}

/// One test, since the counts are global.
#[test]
fn a_large_state_is_seldom_copied_and_its_copies_are_bounded_in_bytes() {
    for hint in [None, Some(STATE_BYTES)] {
        let alone = Hoarders { entities: 1, end: Time(2e5), local_run: 1, hint };
        COPIES.store(0, Relaxed);
        MOST_ALIVE.store(0, Relaxed);
        let events = Simulation::new(&alone).run(&Optimistic::default(), 1).unwrap().events;
        assert!(COPIES.load(Relaxed) * 50 < events, "{COPIES:?} copies for {events} events");
        assert!(MOST_ALIVE.load(Relaxed) * STATE_BYTES < 34 << 20, "{MOST_ALIVE:?} copies at once");

        for (local_run, ranks) in [(2, 2), (64, 3), (16, 6)] {
            let crowd = Hoarders { entities: 12, end: Time(1500.0), local_run, hint };
            let right = Simulation::new(&crowd).run(&Sequential::default(), 1).unwrap();
            let report = Simulation::new(&crowd).run(&Optimistic::default(), ranks).unwrap();
            assert_eq!((report.events, report.digest), (right.events, right.digest));
            assert!(report.counters["rollbacks"] > 0.0);
        }
    }

    // Two such copies fill a history, which must then wait, and not grow.
    let giant = Hoarders { entities: 4, end: Time(3e4), local_run: 128, hint: Some(20 << 20) };
    let right = Simulation::new(&giant).run(&Sequential::default(), 1).unwrap();
    let report = Simulation::new(&giant).run(&Optimistic::default(), 2).unwrap();
    assert_eq!(report.digest, right.digest);
    let peaks: Vec<_> = report.ranks.iter().map(|rank| rank.counters["peak_history_bytes"]).collect();
    assert!(peaks.iter().all(|&bytes| bytes < 53e6) && peaks.iter().any(|&bytes| bytes > 33e6), "{peaks:?}");
}
