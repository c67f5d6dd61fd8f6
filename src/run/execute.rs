//! The one loop that measures runs, verifies them and stores their records.
//!
//! It goes through a plan in rounds. A round runs every point once, and each round rotates the order of a workload's
//! engines, so that neither drift nor a slow period of the machine favours any of them.

use std::path::Path;

use lapdes_benchmark::Workload;
use lapdes_files::is_stream;
use lapdes_protocols::system::allocation::Allocation;
use lapdes_results::units::count;
use lapdes_results::{Measurement, Outcome, Record};

use super::disturbance::{Retries, look_at_machine};
use super::expected::Expected;
use super::plan::{Group, Plan, PlannedPoint, Purpose, Status};
use super::run_log::RunLog;
use crate::cluster::Cluster;
use crate::failure::{Failure, Result};
use crate::progress::{end_progress, show_progress, show_step};
use crate::site::Site;

/// Takes each record as its run ends.
pub type Store<'a> = &'a mut dyn FnMut(Record) -> Result;

/// Makes the runs that `plan` has left, and returns how many. What came of each point is then its status. A point that
/// goes wrong is not repeated, and the rest go on, except in a score, which there can then not be.
///
/// `file` is the one that `store` writes to. It fails if a record cannot be stored, or a launcher's ranks stop
/// responding after a failed run.
pub fn execute(plan: &mut Plan, cluster: &mut Cluster, store: Option<Store<'_>>, file: Option<&Path>) -> Result<u64> {
    let is_campaign = plan.purpose.is_campaign();
    let to_run = plan.all_points().filter(|planned| is_campaign && planned.runs_left(plan.repeat) > 0);
    if let Some(warning) = to_run.map(|planned| planned.site.ranks).max().and_then(look_at_machine) {
        tell!("{warning}");
    }
    let is_in_job = cluster.is_launched() || Allocation::detect().is_some();
    let run_log = file
        .filter(|file| is_in_job && !is_stream(file))
        .map(|file| RunLog::beside(file, cluster.origin(Site::ALONE, plan.label.as_deref()).build()));
    cluster.tells_progress = plan.purpose == Purpose::Run;
    let mut executor = Executor {
        cluster,
        run_log,
        store,
        purpose: plan.purpose,
        repeat: plan.repeat,
        label: plan.label.clone(),
        estimated_seconds: plan.estimated_seconds(),
        done_seconds: 0.0,
        runs_planned: plan.runs_left(),
        runs_made: 0,
        retries: Retries::default(),
    };
    if plan.is_resumed {
        executor.handle_interruptions(&mut plan.groups)?;
    }
    let ended = executor.all_rounds(&mut plan.groups);
    if is_campaign {
        end_progress();
    }
    ended?;
    executor.run_log.iter().for_each(RunLog::remove);
    Ok(executor.runs_made)
}

struct Executor<'c, 's> {
    cluster: &'c mut Cluster,
    /// Kept only inside a cluster's job, which may be killed in the middle of a run.
    run_log: Option<RunLog>,
    store: Option<Store<'s>>,
    purpose: Purpose,
    repeat: u32,
    label: Option<String>,
    estimated_seconds: f64,
    done_seconds: f64,
    runs_planned: u64,
    runs_made: u64,
    retries: Retries,
}

impl Executor<'_, '_> {
    /// Deals with the runs during which earlier jobs ended. If one job did, it probably reached its wall time, so the
    /// run is deferred. If two in a row did, the run probably crashes, so its point fails.
    fn handle_interruptions(&mut self, groups: &mut [Group]) -> Result {
        const REASON: &str = "two jobs in a row ended during this run, by a crash or at their wall time";
        let Some(run_log) = self.run_log.take() else { return Ok(()) };
        let interruptions = run_log.interruptions();
        for group in groups.iter_mut().filter(|group| interruptions(&group.reference_name()) > 1) {
            tell!("warning: two jobs ended during {}, so its runs stay unverified", group.reference_name());
            group.expected = Expected::FirstRun(None);
        }
        let (points, repeat) = (groups.iter_mut().flat_map(|group| &mut group.points), self.repeat);
        for planned in points.filter(|planned| planned.runs_left(repeat) > 0) {
            match interruptions(&planned.setup.name()) {
                0 => {}
                1 => planned.is_deferred = true,
                _ => {
                    self.store(planned, Outcome::Failed(REASON.to_owned()))?;
                    self.conclude(planned, Status::Failed(Failure::Failed(REASON.to_owned())));
                }
            }
        }
        drop(interruptions);
        self.run_log = Some(run_log);
        Ok(())
    }

