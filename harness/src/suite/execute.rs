//! Runs a plan in rounds. A round runs every point once, and each round rotates the order of a workload's engines, so
//! that neither drift nor a slow period of the machine favours any of them.

use lapdes_benchmark::Workload;
use lapdes_engines::Allocation;
use lapdes_results::Measurement;
use lapdes_results::units::count;

use super::disturbance::{Retries, look_at_machine};
use super::expected::Expected;
use super::plan::{Group, Plan, PlannedPoint, Status};
use super::run_log::RunLog;
use super::score::Scoring;
use crate::origin::origin;
use crate::{Cluster, Failure, Outcome, ResultFile, Site};

/// How many of a suite's points finished, were skipped or failed.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Tally {
    /// The runs of this execution, not counting those taken over from an earlier one.
    pub runs: u64,
    /// The points that have a rate.
    pub finished: u64,
    /// The finished points whose runs were too short to time.
    pub too_short: u64,
    /// The finished points whose every run was disturbed.
    pub disturbed: u64,
    /// The points that could not be run.
    pub skipped: u64,
    /// The points that crashed, gave a wrong answer or ran out of time.
    pub failed: u64,
}

struct Execution<'a, 'b> {
    cluster: &'b mut Cluster<'a>,
    /// Kept only inside a cluster's job, which may be killed in the middle of a run.
    run_log: Option<RunLog>,
    out: Option<&'b mut ResultFile>,
    scoring: Option<&'b mut Scoring>,
    label: Option<String>,
    estimated_seconds: f64,
    done_seconds: f64,
    runs_planned: u64,
    runs_made: u64,
    retries: Retries,
}

impl Plan<'_, '_> {
    /// Appends each run's record to `out` as it ends. A point that fails is noted and not repeated, and the
    /// rest go on.
    ///
    /// # Errors
    /// If a record cannot be stored, or a launcher's ranks stop responding after a failed run.
    pub fn execute(self, out: &mut ResultFile) -> Outcome<Tally> {
        self.execute_into(Some(out), None)
    }

    /// With `scoring`, it stops at the first point that fails, since there can then be no score.
    pub(super) fn execute_into(self, out: Option<&mut ResultFile>, scoring: Option<&mut Scoring>) -> Outcome<Tally> {
        let (estimated_seconds, runs_planned) = (self.estimated_seconds(), self.runs_left());
        let to_run = self.all_points().filter(|planned| planned.runs_left(self.repeat) > 0);
        if let Some(warning) = to_run.map(|planned| planned.site.ranks).max().and_then(look_at_machine) {
            self.cluster.listener.tell(&warning);
        }
        let Plan { cluster, mut groups, repeat, label, is_resumed, .. } = self;
        let build = origin(Site::ALONE, label.as_deref()).build();
        let is_in_job = cluster.is_launched() || Allocation::detect().is_some();
        let run_log =
            out.as_deref().and_then(ResultFile::path).filter(|_| is_in_job).map(|path| RunLog::beside(path, build));
        let mut execution = Execution {
            cluster,
            run_log,
            out,
            scoring,
            label,
            estimated_seconds,
            done_seconds: 0.0,
            runs_planned,
            runs_made: 0,
            retries: Retries::default(),
        };
        if is_resumed {
            execution.handle_interruptions(&mut groups, repeat)?;
        }
        let ended = execution.all_rounds(&mut groups, repeat);
        execution.cluster.listener.progress_ended();
        ended?;
        execution.run_log.iter().for_each(RunLog::remove);

        let mut tally = Tally { runs: execution.runs_made, ..Tally::default() };
        for planned in groups.iter().flat_map(|group| &group.points) {
            match planned.status {
                Status::Failed => tally.failed += 1,
                _ if planned.runs.is_empty() => tally.skipped += 1,
                _ => {
                    tally.finished += 1;
                    tally.too_short += u64::from(planned.runs.iter().any(Measurement::is_too_short));
                    tally.disturbed += u64::from(planned.runs.iter().all(Measurement::is_disturbed));
                }
            }
        }
        Ok(tally)
    }
}

