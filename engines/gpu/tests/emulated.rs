//! The device's code on CPU threads, in seeded orders, with a model that can be made to misbehave.

use std::ops::AddAssign;

use lapdes_gpu::{EmulatedMemory, Emulator, Grid, Processor};
use lapdes_protocols::{EntityId, Error, Event, Model, Progress, Report, Scheduler, Sequential, Simulation, Time};
use serde::{Deserialize, Serialize};

#[global_allocator]
static MEMORY: EmulatedMemory = EmulatedMemory;

/// Tokens hop between entities, at times that often tie. Some cause an event without delay.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Hops {
    entities: u32,
    tokens: u32,
    lookahead: f64,
    first_time: f64,
    hops: u32,
    /// The bytes that each event allocates and frees.
    scratch_bytes: usize,
    /// What one entity does wrong.
    fault: Option<(Fault, u32)>,
    /// If not, it arrives a byte short.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    arrives_whole: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Fault {
    PanicInBuild,
    PanicInHandler,
    PanicInFinish,
    EarlyFirstEvent,
    EarlyEvent,
    UnknownDestination,
}

const HOPS: Hops = Hops {
    entities: 7,
    tokens: 2,
    lookahead: 1.0,
    first_time: 1.0,
    hops: 12,
    scratch_bytes: 0,
    fault: None,
    arrives_whole: true,
};

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
struct Tally {
    commits: u64,
    final_states: u64,
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.commits += other.commits;
        self.final_states = self.final_states.wrapping_add(other.final_states);
    }
}

impl Hops {
    fn has(&self, fault: Fault, id: EntityId) -> bool {
        self.fault == Some((fault, id.0))
    }
}

impl Model for Hops {
    /// The hops that are left.
    type Payload = u32;
    type Fixed = ();
    type State = u64;
    type Outcome = u64;
    type Tally = Tally;

    fn entities(&self) -> u32 {
        self.entities
    }

    fn lookahead(&self) -> f64 {
        self.lookahead
    }

    fn build(&self, id: EntityId) -> ((), u64) {
        assert!(!self.has(Fault::PanicInBuild, id), "cannot build {id}");
        ((), id.0.into())
    }

    fn start(&self, id: EntityId, (): &(), _: &mut u64, out: &mut impl Scheduler<u32>) {
        let time = if self.has(Fault::EarlyFirstEvent, id) { 0.5 } else { self.first_time };
        (0..self.tokens)
            .for_each(|token| out.schedule(EntityId((id.0 + token) % self.entities), Time(time), self.hops));
    }

