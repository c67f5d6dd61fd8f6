//! Runs a plan in rounds. A round runs every point once, and each round starts a workload with
//! another engine, so that neither drift nor a slow spell favours any.

use lapdes_benchmark::Workload;
use lapdes_engines::Allocation;
use lapdes_results::Measurement;
use lapdes_results::units::count;

use super::journal::Journal;
use super::plan::{Entrant, Group, Plan, Status};
use super::standard::Standard;
use crate::origin::origin;
use crate::{Cluster, Failure, Outcome, ResultFile, Site};

/// What became of a suite's points.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Tally {
    /// The runs that were made now.
    pub runs: u64,
    /// The points that have a rate.
    pub finished: u64,
    /// Of those, the ones whose runs were too short to time.
    pub too_short: u64,
    /// The points that could not be run.
    pub skipped: u64,
    /// The points that crashed or gave a wrong answer.
    pub failed: u64,
}

struct Execution<'a, 'b> {
    cluster: &'b mut Cluster<'a>,
    /// Kept in a cluster's job.
    journal: Option<Journal>,
    out: &'b mut ResultFile,
    label: Option<String>,
    estimated_seconds: f64,
    done_seconds: f64,
    runs_planned: u64,
    runs_made: u64,
}

impl Plan<'_, '_> {
    /// Appends each run's record to `out` as it ends. A point that fails is noted and not repeated, and the
    /// rest go on.
    ///
    /// # Errors
    /// If a record cannot be stored, or a launcher's ranks do not come back from a failed run.
    pub fn execute(self, out: &mut ResultFile) -> Outcome<Tally> {
        let (estimated_seconds, runs_planned) = (self.estimated_seconds(), self.runs_left());
        let Plan { cluster, mut groups, repeat, label, is_resumed, .. } = self;
        let build = origin(Site::ALONE, label.as_deref()).build();
        let is_in_job = cluster.is_launched() || Allocation::detect().is_some();
        let journal = out.path().filter(|_| is_in_job).map(|path| Journal::beside(path, build));
        let mut execution = Execution {
            cluster,
            journal,
            out,
            label,
            estimated_seconds,
            done_seconds: 0.0,
            runs_planned,
            runs_made: 0,
        };
        if is_resumed {
            execution.heed_interruptions(&mut groups, repeat)?;
        }
        let ended = execution.all_rounds(&mut groups, repeat);
        execution.cluster.listener.progress_ended();
        ended?;
        execution.journal.iter().for_each(Journal::remove);

        let mut tally = Tally { runs: execution.runs_made, ..Tally::default() };
        for entrant in groups.iter().flat_map(|group| &group.entrants) {
            match entrant.status {
                Status::Failed => tally.failed += 1,
                _ if entrant.runs.is_empty() => tally.skipped += 1,
                _ => {
                    tally.finished += 1;
                    tally.too_short += u64::from(entrant.runs.iter().any(Measurement::is_too_short));
                }
            }
        }
        Ok(tally)
    }
}

impl Execution<'_, '_> {
    /// One job that ended during a run has probably reached its wall time. Two in a row point to a crash.
    fn heed_interruptions(&mut self, groups: &mut [Group], repeat: u32) -> Outcome {
        const REASON: &str = "two jobs in a row ended during this run, by a crash or at their wall time";
        let Some(journal) = self.journal.take() else { return Ok(()) };
        let interruptions = journal.interruptions();
        for group in groups.iter_mut().filter(|group| interruptions(&group.reference_name()) > 1) {
            let name = group.reference_name();
            self.cluster.listener.tell(&format!("warning: two jobs ended during {name}, so its runs stay unverified"));
            group.without_reference = true;
        }
        let entrants = groups.iter_mut().flat_map(|group| &mut group.entrants);
        for entrant in entrants.filter(|entrant| entrant.runs_left(repeat) > 0) {
            match interruptions(&entrant.setup.name()) {
                0 => {}
                1 => entrant.is_put_off = true,
                _ => {
                    self.append(entrant, Err(REASON.to_owned()), true)?;
                    self.fail(entrant, REASON);
                }
            }
        }
        drop(interruptions);
        self.journal = Some(journal);
        Ok(())
    }

    fn all_rounds(&mut self, groups: &mut [Group], repeat: u32) -> Outcome {
        for entrant in groups.iter().flat_map(|group| &group.entrants) {
            self.record_skip(entrant)?;
        }
        let mut standards: Vec<_> = groups.iter().map(Standard::of).collect();
        for (group, standard) in groups.iter_mut().zip(&mut standards) {
            self.check_earlier_runs(group, standard)?;
        }
        let mut is_warm = vec![false; groups.len()];
        for (is_put_off, round) in
            [false, true].into_iter().flat_map(|late| (0..repeat).map(move |round| (late, round)))
        {
            for ((group, standard), is_warm) in groups.iter_mut().zip(&mut standards).zip(&mut is_warm) {
                let count = group.entrants.len();
                for index in (0..count).map(|place| (place + round as usize) % count) {
                    let entrant = &group.entrants[index];
                    if entrant.is_put_off != is_put_off || entrant.runs_left(round + 1) == 0 {
                        continue;
                    }
                    if !std::mem::replace(is_warm, true)
                        && let Some(entrant) = group.warm_up(repeat)
                    {
                        self.warm_up(entrant, &group.workload)?;
                    }
                    self.run(group, index, standard)?;
                }
            }
        }
        Ok(())
    }