impl Execution<'_, '_> {
    /// Deals with the runs during which earlier jobs ended. If one job did, it probably reached its wall time, so the
    /// run is deferred. If two in a row did, the run probably crashes, so its point fails.
    fn handle_interruptions(&mut self, groups: &mut [Group], repeat: u32) -> Outcome {
        const REASON: &str = "two jobs in a row ended during this run, by a crash or at their wall time";
        let Some(run_log) = self.run_log.take() else { return Ok(()) };
        let interruptions = run_log.interruptions();
        for group in groups.iter_mut().filter(|group| interruptions(&group.reference_name()) > 1) {
            let name = group.reference_name();
            self.cluster.listener.tell(&format!("warning: two jobs ended during {name}, so its runs stay unverified"));
            group.without_reference = true;
        }
        let points = groups.iter_mut().flat_map(|group| &mut group.points);
        for planned in points.filter(|planned| planned.runs_left(repeat) > 0) {
            match interruptions(&planned.setup.name()) {
                0 => {}
                1 => planned.is_deferred = true,
                _ => {
                    self.append(planned, Err(REASON.to_owned()), true)?;
                    self.fail(planned, REASON);
                }
            }
        }
        drop(interruptions);
        self.run_log = Some(run_log);
        Ok(())
    }

    fn all_rounds(&mut self, groups: &mut [Group], repeat: u32) -> Outcome {
        for planned in groups.iter().flat_map(|group| &group.points) {
            self.record_skip(planned)?;
        }
        let mut expected_answers: Vec<_> = groups.iter().map(Expected::of).collect();
        for (group, expected) in groups.iter_mut().zip(&mut expected_answers) {
            self.check_earlier_runs(group, expected)?;
        }
        let mut is_warm = vec![false; groups.len()];
        for (is_deferred, round) in
            [false, true].into_iter().flat_map(|late| (0..repeat).map(move |round| (late, round)))
        {
            for ((group, expected), is_warm) in groups.iter_mut().zip(&mut expected_answers).zip(&mut is_warm) {
                let count = group.points.len();
                for index in (0..count).map(|place| (place + round as usize) % count) {
                    let planned = &group.points[index];
                    if planned.is_deferred != is_deferred || planned.runs_left(round + 1) == 0 {
                        continue;
                    }
                    if !std::mem::replace(is_warm, true)
                        && let Some(planned) = group.warm_up(repeat)
                    {
                        self.warm_up(planned, &group.workload)?;
                    }
                    self.run(group, index, expected)?;
                    if self.scoring.is_some() && matches!(group.points[index].status, Status::Failed) {
                        return Ok(());
                    }
                }
            }
        }
        Ok(())
    }

    fn fraction(&self) -> f64 {
        (self.done_seconds / self.estimated_seconds).min(1.0)
    }

    fn measure(&mut self, planned: &PlannedPoint, workload: &Workload) -> Outcome<Measurement> {
        self.cluster.listener.progress(self.fraction(), &planned.setup.name());
        self.done_seconds += planned.estimated_seconds;
        self.logged(&planned.setup.name(), |cluster| planned.system.measure(cluster, workload, planned.site, None))
    }

