//! Decides which runs of a sitting count, and whether its score is valid.

use super::system::are_nodes_known;
use crate::class::{PinnedWorkload, Sitting};
use crate::group::distinct;
use crate::measurement::{FORGIVEN_SECONDS, FORGIVEN_SHARE, FORGIVEN_SHARE_IN_A_SCORE, FORGIVEN_SHARE_OF_STARTUP};
use crate::units::{plural, seconds, significant};
use crate::{Measurement, Record, Setup};

#[derive(Default)]
pub struct Findings<'a> {
    /// For each workload, the runs that give its rate.
    pub counted: Vec<Vec<&'a Measurement>>,
    /// See [`Clocks::time_factor`].
    pub time_factor: f64,
    pub is_faulty: bool,
    pub problems: Vec<String>,
    pub notes: Vec<String>,
}

impl<'a> Findings<'a> {
    pub fn of(sitting: &Sitting, pinned: &[PinnedWorkload], records: &[&'a Record]) -> Self {
        let mut findings = Self::default();
        let (mut unfinished, mut disturbed) = (Vec::new(), Vec::new());
        let repeats = sitting.repeats.max(Sitting::FEWEST_REPEATS) as usize;
        for workload in pinned {
            let right = findings.right_runs(workload, records);
            let clean: Vec<_> = right.iter().copied().filter(|run| !run.is_disturbed()).collect();
            unfinished.extend((right.len() < repeats).then_some(workload.name.as_str()));
            disturbed.extend((right.len() >= repeats && clean.len() < repeats).then_some(workload.name.as_str()));
            findings.counted.push(if clean.len() >= repeats { clean } else { right });
        }
        let is_known = |record: &&&Record| pinned.iter().any(|workload| workload.name == record.setup.scenario);
        if let Some(stranger) = records.iter().find(|record| !is_known(record)) {
            findings.fault(format!("`{}` is no workload of class {}", stranger.setup.scenario, sitting.class));
        }
        // A score ends at its first fault, so the runs that are missing then are no news.
        if !findings.is_faulty {
            findings.problem(&unfinished, &format!("there are fewer than {repeats} runs"), "; --resume makes the rest");
            findings.problem(&disturbed, "other work disturbed a run", "; on a quiet machine, --resume replaces it");
        }
        findings.check_clocks(pinned, &records[0].setup);
        findings.check_system(records);
        findings
    }

    fn fault(&mut self, problem: String) {
        self.is_faulty = true;
        self.problems.push(problem);
    }

    /// Notes `what` if it happened at any of the `workloads`.
    fn problem(&mut self, workloads: &[&str], what: &str, advice: &str) {
        let place = match workloads.len() {
            0 => return,
            1..=3 => workloads.join(", "),
            many => plural(many as u64, "workload"),
        };
        self.problems.push(format!("{what} of {place}{advice}"));
    }

    /// A workload with a fault has none.
    fn right_runs(&mut self, workload: &PinnedWorkload, records: &[&'a Record]) -> Vec<&'a Measurement> {
        let own = records.iter().filter(|record| record.setup.scenario == workload.name);
        own.map(|record| right_run(workload, record)).collect::<Result<_, _>>().unwrap_or_else(|fault| {
            self.fault(format!("{}: {fault}", workload.name));
            Vec::new()
        })
    }

    fn check_clocks(&mut self, pinned: &[PinnedWorkload], setup: &Setup) {
        let clocks = Clocks::of(&self.counted.concat(), setup.ranks);
        let workloads_where = |is_amiss: &dyn Fn(&[&Measurement]) -> bool| {
            let found = pinned.iter().zip(&self.counted).filter(|(_, runs)| !runs.is_empty() && is_amiss(runs));
            Vec::from_iter(found.map(|(workload, _)| workload.name.as_str()))
        };
        let too_short = workloads_where(&|runs| runs.iter().any(|run| run.is_too_short()));
        let doubted =
            workloads_where(&|runs| 2 * runs.iter().filter_map(|run| run.doubt_about_clock()).count() >= runs.len());
        let unwatched = workloads_where(&|runs| runs.iter().any(|run| run.disturbed.is_none()));
        let unchecked =
            workloads_where(&|runs| setup.is_external() && runs.iter().any(|run| run.process_times().is_none()));
        let too_wide = workloads_where(&|runs| runs.iter().all(|run| clocks.has_extra_threads(run)));
        let uncounted = workloads_where(&|runs| runs.iter().any(|run| run.cpu_seconds.is_none()));
        let shortest = seconds(Measurement::SHORTEST_TIMED_SECONDS);
        self.problem(&too_short, &format!("under {shortest} is too short to time a run"), "; take a larger class");
        self.problem(&doubted, "the simulator's process took far longer than it says for the runs", "");
        self.problem(&unchecked, "its start-up could not be timed, so nothing checks the clock", "");
        self.problem(&too_wide, "it used more cores than ranks in the runs", "; give its threads as --ranks");
        self.time_factor = clocks.time_factor();
        let factor = significant(self.time_factor);
        if let Some(slowness) = clocks.slowness().map(significant) {
            self.problems
                .push(format!("its clock is too slow: its process took {slowness} s for each second that it claims"));
        } else if self.time_factor > 1.0 + FORGIVEN_SHARE_IN_A_SCORE && too_wide.is_empty() {
            self.notes
                .push(format!("its process took {factor} times the time that it claims, and is charged for that"));
        }
        if !unwatched.is_empty() {
            self.notes.push("it is not known whether other work disturbed the runs".to_owned());
        }
        if !uncounted.is_empty() && setup.device().is_none() {
            self.notes.push("it is not known whether it used more cores than ranks".to_owned());
        }
    }

    fn check_system(&mut self, records: &[&Record]) {
        if records.iter().any(|record| record.origin.profile != "release") {
            self.problems.push("lapdes was not built with --release".to_owned());
        }
        let system = |record: &&Record| {
            let (setup, origin) = (&record.setup, &record.origin);
            let simulator = (setup.engine_with_options(), origin.simulator_id().to_owned(), origin.build());
            (simulator, setup.ranks, setup.route(), origin.hardware())
        };
        if distinct(records.iter().map(system)).len() > 1 {
            self.problems.push("the runs are not all of one simulator, configuration and kind of machine".to_owned());
        }
        if are_nodes_known(records[0]) && self.counted.iter().flatten().any(|run| run.oversubscribed) {
            self.notes.push("the ranks outnumbered the cores".to_owned());
        }
    }
}

fn right_run<'a>(workload: &PinnedWorkload, record: &'a Record) -> Result<&'a Measurement, String> {
    let run = record.outcome.run().map_err(|reason| format!("a run failed: {reason}"))?;
    if !is_named_by(workload, &record.setup) {
        return Err("a run has other parameters than the class".to_owned());
    }
    if let Some(difference) = run.disagreement(&workload.answer()) {
        return Err(format!("wrong result: a run and the pinned answer have {difference}"));
    }
    match (&run.digest, run.verified) {
        (None, _) => Err("a run has no digest".to_owned()),
        (_, Some(false)) => Err("wrong result: a run failed verification".to_owned()),
        _ if run.run_seconds == 0.0 => Err("a run took no time".to_owned()),
        _ => Ok(run),
    }
}

// Holds the times that a score's runs claim against what was measured from outside.
//
// In one short run, a slow start hides a wrong clock or an undeclared thread. But the start is the same in every run, so
// it drops out of a line through all of them: each second that is claimed must add one second to the process's time, and
// at most one second for each rank to its processor time.

pub struct Clocks {
    /// The process's seconds against those that are claimed.
    process: Line,
    /// The processor's seconds for each rank, against the same.
    processor: Line,
    ranks: f64,
}

impl Clocks {
    pub fn of(runs: &[&Measurement], ranks: u32) -> Self {
        let ranks = f64::from(ranks);
        // The start alone is a run that claims nothing, which gives a line even if all other runs are equally long.
        let startup = runs.iter().find_map(|run| run.process_times()).map_or(0.0, |(_, startup)| startup);
        let line = |measured: &dyn Fn(&Measurement) -> Option<f64>| {
            let points = runs.iter().filter_map(|run| Some((run.seconds_with_setup(), measured(run)?)));
            Line::through(&Vec::from_iter(points.chain([(0.0, startup)])))
        };
        let (process, processor) =
            (line(&|run| Some(run.process_times()?.0)), line(&|run| Some(run.cpu_seconds? / ranks)));
        Self { process, processor, ranks }
    }

