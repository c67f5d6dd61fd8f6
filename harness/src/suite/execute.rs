//! Runs a plan in rounds. A round runs every point once, and each round starts a workload with
//! another engine, so that neither drift nor a slow spell favours any.

use lapdes_benchmark::Workload;
use lapdes_results::units::count;
use lapdes_results::{Measurement, Record};

use super::plan::{Entrant, Group, Plan, Status};
use crate::{Cluster, Outcome, ResultFile, origin, verify};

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

/// What a group's runs are held against.
enum Standard {
    NotYetKnown,
    Reference(Measurement),
    /// There is no reference, so runs can only be compared with the first. That verifies none of them.
    FirstRun(Option<Measurement>),
}

struct Execution<'a, 'b> {
    cluster: Cluster<'a>,
    out: &'b mut ResultFile,
    label: Option<String>,
    estimated_seconds: f64,
    done_seconds: f64,
    runs_planned: u64,
    runs_made: u64,
}

impl Plan<'_> {
    /// Appends each run's record to `out` as it ends. A point that fails is noted and not repeated, and the
    /// rest go on.
    ///
    /// # Errors
    /// If a record cannot be stored.
    pub fn execute(self, out: &mut ResultFile) -> Outcome<Tally> {
        let (estimated_seconds, runs_planned) = (self.estimated_seconds(), self.runs_left());
        let Plan { cluster, mut groups, repeat, label } = self;
        let mut execution =
            Execution { cluster, out, label, estimated_seconds, done_seconds: 0.0, runs_planned, runs_made: 0 };
        let ended = execution.all_rounds(&mut groups, repeat);
        execution.cluster.listener.progress_ended();
        ended?;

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
    fn all_rounds(&mut self, groups: &mut [Group], repeat: u32) -> Outcome {
        for entrant in groups.iter().flat_map(|group| &group.entrants) {
            self.record_skip(entrant)?;
        }
        let mut standards: Vec<_> = groups.iter().map(|_| Standard::NotYetKnown).collect();
        for (group, standard) in groups.iter_mut().zip(&mut standards) {
            self.check_earlier_runs(group, standard)?;
        }
        let mut is_warm = vec![false; groups.len()];
        for round in 0..repeat {
            for ((group, standard), is_warm) in groups.iter_mut().zip(&mut standards).zip(&mut is_warm) {
                let count = group.entrants.len();
                for index in (0..count).map(|place| (place + round as usize) % count) {
                    if group.entrants[index].runs_left(round + 1) == 0 {
                        continue;
                    }
                    if !std::mem::replace(is_warm, true)
                        && let Some(entrant) = group.warm_up(repeat)
                    {
                        // A failure is left for the measured run to report.
                        let _ = self.measure(entrant, &group.workload);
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
        entrant.contender.measure(&mut self.cluster, workload, entrant.site, None)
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
        Ok(())
    }

    /// The reference runs once there is something to verify, so a workload that no engine finishes in
    /// time does not keep it busy either.
    fn judge(&mut self, run: &mut Measurement, group: &Group, standard: &mut Standard) -> Option<String> {
        run.digest.as_ref()?;
        match standard {
            Standard::Reference(reference) => verify(run, reference),
            Standard::FirstRun(first) => {
                let difference = run.disagreement(first.get_or_insert_with(|| run.clone()))?;
                Some(format!("mismatch: this run and the workload's first gave {difference}"))
            }
            Standard::NotYetKnown => {
                let listener = self.cluster.listener;
                listener.progress(self.fraction(), "the reference");
                self.done_seconds += group.reference_seconds;
                *standard = self.cluster.reference(&group.workload).map_or_else(
                    |failure| {
                        let name = group.entrants[0].setup.name();
                        listener.tell(&format!(
                            "warning: {name} and its rivals are checked only against each other: {failure}"
                        ));
                        Standard::FirstRun(None)
                    },
                    Standard::Reference,
                );
                self.judge(run, group, standard)
            }
        }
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
        let mut record = Record::new(entrant.setup.clone(), outcome, origin(entrant.site, self.label.as_deref()));
        record.failed = was_tried && record.outcome.is_err();
        self.out.append(&record)
    }
}