    fn logged<T>(&mut self, name: &str, run: impl FnOnce(&mut Cluster<'_>) -> T) -> T {
        match &self.run_log {
            Some(run_log) => run_log.around(name, || run(self.cluster)),
            None => run(self.cluster),
        }
    }

    /// Makes an unrecorded run. A failure is left for the measured run to report, unless the ranks are stuck and there
    /// will be none.
    fn warm_up(&mut self, planned: &PlannedPoint, workload: &Workload) -> Outcome {
        if let Err(failure) = self.measure(planned, workload)
            && self.cluster.is_stuck()
        {
            self.append(planned, Err(failure.to_string()), true)?;
        }
        self.check_not_stuck()
    }

    fn check_not_stuck(&self) -> Outcome {
        const STUCK: &str = "some rank has not come back from a failed run; start a new job with --resume";
        if self.cluster.is_stuck() { Err(Failure::Failed(STUCK.into())) } else { Ok(()) }
    }

    fn run(&mut self, group: &mut Group, index: usize, expected: &mut Expected) -> Outcome {
        let planned = &mut group.points[index];
        // If the program has gone since the plan was made, the run will fail and say so.
        if let Ok(simulator) = planned.system.simulator(&group.workload, planned.site) {
            planned.simulator = simulator;
        }
        let (outcome, problem) = self.run_until_clean(group, index, expected);
        let planned = &mut group.points[index];
        self.append(planned, outcome.clone(), true)?;
        self.runs_made += 1;
        match (problem, outcome) {
            (Some(problem), _) | (None, Err(problem)) => self.fail(planned, &problem),
            (None, Ok(run)) => {
                let (name, rate) = match self.scoring {
                    Some(_) => (planned.setup.scenario.clone(), run.scored_rate(1.0)),
                    None => (planned.setup.name(), run.events_per_second),
                };
                let (made, total, rate) = (self.runs_made, self.runs_planned, count(rate));
                let disturbed = if run.is_disturbed() { ", disturbed" } else { "" };
                let line = format!("[{made}/{total}] {name}: {rate} events per second{disturbed}");
                self.cluster.listener.step(self.fraction(), &line);
                if let Some(doubt) = run.doubt_about_clock().filter(|_| planned.runs.is_empty()) {
                    self.cluster.listener.tell(&format!("warning: {name}: {doubt}"));
                }
                planned.runs.push(run);
            }
        }
        self.check_not_stuck()
    }

    /// Makes one repeat, and makes it again if it was right but disturbed. Returns the last attempt, which is not
    /// chosen by its rate, and what is wrong with it.
    fn run_until_clean(
        &mut self,
        group: &Group,
        index: usize,
        expected: &mut Expected,
    ) -> (Result<Measurement, String>, Option<String>) {
        let planned = &group.points[index];
        let mut discarded_rates = Vec::new();
        loop {
            let mut run = match self.measure(planned, &group.workload) {
                Ok(run) => run,
                Err(failure) => return (Err(failure.to_string()), None),
            };
            run.discarded_rates = discarded_rates;
            let problem = self.judge(&mut run, group, expected);
            if problem.is_some() || !self.retries.should_retry(&run) {
                return (Ok(run), problem);
            }
            self.estimated_seconds += planned.estimated_seconds;
            discarded_rates = [run.discarded_rates, vec![run.events_per_second]].concat();
        }
    }

    fn judge(&mut self, run: &mut Measurement, group: &Group, expected: &mut Expected) -> Option<String> {
        expected.judge(run, || {
            let listener = self.cluster.listener;
            listener.progress(self.fraction(), "the reference");
            self.done_seconds += group.reference_seconds;
            let warn = |failure: &Failure| {
                let name = group.points[0].setup.name();
                listener.tell(&format!(
                    "warning: runs of the workload of {name} are checked only against each other: {failure}"
                ));
            };
            self.logged(&group.reference_name(), |cluster| cluster.reference(&group.workload)).inspect_err(warn).ok()
        })
    }

    /// Verifies the runs taken over from an earlier suite. A wrong one is appended again, marked as wrong, so that
    /// every later report knows.
    fn check_earlier_runs(&mut self, group: &mut Group, expected: &mut Expected) -> Outcome {
        for index in 0..group.points.len() {
            if matches!(group.points[index].status, Status::Failed) {
                continue;
            }
            for mut run in group.points[index].runs.clone() {
                if let Some(problem) = self.judge(&mut run, group, expected) {
                    if run.verified == Some(false) {
                        self.append(&group.points[index], Ok(run), true)?;
                    }
                    self.fail(&mut group.points[index], &format!("in an earlier record, {problem}"));
                    break;
                }
            }
        }
        Ok(())
    }

    fn fail(&self, planned: &mut PlannedPoint, problem: &str) {
        self.cluster.listener.tell(&format!("error: {}: {problem}", planned.setup.name()));
        planned.status = Status::Failed;
    }

    fn record_skip(&mut self, planned: &PlannedPoint) -> Outcome {
        let Status::Skipped { reason, is_recorded: false } = &planned.status else { return Ok(()) };
        if !planned.runs.is_empty() {
            return Ok(());
        }
        self.cluster.listener.tell(&format!("note: skipping {}: {reason}", planned.setup.name()));
        self.append(planned, Err(reason.clone()), false)
    }

    fn append(&mut self, planned: &PlannedPoint, outcome: Result<Measurement, String>, was_tried: bool) -> Outcome {
        let mut record = self.cluster.record(planned.setup.clone(), outcome, planned.site, self.label.as_deref());
        record.failed = was_tried && record.outcome.is_err();
        record.origin.simulator = planned.simulator.clone().map(Box::new);
        planned.system.note_time_limit(&mut record, self.cluster);
        self.scoring.iter_mut().for_each(|scoring| scoring.adopt(&mut record));
        self.out.as_mut().map_or(Ok(()), |out| out.append(&record))
    }
}
