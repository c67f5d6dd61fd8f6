//! A replay in a form that can be sent to other processes.

use std::ffi::OsString;
use std::path::Path;

use lapdes_benchmark::{Ranks, RunOptions, Workload};
use lapdes_files::{Entry, Range, Table, suggest};
use lapdes_protocols::{EngineKind, Rank};
use lapdes_replay::internal::{BuiltIn, FileKind, ProgramKind, replay_workload, workload_replay_bytes};
use lapdes_replay::{Machine, MpiTrace, Program, ReplayOptions, Replayed, TaskGraph, replay};
use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};
use crate::memory::check_memory;
use crate::registry::{has_scenario, load_scenario, scenario_names};

const DEFAULT_PROCESSORS: u32 = 16;

/// A replay of a built-in program, a task file, an MPI trace or a scenario.
#[derive(Clone, Serialize, Deserialize)]
pub struct ReplayJob {
    source: Source,
    /// The machine file's text and name.
    machine_file: (String, String),
    machine_settings: Vec<String>,
    /// The number of processors to simulate. For an MPI trace it is known only once the trace is read.
    pub processors: u32,
    has_lookahead: bool,
    /// The engine, the seed and the other options of the replay.
    pub options: ReplayOptions,
    /// The title of the HTML page, if one is wanted.
    pub page_title: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
enum Source {
    BuiltIn(ProgramKind, Vec<String>),
    /// The path of a task file. Only the root rank reads it.
    Tasks(OsString),
    /// The path of an MPI trace, and the number of processors that the user expects it to have.
    Mpi(OsString, Option<u32>),
    /// A workload, and the mean cost of an event in seconds.
    Scenario(Workload, f64),
}

fn table(settings: &[String]) -> Result<Table> {
    let mut table = Table::new("--set");
    for setting in settings {
        table.set(Entry::assignment(setting, "--set")?);
    }
    Ok(table)
}

/// Removes and returns the settings that have one of `keys`.
fn take(settings: &mut Vec<String>, keys: &[&str]) -> Vec<String> {
    settings
        .extract_if(.., |setting| {
            Entry::assignment(setting, "").is_ok_and(|entry| keys.iter().any(|key| entry.is(key)))
        })
        .collect()
}

impl ReplayJob {
    /// Resolves `program` and applies the settings, checking all that can be checked without replaying.
    pub fn new(
        program: &str,
        machine_file: (String, String),
        processors: Option<u32>,
        settings: &[String],
        mut options: ReplayOptions,
    ) -> Result<Self> {
        let (all, mut rest) = (table(settings)?, settings.to_vec());
        options.seed = all.whole("seed", 0..=u64::MAX)?.unwrap_or(options.seed);
        let machine_keys = Machine::parse(&machine_file.0, &machine_file.1)?.keys();
        let allow = |own: &[&str]| all.allow_only(&[own, &machine_keys, &["seed"]].concat());
        let (machine_settings, source) = (take(&mut rest, &machine_keys), Source::Tasks(program.into()));
        let mut job = Self {
            source,
            machine_file,
            machine_settings,
            processors: processors.unwrap_or(DEFAULT_PROCESSORS),
            has_lookahead: true,
            options,
            page_title: None,
        };

        let (path, kind) = (Path::new(program), program.parse::<ProgramKind>().ok());
        if job.options.measure && kind != Some(ProgramKind::Jacobi) {
            return Err(Failure::BadInput(
                "--measure needs a program that really computes, which among these only jacobi does".into(),
            ));
        }
        let file = if kind.is_none() && path.is_file() { FileKind::of(path)? } else { None };
        if let Some(kind) = kind {
            allow(kind.keys())?;
            job.source = Source::BuiltIn(kind, rest);
            check_memory(job.built_in()?.map_or(0.0, |program| program.memory_bytes()))?;
        } else if file == Some(FileKind::Tasks) {
            allow(&[])?;
            let graph = TaskGraph::load(path)?;
            job.processors = as_recorded(graph.processors(), processors, path)?;
            job.has_lookahead = graph.notice_seconds() > 0.0;
        } else if file == Some(FileKind::Mpi) {
            allow(&[])?;
            job.source = Source::Mpi(program.into(), processors);
        } else if has_scenario(program) {
            take(&mut rest, &["event_seconds"]);
            allow(&[load_scenario(program, &[])?.model().keys, &["event_seconds"]].concat())?;
            let workload = load_scenario(program, &rest)?.point()?.workload_on(job.processors)?;
            check_memory(workload_replay_bytes(&workload, job.processors))?;
            let event_seconds = all
                .number("event_seconds", Range::new(0.0, 1e3))?
                .map_or_else(|| job.measure_event_seconds(&workload), Ok)?;
            job.source = Source::Scenario(workload, event_seconds);
        } else {
            let known: Vec<_> = ProgramKind::ALL.iter().map(|kind| kind.name()).chain(scenario_names()).collect();
            return Err(Failure::BadInput(format!(
                "{program}: no such file, program or scenario; {}",
                suggest(program, &known)
            )));
        }
        Ok(job)
    }

