//! Runs a plan in rounds. A round runs every point once, and each round starts a workload with
//! another engine, so that neither drift nor a slow spell favours any.

use lapdes_benchmark::Workload;
use lapdes_results::units::plural;
use lapdes_results::{Measurement, Record};

use super::plan::{Entrant, Group, Plan, Runner};
use crate::cluster::{Cluster, Site};
use crate::console::Bar;
use crate::failure::{Failure, Outcome};
use crate::measure::origin;
use crate::result_file::Appender;

struct Progress<'a> {
    cluster: Cluster,
    out: &'a mut Appender,
    bar: Bar,
    estimated_seconds: f64,
    done_seconds: f64,
    failures: u64,
}

/// A run that fails is noted and not repeated, and the rest go on.
pub fn execute(plan: Plan, out: &mut Appender) -> Outcome {
    let estimated_seconds = plan.estimated_seconds();
    let Plan { cluster, mut groups, repeat } = plan;
    let mut progress = Progress { cluster, out, bar: Bar::new(), estimated_seconds, done_seconds: 0.0, failures: 0 };
    for entrant in groups.iter_mut().flat_map(|group| &mut group.entrants) {
        progress.record_skip(entrant)?;
    }
    let mut is_warm = vec![false; groups.len()];
    for round in 0..repeat {
        for (group, is_warm) in groups.iter_mut().zip(&mut is_warm) {
            let count = group.entrants.len();
            for index in (0..count).map(|place| (place + round as usize) % count) {
                if group.entrants[index].runs_left(round + 1) > 0 {
                    if !std::mem::replace(is_warm, true) {
                        progress.warm_up(group, repeat);
                    }
                    progress.run(group, index)?;
                }
            }
        }
    }
    match progress.failures {
        0 => Ok(()),
        failures => {
            Err(Failure::Failed(format!("{} failed; the results of the others are saved", plural(failures, "point"))))
        }
    }
}

impl Progress<'_> {
    fn measure(&mut self, entrant: &Entrant, workload: &Workload) -> Outcome<Measurement> {
        self.bar.set(self.done_seconds / self.estimated_seconds, &entrant.setup.name());
        self.done_seconds += entrant.estimated_seconds;
        match &entrant.runner {
            Runner::BuiltIn(job, site) => Ok(self.cluster.perform(job, *site)?.0),
            Runner::External(adapter) => adapter.run(workload, entrant.setup.ranks),
        }
    }

    /// A failure is left for the measured run to report.
    fn warm_up(&mut self, group: &mut Group, repeat: u32) {
        let Some(entrant) = group.warm_up(repeat) else { return };
        let digest = self.measure(entrant, &group.workload).ok().and_then(|run| run.digest);
        let name = entrant.setup.name();
        group.reference = group.reference.take().or(digest.map(|digest| (digest, name)));
    }

    fn run(&mut self, group: &mut Group, index: usize) -> Outcome {
        let entrant = &mut group.entrants[index];
        let problem = match self.measure(entrant, &group.workload) {
            Ok(mut run) => {
                let mismatch = cross_check(&mut run, entrant, &mut group.reference);
                self.append(entrant, Ok(run))?;
                entrant.finished += 1;
                mismatch
            }
            Err(failure) => {
                self.append(entrant, Err(failure.to_string()))?;
                Some(failure.to_string())
            }
        };
        if let Some(problem) = problem {
            self.bar.tell(&format!("error: {}: {problem}", entrant.setup.name()));
            self.failures += 1;
            entrant.obstacle = Some(problem);
        }
        Ok(())
    }

    fn record_skip(&mut self, entrant: &Entrant) -> Outcome {
        let Some(reason) = entrant.obstacle.as_ref().filter(|_| !entrant.skip_is_recorded && entrant.finished == 0)
        else {
            return Ok(());
        };
        self.bar.tell(&format!("note: skipping {}: {reason}", entrant.setup.name()));
        self.append(entrant, Err(reason.clone()))
    }

    fn append(&mut self, entrant: &Entrant, outcome: Result<Measurement, String>) -> Outcome {
        let site = if let Runner::BuiltIn(_, site) = entrant.runner { site } else { Site::ALONE };
        self.out.append(&Record::new(entrant.setup.clone(), outcome, origin(site)))
    }
}

/// Agreeing with an earlier run of itself does not make a run verified.
fn cross_check(run: &mut Measurement, entrant: &Entrant, reference: &mut Option<(String, String)>) -> Option<String> {
    let (digest, name) = (run.digest.as_ref()?, entrant.setup.name());
    let (expected, source) = reference.get_or_insert_with(|| (digest.clone(), name.clone()));
    let agrees = digest == expected;
    run.verified = (!agrees || *source != name).then_some(agrees);
    (!agrees).then(|| format!("digest mismatch: it gave {digest}, but {source} gave {expected}"))
}
