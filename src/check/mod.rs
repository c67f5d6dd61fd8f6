//! Tests an engine or a port on the conformance set, and says where it first goes wrong.

mod cases;

mod history;

use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use lapdes_benchmark::{Parameters, Workload};
use lapdes_results::units::{plural, seconds};
use serde::Serialize;

use cases::{Trial, narrow};
use history::History;

use crate::adapter::run::Work;
use crate::adapter::{Adapter, run};
use crate::cluster::Cluster;
use crate::failure::{Failure, Result};
use crate::options::count;
use crate::progress::show_progress;
use crate::run::execute::execute;
use crate::run::expected::Expected;
use crate::run::plan::{Group, Plan, PlannedPoint, Purpose, Status};
use crate::run::system::SystemUnderTest;
use crate::site::TransportKind;

/// A race does not show in every run. So a case on several ranks runs at least twice, and goes on while its runs are quick.
const FEWEST_PARALLEL_RUNS: u32 = 2;
const MOST_PARALLEL_RUNS: u32 = 20;
const TIME_FOR_REPEATS: Duration = Duration::from_millis(500);

/// How to check.
#[derive(clap::Args)]
#[group(skip)]
pub struct CheckOptions {
    /// The rank counts to try, if it runs in parallel [default: 1,2,3, but for an adapter no more than there are cores]
    #[arg(long, value_name = "1,2", value_delimiter = ',', value_parser = count)]
    ranks: Vec<u32>,
    /// How an engine's ranks exchange messages [default: mpi if this build has it, else threads]
    #[arg(long, value_parser = choice!(TransportKind))]
    transport: Option<TransportKind>,
    /// The port's trace of the smallest wrong case, if it does not write one to the file that LAPDES_TRACE names
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
}

/// What a check found.
#[derive(Debug, Serialize)]
pub struct Conformance {
    /// Every case that was tried. The check stops at the first that is wrong or fails.
    pub cases: Vec<Case>,
    /// The smallest wrong case that was found.
    pub mismatch: Option<Mismatch>,
    /// For an adapter whose answers are right: whether the times that it claims are.
    pub clock: Option<Finding>,
}

/// One workload on one rank count.
#[derive(Debug, Serialize)]
pub struct Case {
    /// The model.
    pub model: String,
    /// What is hard about it.
    pub name: &'static str,
    /// On how many ranks.
    pub ranks: u32,
    /// What came of it.
    #[serde(flatten)]
    pub finding: Finding,
}

/// What came of a case, with the reason.
#[derive(Debug, Serialize)]
#[serde(tag = "result", content = "reason", rename_all = "lowercase")]
pub enum Finding {
    /// It gave the reference's digest and count.
    Right,
    /// It gave another answer.
    Wrong(String),
    /// It crashed or ran out of time.
    Failed(String),
    /// It says that it cannot run this.
    Skipped(String),
}

/// A small case that goes wrong.
#[derive(Debug, Serialize)]
pub struct Mismatch {
    /// The model.
    pub model: String,
    /// The parameters that are not at their defaults, as `KEY=VALUE`.
    pub settings: Vec<String>,
    /// On how many ranks.
    pub ranks: u32,
    /// The events that the reference handles.
    pub events: u64,
    /// How the answers differ.
    pub difference: String,
    /// The first event that differs, if the trace shows one.
    pub first_event: Option<String>,
    /// Why there is none.
    pub remark: Option<String>,
}

struct Checker<'b> {
    system: &'b SystemUnderTest,
    cluster: &'b mut Cluster,
    transport: Option<TransportKind>,
    /// The last workload that was tried, with the reference's answer.
    answer: Option<(Parameters, Expected)>,
    /// The rank count from which it is no longer tried.
    stalls_from: u32,
}

