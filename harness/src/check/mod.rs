//! Tests an engine or a port on the conformance set, and says where it first goes wrong.

mod cases;
mod clock;
mod history;
mod narrow;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use history::History;
use lapdes_benchmark::{Parameters, Workload};
use lapdes_results::Measurement;
use lapdes_results::units::plural;
use narrow::{Trial, narrow};
use serde::Serialize;

use crate::failure::time_is_up;
use crate::{Cluster, Failure, Outcome, Site, SystemUnderTest, TransportKind, verify};

/// A race does not show in every run. So a case on several ranks runs at least twice, and goes on while its runs are quick.
const FEWEST_PARALLEL_RUNS: u32 = 2;
const MOST_PARALLEL_RUNS: u32 = 20;
const TIME_FOR_REPEATS: Duration = Duration::from_millis(500);

/// How to check.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CheckOptions {
    /// The rank counts for a parallel engine. If empty, 1, 2 and 3, but for another simulator only as far as it has cores.
    pub ranks: Vec<u32>,
    /// If not the default.
    pub transport: Option<TransportKind>,
    /// The port's trace of the narrowed case, if it does not write one where `LAPDES_TRACE` says.
    pub trace: Option<PathBuf>,
}

/// What a check found.
#[derive(Debug, Serialize)]
#[non_exhaustive]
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
#[non_exhaustive]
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
#[non_exhaustive]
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
#[non_exhaustive]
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

struct Checker<'a, 'b> {
    system: &'b SystemUnderTest,
    cluster: &'b mut Cluster<'a>,
    transport: Option<TransportKind>,
    /// The last workload that was tried, with the reference's answer.
    answer: Option<(Parameters, Measurement)>,
    /// The rank count from which it is no longer tried.
    stalls_from: u32,
}

/// Runs the conformance set, from one entity up to ties and skew.
///
/// # Errors
/// If an adapter is bad or gives no digest. A wrong answer is a finding, and no error.
pub fn check(system: &SystemUnderTest, options: &CheckOptions, cluster: &mut Cluster<'_>) -> Outcome<Conformance> {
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
    let rank_counts =
        if options.ranks.is_empty() { default_rank_counts(system, cluster) } else { options.ranks.clone() };
    cluster.tells_progress = false;
    let mut checker = Checker { system, cluster, transport: options.transport, answer: None, stalls_from: u32::MAX };
    let mut conformance = Conformance { cases: Vec::new(), mismatch: None, clock: None };
    let mut folder = scratch_folder()?;
    let all = cases::all(rules, folder.path())?;
    for (done, (name, settings)) in all.iter().enumerate() {
        let workload = settings.workload()?;
        for ranks in system.rank_counts(checker.cluster, &workload, &rank_counts) {
            checker.cluster.listener.progress(done as f64 / all.len() as f64, name);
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
        checker.cluster.listener.progress(1.0, "its clock");
        let run = conformance.cases.iter().filter(|case| matches!(case.finding, Finding::Right));
        let most_ranks = run.map(|case| case.ranks).max();
        conformance.clock = most_ranks.map(|ranks| clock::check_clock(adapter, ranks, checker.cluster.time_limit));
    }
    Ok(conformance)
}

/// Many simulators spin while they wait, and all but stand still when their ranks share a core.
fn default_rank_counts(system: &SystemUnderTest, cluster: &Cluster<'_>) -> Vec<u32> {
    const MOST_RANKS: u32 = 3;
    let most = match system {
        SystemUnderTest::Adapter(adapter) if adapter.is_parallel() => adapter.cores().min(MOST_RANKS),
        _ => MOST_RANKS,
    };
    if most < MOST_RANKS {
        let (name, cores) = (system.name(), plural(most, "core"));
        cluster.listener.tell(&format!("note: {name} gets no more ranks than its {cores}; --ranks 1,2,3 tries more"));
    }
    (1..=most).collect()
}

fn scratch_folder() -> Outcome<tempfile::TempDir> {
    tempfile::tempdir().map_err(|error| Failure::Failed(format!("cannot make a folder: {error}")))
}

impl Checker<'_, '_> {
    /// The first finding that is not right, if there is one.
    fn try_repeatedly(&mut self, workload: &Workload, ranks: u32) -> Outcome<Finding> {
        let began = Instant::now();
        for runs in 1..=if ranks > 1 { MOST_PARALLEL_RUNS } else { 1 } {
            let finding = self.try_out(workload, ranks, None)?;
            if !matches!(finding, Finding::Right) || runs >= FEWEST_PARALLEL_RUNS && began.elapsed() > TIME_FOR_REPEATS
            {
                return Ok(finding);
            }
        }
        Ok(Finding::Right)
    }

    fn reference(&mut self, workload: &Workload) -> Outcome<&Measurement> {
        let parameters = workload.parameters();
        let known = self.answer.take().filter(|(known, _)| *known == parameters);
        let answer = known.map_or_else(|| self.cluster.reference(workload), |(_, answer)| Ok(answer))?;
        Ok(&self.answer.insert((parameters, answer)).1)
    }

    fn try_out(&mut self, workload: &Workload, ranks: u32, trace: Option<&Path>) -> Outcome<Finding> {
        if ranks >= self.stalls_from {
            return Ok(Finding::Skipped("more ranks than cores".to_owned()));
        }
        let site: Site = self.system.site(self.cluster, ranks, self.transport)?;
        if let Some(obstacle) = self.system.skip_reason(self.cluster, workload, site)? {
            return Ok(Finding::Skipped(obstacle));
        }
        Ok(match self.system.measure(self.cluster, workload, site, trace) {
            Ok(mut run) => verify(&mut run, self.reference(workload)?).map_or(Finding::Right, Finding::Wrong),
            Err(failure) if self.may_have_stalled(&failure, ranks) => {
                Finding::Skipped(format!("more ranks than cores, and {failure}"))
            }
            Err(failure) => Finding::Failed(failure.to_string()),
        })
    }

    /// Whether another simulator met the time limit with ranks that share cores, which is no fault in one that spins.
    fn may_have_stalled(&mut self, failure: &Failure, ranks: u32) -> bool {
        let SystemUnderTest::Adapter(adapter) = self.system else { return false };
        let has_timed_out = failure.to_string() == time_is_up(adapter.time_limit(self.cluster.time_limit)).to_string();
        let has_stalled = has_timed_out && ranks > adapter.cores();
        if has_stalled {
            self.stalls_from = self.stalls_from.min(ranks);
        }
        has_stalled
    }

    fn investigate(&mut self, wrong: Trial, difference: &str, own_trace: Option<&Path>) -> Outcome<Mismatch> {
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
            model: workload.model_name().to_owned(),
            settings: workload.distinguishing_keys().into_iter().map(setting).collect(),
            ranks: smallest.ranks,
            events: self.reference(&workload)?.events,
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
    ) -> Outcome<Result<String, String>> {
        /// A race may not show in every run.
        const ATTEMPTS: usize = 5;
        let folder = scratch_folder()?;
        for attempt in 0..ATTEMPTS {
            let asked = folder.path().join(format!("trace-{attempt}.csv"));
            if !matches!(self.try_out(workload, ranks, Some(&asked))?, Finding::Wrong(_)) {
                continue;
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