    /// Whether this replays an MPI trace. Those are replayed by a sequential loop of their own, not by an engine.
    pub fn is_of_mpi(&self) -> bool {
        matches!(self.source, Source::Mpi(..))
    }

    /// Why the replay has no lookahead, if it has none. The conservative and BSP engines cannot run it then.
    pub fn lack_of_lookahead(&self) -> Result<Option<String>> {
        let machine = self.machine()?;
        Ok(match self.has_lookahead {
            _ if !machine.has_latency(self.processors)? => Some(format!("machine {} has no latency", machine.name())),
            false => Some("a task of no length comes before one on another processor".into()),
            true => None,
        })
    }

    /// Measures the mean cost of an event on this host. It is returned as a declared time, which the replay will divide
    /// by the simulated machine's speed.
    fn measure_event_seconds(&self, workload: &Workload) -> Result<f64> {
        let report = workload.run(&RunOptions::new(EngineKind::Sequential), Ranks::Threads(1))?;
        let machine = self.machine()?;
        let here = report.map_or(0.0, |report| report.run_seconds / report.events.max(1) as f64);
        Ok(here * machine.slowness_of_measured(self.processors) * machine.speed())
    }

    /// The machine, with the settings applied.
    pub fn machine(&self) -> Result<Machine> {
        let mut machine = Machine::parse(&self.machine_file.0, &self.machine_file.1)?;
        self.machine_settings.iter().try_for_each(|setting| machine.set(setting))?;
        Ok(machine)
    }

    fn built_in(&self) -> Result<Option<BuiltIn>> {
        let Source::BuiltIn(kind, settings) = &self.source else { return Ok(None) };
        Ok(Some(BuiltIn::new(*kind, &table(settings)?, self.processors, self.options.seed)?))
    }

    /// The seconds that the program takes on threads of this machine.
    pub fn run_for_real(&self) -> Result<f64> {
        Ok(self
            .built_in()?
            .and_then(|program| program.run_for_real())
            .ok_or_else(|| Failure::BadInput("only jacobi can run for real".into()))??)
    }

    /// The result, the HTML page and the task file. The last two are empty unless asked for.
    pub fn perform(&self, mut ranks: Ranks<'_>) -> Result<Option<(Replayed, String, String)>> {
        let (machine, options) = (&self.machine()?, &self.options);
        let replayed = match &self.source {
            Source::BuiltIn(..) => {
                self.built_in()?.map(|program| program.replay(machine, options, ranks)).transpose()?.flatten()
            }
            Source::Scenario(workload, event_seconds) => {
                replay_workload(workload, self.processors, *event_seconds, machine, options, ranks)?
            }
            Source::Mpi(path, asked) => {
                let trace = MpiTrace::read(path.as_ref())?;
                as_recorded(trace.processors(), *asked, path.as_ref())?;
                Some(trace.replay(machine, options.seed)?)
            }
            Source::Tasks(path) => {
                let graph = match &mut ranks {
                    Ranks::Joined(transport) => {
                        let own = if transport.rank() == Rank::ROOT {
                            TaskGraph::load(path.as_ref())?
                        } else {
                            TaskGraph::default()
                        };
                        lapdes_protocols::Link::open(*transport, |link| link.broadcast(own))?
                    }
                    _ => TaskGraph::load(path.as_ref())?,
                };
                replay(&graph, machine, options, ranks)?
            }
        };
        let Some(mut replayed) = replayed else { return Ok(None) };
        let html = self
            .page_title
            .as_ref()
            .map(|title| lapdes_report::replay::html(&replayed, title))
            .transpose()?
            .unwrap_or_default();
        let task_file = replayed.task_file.take().unwrap_or_default();
        Ok(Some((replayed, html, task_file)))
    }
}

fn as_recorded(recorded: u32, asked: Option<u32>, path: &Path) -> Result<u32> {
    match asked.filter(|&asked| asked != recorded) {
        Some(asked) => Err(Failure::BadInput(format!(
            "--processors is {asked}, but {} was recorded for {recorded}",
            path.display()
        ))),
        None => Ok(recorded),
    }
}
