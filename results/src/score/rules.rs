//! Decides which runs of a sitting count, and whether its score is valid.

use super::clock::Clocks;
use super::system::are_nodes_known;
use super::{PinnedWorkload, Sitting};
use crate::clock::FORGIVEN_SHARE_IN_A_SCORE;
use crate::group::distinct;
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
        if !uncounted.is_empty() {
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
    let run = record.outcome.as_ref().map_err(|reason| format!("a run failed: {reason}"))?;
    if !workload.is_named_by(&record.setup) {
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
