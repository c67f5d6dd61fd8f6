//! The programs that `lapdes replay` knows.

mod cells;
mod engine_supersteps;
mod jacobi;
mod leanmd;
mod random_messages;

use cells::Cells;
use engine_supersteps::EngineSupersteps;
use jacobi::Jacobi;
use lapdes_benchmark::{InputError, Ranks, RunOptions, Workload};
use lapdes_files::Table;
use lapdes_protocols::{EngineKind, named_enum};
use leanmd::LeanMd;
use random_messages::RandomMessages;

use crate::bsp::Bsp;
use crate::native::run_on_threads;
use crate::{Error, Machine, ReplayOptions, Replayed, replay};

/// The memory that the replay itself takes for a processor, a task and a message in flight.
const PROCESSOR_BYTES: f64 = 4000.0;
const TASK_BYTES: f64 = 100.0;
const MESSAGE_BYTES: f64 = 300.0;

named_enum! {
    /// The built-in programs.
    pub enum ProgramKind {
        /// One-dimensional Jacobi relaxation. It really computes, and its result is checked.
        Jacobi = "jacobi",
        /// Interactions within a cutoff, under uneven load.
        Cells = "cells",
        /// Messages to random processors.
        RandomMessages = "random-messages",
        /// Molecular dynamics whose objects are pairs of cells.
        LeanMd = "leanmd",
    }
}

impl ProgramKind {
    /// The keys of its parameters.
    pub fn keys(self) -> &'static [&'static str] {
        match self {
            Self::Jacobi => jacobi::KEYS,
            Self::Cells => cells::KEYS,
            Self::RandomMessages => random_messages::KEYS,
            Self::LeanMd => leanmd::KEYS,
        }
    }
}

/// A built-in program with its parameters.
#[derive(Clone, Debug)]
pub struct BuiltIn(Choice, u32);

#[derive(Clone, Debug)]
enum Choice {
    Jacobi(Jacobi),
    Cells(Cells),
    RandomMessages(RandomMessages),
    LeanMd(LeanMd),
}

impl BuiltIn {
    /// Makes a built-in program, after checking its parameters.
    pub fn new(kind: ProgramKind, parameters: &Table, processors: u32, seed: u64) -> Result<Self, InputError> {
        let choice = match kind {
            ProgramKind::Jacobi => Choice::Jacobi(Jacobi::read(parameters, processors)?),
            ProgramKind::Cells => Choice::Cells(Cells::read(parameters, processors, seed)?),
            ProgramKind::RandomMessages => Choice::RandomMessages(RandomMessages::read(parameters, processors, seed)?),
            ProgramKind::LeanMd => Choice::LeanMd(LeanMd::read(parameters, processors, seed)?),
        };
        Ok(Self(choice, processors))
    }

    /// An estimate of the memory that replaying it takes.
    pub fn memory_bytes(&self) -> f64 {
        let (data, iterations, messages) = match &self.0 {
            Choice::Jacobi(jacobi) => (24.0 * jacobi.points as f64, jacobi.iterations, 2.0),
            Choice::Cells(cells) => (0.0, cells.iterations, cells.messages_each()),
            Choice::RandomMessages(random) => (0.0, random.iterations, random.messages.into()),
            Choice::LeanMd(leanmd) => {
                let pairs = leanmd.pairs() as f64 / f64::from(self.1);
                (pairs * f64::from(leanmd.iterations) * TASK_BYTES, 0, 3.0 * pairs)
            }
        };
        f64::from(self.1)
            * (PROCESSOR_BYTES + data + 2.0 * f64::from(iterations) * TASK_BYTES + messages * MESSAGE_BYTES)
    }

    /// Like [`replay`], and checks the program's result if it has one.
    pub fn replay(
        &self,
        machine: &Machine,
        options: &ReplayOptions,
        ranks: Ranks<'_>,
    ) -> Result<Option<Replayed>, Error> {
        match self.0.clone() {
            Choice::Jacobi(jacobi) => replay(&jacobi, machine, options, ranks)?
                .map(|replayed| check(&jacobi, replayed.result).map(|()| Replayed { checked: true, ..replayed }))
                .transpose(),
            Choice::Cells(cells) => replay(&Bsp(cells), machine, options, ranks),
            Choice::RandomMessages(random) => replay(&Bsp(random), machine, options, ranks),
            Choice::LeanMd(leanmd) => replay(&leanmd, machine, options, ranks),
        }
    }

    /// The wall time of a real run on threads. Only Jacobi does real work.
    pub fn run_for_real(&self) -> Option<Result<f64, Error>> {
        let Choice::Jacobi(jacobi) = &self.0 else { return None };
        Some(
            run_on_threads(jacobi)
                .map_err(Error::from)
                .and_then(|(seconds, result)| check(jacobi, result).map(|()| seconds)),
        )
    }
}

fn check(jacobi: &Jacobi, result: u64) -> Result<(), Error> {
    if result == jacobi.expected() {
        Ok(())
    } else {
        Err(lapdes_protocols::Error::Model("Jacobi's result differs from that of a plain loop".into()).into())
    }
}

/// Replays the supersteps that the `bsp` engine would make of a workload on `processors` ranks. An
/// event costs `event_seconds` on average.
pub fn replay_workload(
    workload: &Workload,
    processors: u32,
    event_seconds: f64,
    machine: &Machine,
    options: &ReplayOptions,
    ranks: Ranks<'_>,
) -> Result<Option<Replayed>, Error> {
    replay(&Bsp(EngineSupersteps::new(workload, processors, event_seconds)?), machine, options, ranks)
}

/// An estimate of the memory, in bytes, that [`replay_workload`] takes.
pub fn workload_replay_bytes(workload: &Workload, processors: u32) -> f64 {
    let expected = workload.expectation();
    let supersteps = (workload.end_time().0 / workload.lookahead()).min(expected.events);
    let run = expected.memory_bytes(&RunOptions::new(EngineKind::Sequential), 1, false);
    let hops = lapdes_protocols::exchange::Stage::all(processors).count() as f64;
    run + (24.0 + 8.0 * hops) * expected.events + f64::from(processors) * (PROCESSOR_BYTES + supersteps * TASK_BYTES)
}