/// Runs the conformance set, from one entity up to ties and skew.
/// It fails if an adapter is bad or gives no digest. A wrong answer is a finding, and no error.
pub fn check(system: &SystemUnderTest, options: &CheckOptions, cluster: &mut Cluster) -> Result<Conformance> {
    let mut rules = None;
    if let SystemUnderTest::Adapter(adapter) = system {
        if !adapter.has_digest() {
            let name = adapter.name();
            return Err(Failure::BadInput(format!(
                "adapter `{name}` has no `digest` pattern, so nothing can be checked"
            )));
        }
        rules = adapter.rules();
    }
    let rank_counts = if options.ranks.is_empty() { default_rank_counts(system) } else { options.ranks.clone() };

    let mut checker = Checker { system, cluster, transport: options.transport, answer: None, stalls_from: u32::MAX };
    let mut conformance = Conformance { cases: Vec::new(), mismatch: None, clock: None };
    let mut folder = scratch_folder()?;
    let all = cases::all(rules, folder.path())?;
    for (done, (name, settings)) in all.iter().enumerate() {
        let workload = settings.workload()?;
        for ranks in system.rank_counts(checker.cluster, &workload, &rank_counts) {
            show_progress(done as f64 / all.len() as f64, name);
            let finding = checker.try_repeatedly(&workload, ranks)?;
            let goes_on = matches!(finding, Finding::Right | Finding::Skipped(_));
            if let Finding::Wrong(difference) = &finding {
                let trial = Trial { settings: settings.clone(), ranks };
                conformance.mismatch = Some(checker.investigate(trial, difference, options.trace.as_deref())?);
            }
            conformance.cases.push(Case { model: settings.model.to_string(), name, ranks, finding });
            if !goes_on {
                // The user needs the case's file to repeat it.
                folder.disable_cleanup(settings.parameters.contains_key("edges"));
                return Ok(conformance);
            }
        }
    }
    if let SystemUnderTest::Adapter(adapter) = system {
        show_progress(1.0, "its clock");
        let run = conformance.cases.iter().filter(|case| matches!(case.finding, Finding::Right));
        let most_ranks = run.map(|case| case.ranks).max();
        conformance.clock = most_ranks.map(|ranks| check_clock(adapter, ranks, checker.cluster.time_limit));
    }
    Ok(conformance)
}

/// Many simulators spin while they wait, and all but stand still when their ranks share a core.
fn default_rank_counts(system: &SystemUnderTest) -> Vec<u32> {
    const MOST_RANKS: u32 = 3;
    let most = match system {
        SystemUnderTest::Adapter(adapter) if adapter.is_parallel() => adapter.cores().min(MOST_RANKS),
        _ => MOST_RANKS,
    };
    if most < MOST_RANKS {
        let (name, cores) = (system.name(), plural(most, "core"));
        tell!("note: {name} gets no more ranks than its {cores}; --ranks 1,2,3 tries more");
    }
    (1..=most).collect()
}

fn scratch_folder() -> Result<tempfile::TempDir> {
    tempfile::tempdir().map_err(|error| Failure::Failed(format!("cannot make a folder: {error}")))
}