    fn handle(&self, event: &Event<u32>, (): &(), state: &mut u64, out: &mut impl Scheduler<u32>) -> u64 {
        let (id, now) = (event.destination(), event.time());
        assert!(!self.has(Fault::PanicInHandler, id), "cannot handle an event of {id}");
        let scratch = std::hint::black_box(vec![event.payload() as u8; self.scratch_bytes]);
        let mixed = u64::from(event.source().0) + scratch.iter().copied().map(u64::from).sum::<u64>();
        *state = (*state + mixed + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 16;
        let Some(left) = event.payload().checked_sub(1) else { return *state };
        let later = now + self.lookahead + (*state / 7 % 3) as f64 * 0.5;
        match *state % 5 {
            _ if self.has(Fault::EarlyEvent, id) => out.schedule(EntityId((id.0 + 1) % self.entities), now + 0.5, left),
            _ if self.has(Fault::UnknownDestination, id) => out.schedule(EntityId(self.entities), later, left),
            0 => out.schedule(id, now, left),
            1 => out.schedule(EntityId(0), later, left),
            _ => out.schedule(EntityId((*state / 21) as u32 % self.entities), later, left),
        }
        *state
    }

    fn commit(&self, _: &Event<u32>, _: u64, tally: &mut Tally) {
        tally.commits += 1;
    }

    fn finish(&self, id: EntityId, (): &(), state: &u64, tally: &mut Tally) {
        assert!(!self.has(Fault::PanicInFinish, id), "cannot finish {id}");
        tally.final_states = tally.final_states.wrapping_add(*state);
    }
}

fn emulator(seed: u64) -> Emulator {
    let grid = Grid { blocks: 1 + seed as u32 % 4, block_threads: 1 + seed as u32 / 4 % 3 };
    Emulator { seed, grid, memory_bytes: 16 << 20 }
}

fn on(emulator: Emulator, model: &Hops) -> Result<Report<Tally>, Error> {
    emulator.run("", model, 0, &Progress::default())
}

fn on_cpu(model: &Hops) -> Result<Report<Tally>, Error> {
    Simulation::new(model).run(&Sequential::default(), 1)
}

fn assert_right(emulator: Emulator, model: &Hops) -> Report<Tally> {
    let (found, right) = (on(emulator, model).unwrap(), on_cpu(model).unwrap());
    assert_eq!(
        (found.events, found.digest, &found.tallies),
        (right.events, right.digest, &right.tallies),
        "{emulator:?}"
    );
    found
}

#[test]
fn every_order_of_threads_gives_the_sequential_answer() {
    for seed in 0..300 {
        let lookahead = [1.0, 0.25, 0.1][seed as usize / 12 % 3];
        assert_right(
            emulator(seed),
            &Hops { entities: 1 + seed as u32 % 19, tokens: 1 + seed as u32 % 5, lookahead, ..HOPS },
        );
    }
}

#[test]
fn a_run_without_events_ends() {
    assert_eq!(assert_right(emulator(6), &Hops { tokens: 0, ..HOPS }).events, 0);
}

#[test]
fn a_fault_of_any_thread_is_reported_as_on_the_cpu() {
    use Fault::*;
    for fault in [PanicInBuild, PanicInHandler, PanicInFinish, EarlyFirstEvent, EarlyEvent, UnknownDestination] {
        for seed in 0..36 {
            let model = Hops { fault: Some((fault, seed as u32 % HOPS.entities)), ..HOPS };
            let (found, right) = (on(emulator(seed), &model).unwrap_err(), on_cpu(&model).unwrap_err());
            assert_eq!(format!("{found:?}"), format!("{right:?}"), "{fault:?}, seed {seed}");
        }
    }
}

#[test]
fn no_thread_goes_on_without_a_model() {
    for seed in 0..12 {
        let error = on(emulator(seed), &Hops { arrives_whole: false, ..HOPS }).unwrap_err();
        assert!(error.to_string().contains("cannot decode"), "{error}");
    }
}

#[test]
fn a_time_too_large_for_the_lookahead_is_an_error_and_no_endless_window() {
    let error = on(emulator(6), &Hops { first_time: 1e17, ..HOPS }).unwrap_err();
    assert!(matches!(error, Error::TimeTooLarge(1e17)), "{error}");
}

#[test]
fn a_run_that_fills_its_memory_starts_again_with_more() {
    for seed in 0..12 {
        let report = assert_right(emulator(seed), &Hops { tokens: 100, hops: 2, ..HOPS });
        assert!(report.counters["attempts"] > 1.0);
        assert!(report.peak_memory_bytes as f64 > report.counters["device_bytes"]);
    }
}

#[test]
fn a_device_that_is_too_small_says_so() {
    for memory_bytes in [0, 1000, 3000, 20_000] {
        let error = on(Emulator { memory_bytes, ..emulator(6) }, &Hops { tokens: 200, ..HOPS }).unwrap_err();
        assert!(matches!(&error, Error::Unsupported(reason) if reason.contains("too small")), "{error}");
    }
}

#[test]
fn what_a_handler_frees_is_used_again() {
    let model = Hops { scratch_bytes: 2000, hops: 40, ..HOPS };
    let report = assert_right(emulator(6), &model);
    assert!(report.counters["device_bytes"] < (report.events * 2000 / 10) as f64, "{:?}", report.counters);
}

#[test]
fn no_lookahead_and_several_ranks_are_refused() {
    let error = on(emulator(0), &Hops { lookahead: 0.0, ..HOPS }).unwrap_err();
    assert!(matches!(&error, Error::Unsupported(reason) if reason.contains("lookahead above 0")), "{error}");
    assert!(lapdes_gpu::check(1.0, 2).unwrap_err().to_string().contains("one rank, not 2"));
}

#[test]
fn a_run_shows_progress_and_can_be_cancelled() {
    let progress = Progress::default();
    emulator(6).run("", &HOPS, 1 << 20, &progress).unwrap();
    assert!(progress.time() > Time(HOPS.first_time));
    progress.cancel();
    assert!(matches!(emulator(6).run("", &HOPS, 1 << 20, &progress), Err(Error::Aborted)));
}