    fn all_rounds(&mut self, groups: &mut [Group]) -> Result {
        groups.iter().flat_map(|group| &group.points).try_for_each(|planned| self.record_skip(planned))?;
        groups.iter_mut().try_for_each(|group| self.check_earlier_runs(group))?;
        let (mut is_warm, repeat) = (vec![false; groups.len()], self.repeat);
        for (is_deferred, round) in
            [false, true].into_iter().flat_map(|late| (0..repeat).map(move |round| (late, round)))
        {
            for (group, is_warm) in groups.iter_mut().zip(&mut is_warm) {
                let count = group.points.len();
                for index in (0..count).map(|place| (place + round as usize) % count) {
                    let planned = &group.points[index];
                    if planned.is_deferred != is_deferred || planned.runs_left(round + 1) == 0 {
                        continue;
                    }
                    if !std::mem::replace(is_warm, true)
                        && let Some(planned) = group.warm_up(self.purpose, repeat)
                    {
                        self.warm_up(planned, &group.workload)?;
                    }
                    self.run(group, index)?;
                    if self.purpose == Purpose::Score && group.points[index].status.is_fault() {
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

    /// Does what the run log calls `name`, and the progress line `task`.
    fn step<T>(&mut self, name: &str, task: &str, seconds: f64, run: impl FnOnce(&mut Cluster) -> T) -> T {
        if self.purpose.is_campaign() {
            show_progress(self.fraction(), task);
        }
        self.done_seconds += seconds;
        match &self.run_log {
            Some(run_log) => run_log.around(name, || run(self.cluster)),
            None => run(self.cluster),
        }
    }

    fn measure(&mut self, planned: &PlannedPoint, workload: &Workload) -> Result<Measurement> {
        let name = planned.setup.name();
        self.step(&name, &name, planned.estimated_seconds, |cluster| planned.measure(cluster, workload))
    }

    /// Makes an unrecorded run. A failure is left for the measured run to report, unless the ranks are stuck and there
    /// will be none.
    fn warm_up(&mut self, planned: &PlannedPoint, workload: &Workload) -> Result {
        if let Err(failure) = self.measure(planned, workload)
            && self.cluster.is_stuck()
        {
            self.store(planned, planned.outcome_of(&failure, self.cluster))?;
        }
        self.check_not_stuck()
    }

    fn check_not_stuck(&self) -> Result {
        const STUCK: &str = "some rank has not come back from a failed run; start a new job with --resume";
        if self.cluster.is_stuck() && self.purpose.is_campaign() { Err(Failure::Failed(STUCK.into())) } else { Ok(()) }
    }

    fn run(&mut self, group: &mut Group, index: usize) -> Result {
        if self.store.is_some() {
            // If the program has gone since the plan was made, the run will fail and say so.
            let _ = group.points[index].identify(&group.workload);
        }
        let attempt = self.run_until_clean(group, index);
        let planned = &mut group.points[index];
        self.runs_made += 1;
        let status = match attempt {
            Err(failure) => {
                self.store(planned, planned.outcome_of(&failure, self.cluster))?;
                Status::Failed(failure)
            }
            Ok((run, status)) => {
                self.store(planned, run.clone().into())?;
                if !status.is_fault() {
                    self.report(planned, &run);
                    planned.runs.push(run);
                }
                status
            }
        };
        self.conclude(planned, status);
        self.check_not_stuck()
    }

    /// Makes one repeat, and in a campaign makes it again if it was right but disturbed. Returns the last attempt, which
    /// is not chosen by its rate, and what it makes of its point.
    fn run_until_clean(&mut self, group: &mut Group, index: usize) -> Result<(Measurement, Status)> {
        let mut discarded_rates = Vec::new();
        loop {
            let mut run = Measurement { discarded_rates, ..self.measure(&group.points[index], &group.workload)? };
            let status = self.judge(&mut run, !group.points[index].runs.is_empty(), group);
            if status.is_fault() || !self.purpose.is_campaign() || !self.retries.should_retry(&run) {
                return Ok((run, status));
            }
            self.estimated_seconds += group.points[index].estimated_seconds;
            discarded_rates = [run.discarded_rates, vec![run.events_per_second]].concat();
        }
    }

    /// The reference runs only after the first run, so that the time limit ends a workload that is too long for either.
    fn judge(&mut self, run: &mut Measurement, is_repeat: bool, group: &mut Group) -> Status {
        let needs_proof = !self.purpose.is_campaign() && !matches!(group.expected, Expected::FirstRun(_));
        let mut unproven = run.digest.is_none().then(|| "it gives no digest, so it cannot be verified".to_owned());
        let (name, first) = (group.reference_name(), &group.points[0]);
        let problem = group.expected.judge(run, is_repeat, || {
            let answer = self
                .step(&name, "the reference", group.reference_seconds, |cluster| cluster.reference(&group.workload));
            answer
                .inspect_err(|failure| match needs_proof {
                    true => {
                        unproven = Some(format!("the run is not verified, because the reference failed: {failure}"))
                    }
                    false => tell!(
                        "warning: runs of the workload of {} are checked only against each other: {failure}",
                        first.setup.name()
                    ),
                })
                .ok()
        });
        match (problem, unproven.filter(|_| needs_proof)) {
            (Some(problem), _) => Status::Wrong(problem),
            (None, Some(reason)) => Status::Failed(Failure::Failed(reason)),
            (None, None) => Status::Sound,
        }
    }

    /// Verifies the runs taken over from an earlier suite. A wrong one is stored again, marked as wrong, so that
    /// every later report knows.
    fn check_earlier_runs(&mut self, group: &mut Group) -> Result {
        group.expected.adopt(group.points.iter().flat_map(|planned| &planned.runs), group.reference_seconds);
        for index in 0..group.points.len() {
            for (earlier, mut run) in group.points[index].runs.clone().into_iter().enumerate() {
                if !group.points[index].status.is_fault()
                    && let Status::Wrong(problem) = self.judge(&mut run, earlier > 0, group)
                {
                    if run.verified == Some(false) {
                        self.store(&group.points[index], run.into())?;
                    }
                    self.conclude(&mut group.points[index], Status::Wrong(format!("in an earlier record, {problem}")));
                }
            }
        }
        Ok(())
    }

    fn report(&self, planned: &PlannedPoint, run: &Measurement) {
        let (name, rate) = match self.purpose {
            Purpose::Run | Purpose::Check => return,
            Purpose::Suite => (planned.setup.name(), run.events_per_second),
            Purpose::Score => (planned.setup.scenario.clone(), run.scored_rate(1.0)),
        };
        let (made, total, rate) = (self.runs_made, self.runs_planned, count(rate));
        let disturbed = if run.is_disturbed() { ", disturbed" } else { "" };
        show_step(self.fraction(), &format!("[{made}/{total}] {name}: {rate} events per second{disturbed}"));
        if let Some(doubt) = run.doubt_about_clock().filter(|_| planned.runs.is_empty()) {
            tell!("warning: {name}: {doubt}");
        }
    }

    fn conclude(&self, planned: &mut PlannedPoint, status: Status) {
        match &status {
            _ if !self.purpose.is_campaign() => {}
            Status::Wrong(problem) => tell!("error: {}: {problem}", planned.setup.name()),
            Status::Failed(failure) => tell!("error: {}: {failure}", planned.setup.name()),
            Status::Sound | Status::Skipped { .. } => {}
        }
        planned.status = status;
    }

    fn record_skip(&mut self, planned: &PlannedPoint) -> Result {
        let Status::Skipped { reason, is_recorded: false } = &planned.status else { return Ok(()) };
        if !planned.runs.is_empty() {
            return Ok(());
        }
        tell!("note: skipping {}: {reason}", planned.setup.name());
        self.store(planned, Outcome::Skipped(reason.clone()))
    }

    fn store(&mut self, planned: &PlannedPoint, outcome: Outcome) -> Result {
        self.store.as_mut().map_or(Ok(()), |store| store(planned.record(outcome, self.cluster, self.label.as_deref())))
    }
}