impl Checker<'_> {
    /// Runs a case until it is not right, or has been right often enough.
    fn try_repeatedly(&mut self, workload: &Workload, ranks: u32) -> Result<Finding> {
        self.try_out(workload, ranks, if ranks > 1 { MOST_PARALLEL_RUNS } else { 1 }, None)
    }

    fn try_out(&mut self, workload: &Workload, ranks: u32, most_runs: u32, trace: Option<&Path>) -> Result<Finding> {
        if ranks >= self.stalls_from {
            return Ok(Finding::Skipped("more ranks than cores".to_owned()));
        }
        let site = self.system.site(self.cluster, ranks, self.transport)?;
        let mut planned = PlannedPoint::new(self.cluster, ("check", Parameters::new()), workload, self.system, site);
        planned.trace_to(trace.map(Into::into));
        if let Some(obstacle) = planned.admit(self.cluster, workload, most_runs)? {
            return Ok(Finding::Skipped(obstacle));
        }
        let known = self.answer.take().filter(|(known, _)| *known == workload.parameters());
        let mut plan = Plan::new(Purpose::Check, 0, None);
        plan.groups.push(Group::new(
            workload.clone(),
            planned,
            known.map_or(Expected::NotYetKnown, |(_, answer)| answer),
        ));
        let began = Instant::now();
        while plan.repeat < most_runs && (plan.repeat < FEWEST_PARALLEL_RUNS || began.elapsed() < TIME_FOR_REPEATS) {
            plan.repeat += 1;
            execute(&mut plan, self.cluster, None, None)?;
        }
        let Group { mut points, expected, .. } = plan.groups.remove(0);
        self.answer = Some((workload.parameters(), expected));
        Ok(match points.remove(0).status {
            Status::Sound => Finding::Right,
            Status::Skipped { reason, .. } => Finding::Skipped(reason),
            Status::Wrong(difference) => Finding::Wrong(difference),
            // A simulator that spins may meet the time limit where its ranks share cores, and that is no fault.
            Status::Failed(failure @ Failure::TimedOut(_)) if matches!(self.system, SystemUnderTest::Adapter(adapter) if ranks > adapter.cores()) =>
            {
                self.stalls_from = ranks;
                Finding::Skipped(format!("more ranks than cores, and {failure}"))
            }
            Status::Failed(failure) => Finding::Failed(failure.to_string()),
        })
    }

    fn investigate(&mut self, wrong: Trial, difference: &str, own_trace: Option<&Path>) -> Result<Mismatch> {
        let mut difference = difference.to_owned();
        let smallest = narrow(wrong, |trial| {
            let finding = trial.settings.workload().and_then(|workload| self.try_repeatedly(&workload, trial.ranks));
            let Ok(Finding::Wrong(found)) = finding else { return false };
            difference = found;
            true
        });
        let workload = smallest.settings.workload()?;
        let parameters = workload.parameters();
        let setting = |key: String| format!("{key}={}", parameters[&key].to_string().trim_matches('"'));
        let (first_event, remark) = match self.first_event(&workload, smallest.ranks, own_trace)? {
            Ok(event) => (Some(event), None),
            Err(remark) => (None, Some(remark)),
        };
        Ok(Mismatch {
            model: workload.model().name.to_owned(),
            settings: workload.distinguishing_keys().into_iter().map(setting).collect(),
            ranks: smallest.ranks,
            events: self.cluster.reference(&workload)?.events,
            difference,
            first_event,
            remark,
        })
    }

    /// The event in words, or else why it is not known.
    fn first_event(
        &mut self,
        workload: &Workload,
        ranks: u32,
        own_trace: Option<&Path>,
    ) -> Result<Result<String, String>> {
        /// A race may not show in every run.
        const ATTEMPTS: usize = 5;
        let folder = scratch_folder()?;
        for attempt in 0..ATTEMPTS {
            let asked = folder.path().join(format!("trace-{attempt}.csv"));
            match self.try_out(workload, ranks, 1, Some(&asked))? {
                Finding::Wrong(_) => {}
                Finding::Skipped(reason) => return Ok(Err(reason)),
                _ => continue,
            }

            let path = own_trace.unwrap_or(&asked);
            if own_trace.is_none() && !path.exists() {
                return Ok(Err(
                    "to find the first event that differs, have the port write its trace to the file that \
                               LAPDES_TRACE names, or give its trace of this case with --trace"
                        .to_owned(),
                ));
            }
            let same = "its trace has the right events in the right order, so the fault lies in an outcome that the \
                        trace lacks, or in how it counts events or adds up the digest";
            return Ok(match History::read(path) {
                Ok(port) => History::of_reference(workload)?.first_difference(&port).ok_or(same.to_owned()),
                Err(error) => Err(format!("its trace cannot be used: {error}")),
            });
        }
        Ok(Err(format!("it did not go wrong in {ATTEMPTS} traced runs, which points to a race")))
    }
}

/// The work of each attempt. A slow start-up can pass for work and spoil one, so the next is longer.
const WORK_SECONDS: [f64; 3] = [0.25, 0.5, 1.5];
/// The claim may be off by this factor, in either direction.
const TOLERATED_FACTOR: f64 = 2.0;

/// Holds the time that a simulator claims against that of its process.
///
/// It runs a workload with next to nothing to set up, so that the run must account for the process's time.
fn check_clock(adapter: &Adapter, ranks: u32, time_limit: Option<Duration>) -> Finding {
    let mut finding = Finding::Skipped("no run of it took long enough to time".to_owned());
    for work_seconds in WORK_SECONDS {
        let Some(probe) = run::probe(adapter, Work::Events, ranks, work_seconds, time_limit) else { break };
        let claimed = match run::claimed_seconds(adapter, &probe, ranks) {
            Ok(claimed) => claimed,
            Err(failure) => return Finding::Failed(failure.to_string()),
        };
        if (1.0 / TOLERATED_FACTOR..TOLERATED_FACTOR).contains(&(claimed / probe.work_seconds)) {
            return Finding::Right;
        }
        finding = Finding::Wrong(format!(
            "on {} it claims {} for a run that made its process take {} longer; its `seconds` or `run_seconds` must be the \
             wall time of the run",
            plural(ranks, "rank"),
            seconds(claimed),
            seconds(probe.work_seconds)
        ));
    }
    finding
}
