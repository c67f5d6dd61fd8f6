//! Runs a program on a machine. That simulation is one more model, so it runs on every engine that sends messages.

use std::ffi::OsString;

use lapdes_benchmark::{Ranks, RunOptions};
use lapdes_protocols::{EngineKind, LadderQueue, Model};
use serde::{Deserialize, Serialize};

use crate::model::ReplayModel;
use crate::network::Network;
use crate::program::AnyProgram;
use crate::{Error, Replayed, tasks};

/// The options of a replay.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReplayOptions {
    /// The engine that runs the simulation. Its queue is always the ladder.
    pub run: RunOptions,
    /// Whether tasks are timed as they run, rather than declaring their times.
    pub measure: bool,
    /// The seed for random routes, Ethernet's back-off and its background traffic.
    pub seed: u64,
    /// Whether to fill [`Replayed::task_file`].
    pub record: bool,
    /// A file for the trace of the simulation itself.
    pub trace: Option<OsString>,
}

impl ReplayOptions {
    /// The defaults, with these options for the engine.
    pub fn new(run: RunOptions) -> Self {
        Self { run, measure: false, seed: 1, record: false, trace: None }
    }
}

/// `slowness` multiplies computing times. `machine` is a name, for messages.
pub(crate) fn simulate(
    program: &dyn AnyProgram,
    network: Network,
    slowness: f64,
    machine: &str,
    options: &ReplayOptions,
    ranks: Ranks<'_>,
) -> Result<Option<Replayed>, Error> {
    let processors = program.processors();
    let model = ReplayModel {
        program,
        lookahead: network.lookahead(program.uses_barriers()).min(program.notice_seconds() * slowness),
        network,
        slowness,
        is_measured: options.measure,
        is_recording: options.record,
        seed: options.seed,
    };
    if model.lookahead() == 0.0
        && matches!(options.run.engine.built_in(), Some(EngineKind::Conservative | EngineKind::Bsp))
    {
        let cause = match program.notice_seconds() {
            0.0 => "a task of no length comes before one on another processor".to_owned(),
            _ => format!("machine {machine} has no latency"),
        };
        let problem = format!("{cause}, so there is no lookahead; use the sequential or the optimistic engine");
        return Err(lapdes_protocols::Error::Unsupported(problem).into());
    }
    // The queue cannot change a replay's result, and one queue is half the code to compile.
    let engine = options.run.built_in_engine()?.on_queue::<LadderQueue<()>>();
    let report = match &options.trace {
        None => options.run.run_on_engine(&engine, &model, ranks)?,
        Some(path) => {
            lapdes_instrument::internal::record_on_engine(&engine, &model, &options.run, ranks, path.as_ref())?
        }
    };
    let Some(mut report) = report else { return Ok(None) };
    // A failure leaves other processors waiting, and is the better explanation.
    let fault = report.tallies.iter().filter_map(|log| log.fault.as_ref()).min();
    if let Some((_, problem)) = fault.or(report.tallies.iter().filter_map(|log| log.unfinished.as_ref()).min()) {
        return Err(Error::Program(problem.clone()));
    }
    let task_file = options
        .record
        .then(|| tasks::write(report.tallies.iter_mut().flat_map(|log| std::mem::take(&mut log.recorded)).collect()));
    Ok(Some(Replayed { task_file, ..Replayed::new(report, processors) }))
}