    fn fraction(&self) -> f64 {
        (self.done_seconds / self.estimated_seconds).min(1.0)
    }

    fn measure(&mut self, entrant: &Entrant, workload: &Workload) -> Outcome<Measurement> {
        self.cluster.listener.progress(self.fraction(), &entrant.setup.name());
        self.done_seconds += entrant.estimated_seconds;
        self.noted(&entrant.setup.name(), |cluster| entrant.contender.measure(cluster, workload, entrant.site, None))
    }

    fn noted<T>(&mut self, name: &str, run: impl FnOnce(&mut Cluster<'_>) -> T) -> T {
        match &self.journal {
            Some(journal) => journal.around(name, || run(self.cluster)),
            None => run(self.cluster),
        }
    }

    /// A failure is left for the measured run to report, if there can be one.
    fn warm_up(&mut self, entrant: &Entrant, workload: &Workload) -> Outcome {
        if let Err(failure) = self.measure(entrant, workload)
            && self.cluster.is_stuck()
        {
            self.append(entrant, Err(failure.to_string()), true)?;
        }
        self.go_on()
    }

    fn go_on(&self) -> Outcome {
        const STUCK: &str = "some rank has not come back from a failed run; start a new job with --resume";
        if self.cluster.is_stuck() { Err(Failure::Failed(STUCK.into())) } else { Ok(()) }
    }

    fn run(&mut self, group: &mut Group, index: usize, standard: &mut Standard) -> Outcome {
        let mut outcome = self.measure(&group.entrants[index], &group.workload).map_err(|failure| failure.to_string());
        let problem = match &mut outcome {
            Ok(run) => self.judge(run, group, standard),
            Err(failure) => Some(failure.clone()),
        };
        let entrant = &mut group.entrants[index];
        self.append(entrant, outcome.clone(), true)?;
        self.runs_made += 1;
        match (problem, outcome) {
            (Some(problem), _) | (None, Err(problem)) => self.fail(entrant, &problem),
            (None, Ok(run)) => {
                let (made, planned, rate) = (self.runs_made, self.runs_planned, count(run.events_per_second));
                let line = format!("[{made}/{planned}] {}: {rate} events per second", entrant.setup.name());
                self.cluster.listener.step(self.fraction(), &line);
                entrant.runs.push(run);
            }
        }
        self.go_on()
    }

    fn judge(&mut self, run: &mut Measurement, group: &Group, standard: &mut Standard) -> Option<String> {
        standard.judge(run, || {
            let listener = self.cluster.listener;
            listener.progress(self.fraction(), "the reference");
            self.done_seconds += group.reference_seconds;
            let warn = |failure: &Failure| {
                let name = group.entrants[0].setup.name();
                listener
                    .tell(&format!("warning: {name} and its rivals are checked only against each other: {failure}"));
            };
            self.noted(&group.reference_name(), |cluster| cluster.reference(&group.workload)).inspect_err(warn).ok()
        })
    }

    /// A run that proves wrong is stored again as such, so that every later report knows.
    fn check_earlier_runs(&mut self, group: &mut Group, standard: &mut Standard) -> Outcome {
        for index in 0..group.entrants.len() {
            if matches!(group.entrants[index].status, Status::Failed) {
                continue;
            }
            for mut run in group.entrants[index].runs.clone() {
                if let Some(problem) = self.judge(&mut run, group, standard) {
                    if run.verified == Some(false) {
                        self.append(&group.entrants[index], Ok(run), true)?;
                    }
                    self.fail(&mut group.entrants[index], &format!("in an earlier record, {problem}"));
                    break;
                }
            }
        }
        Ok(())
    }

    fn fail(&self, entrant: &mut Entrant, problem: &str) {
        self.cluster.listener.tell(&format!("error: {}: {problem}", entrant.setup.name()));
        entrant.status = Status::Failed;
    }

    fn record_skip(&mut self, entrant: &Entrant) -> Outcome {
        let Status::Skipped { reason, is_recorded: false } = &entrant.status else { return Ok(()) };
        if !entrant.runs.is_empty() {
            return Ok(());
        }
        self.cluster.listener.tell(&format!("note: skipping {}: {reason}", entrant.setup.name()));
        self.append(entrant, Err(reason.clone()), false)
    }

    fn append(&mut self, entrant: &Entrant, outcome: Result<Measurement, String>, was_tried: bool) -> Outcome {
        let mut record = self.cluster.record(entrant.setup.clone(), outcome, entrant.site, self.label.as_deref());
        record.failed = was_tried && record.outcome.is_err();
        self.out.append(&record)
    }
}