    /// How many times as long as they claim the runs took, by either measure.
    pub fn time_factor(&self) -> f64 {
        self.process.slope.max(self.processor.slope)
    }

    /// If the simulator's clock is much too slow, the seconds that pass in one of its own.
    pub fn slowness(&self) -> Option<f64> {
        Some(self.process.slope).filter(|&slope| slope > 1.0 + FORGIVEN_SHARE)
    }

    /// Whether `run` took far more processor time than its ranks can, by itself or as all runs do.
    pub fn has_extra_threads(&self, run: &Measurement) -> bool {
        let most = (1.0 + FORGIVEN_SHARE) * self.process.slope.max(1.0);
        let for_start = (1.0 + FORGIVEN_SHARE_OF_STARTUP) * self.processor.intercept.max(0.0);
        let allowed = self.ranks * (for_start + most * (run.seconds_with_setup() + FORGIVEN_SECONDS));
        self.processor.slope > most || run.cpu_seconds.is_some_and(|used| used > allowed)
    }
}

struct Line {
    slope: f64,
    intercept: f64,
}

impl Line {
    /// Theil and Sen's estimate, which a few slow starts do not move. Points that are far apart say more about the slope,
    /// so a pair weighs as much as its distance.
    fn through(points: &[(f64, f64)]) -> Self {
        let pairs = points.iter().flat_map(|left| points.iter().map(move |right| (right.0 - left.0, right.1 - left.1)));
        let slope = weighted_median(pairs.filter(|&(run, _)| run > 0.0).map(|(run, rise)| (rise / run, run)).collect());
        Self { slope, intercept: weighted_median(points.iter().map(|(x, y)| (y - slope * x, 1.0)).collect()) }
    }
}

/// Of values with their weights. It is 0 if there are none.
fn weighted_median(mut values: Vec<(f64, f64)>) -> f64 {
    values.sort_by(|one, other| one.0.total_cmp(&other.0));
    let mut weight_left = values.iter().map(|(_, weight)| weight).sum::<f64>() / 2.0;
    let median = values.into_iter().find(|(_, weight)| {
        weight_left -= weight;
        weight_left <= 0.0
    });
    median.map_or(0.0, |(value, _)| value)
}

/// Whether a record says that it ran the workload. Its digest proves the parameters that are left out.
fn is_named_by(workload: &PinnedWorkload, setup: &Setup) -> bool {
    let mut named: Vec<_> = setup.named_by.iter().map(|key| format!("{key}={}", setup.as_given(key))).collect();
    let mut own = workload.settings();
    named.sort();
    own.sort();
    setup.model == workload.model && named == own
}
