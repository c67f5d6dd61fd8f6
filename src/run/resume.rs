//! Resumes a suite from the records of an earlier, interrupted one.

use std::collections::{BTreeMap, HashMap};

use lapdes_results::internal::{Host, Simulator};
use lapdes_results::units::plural;
use lapdes_results::{Measurement, Outcome, Record, Setup};

use super::plan::{Plan, Status};
use crate::cluster::Cluster;
use crate::site::Site;

/// Counts the runs that this build made on this kind of machine among `records`. They are verified anew, and a wrong one fails
/// its point. Points that were skipped or crashed are tried again.
pub fn resume(plan: &mut Plan, cluster: &Cluster, records: &[Record]) {
    plan.is_resumed = true;
    let here = cluster.origin(Site::ALONE, plan.label.as_deref());

    let (own, others): (Vec<_>, Vec<_>) = records.iter().partition(|record| record.origin.build() == here.build());
    if let Some(other) = others.first() {
        let (count, build) = (plural(others.len() as u64, "earlier record"), other.origin.build());
        tell!("note: not counting {count} of other builds or labels, such as {build}");
    }
    let (own, elsewhere): (Vec<_>, Vec<_>) = own.into_iter().partition(|record| is_same_machine(record, &here.host));
    if let Some(other) = elsewhere.first() {
        let (count, machine) = (plural(elsewhere.len() as u64, "earlier record"), other.origin.hardware());
        tell!("note: not counting {count} from another machine, such as {machine}");
    }

    let mut by_name = HashMap::<_, Vec<_>>::new();
    own.into_iter().for_each(|record| by_name.entry(record.setup.name()).or_default().push(record));
    let mut of_other_simulators = BTreeMap::<_, u64>::new();
    for planned in plan.groups.iter_mut().flat_map(|group| &mut group.points) {
        let name = planned.setup.name();
        let earlier =
            by_name.get(&name).into_iter().flatten().filter(|record| is_same_work(&record.setup, &planned.setup));
        let (earlier, others): (Vec<&Record>, Vec<_>) =
            earlier.partition(|record| id(record.origin.simulator.as_deref()) == id(planned.simulator.as_ref()));
        if !others.is_empty() {
            *of_other_simulators.entry(planned.setup.engine.clone()).or_default() += others.len() as u64;
        }
        let mut has_crashed = false;
        for record in earlier {
            match (&record.outcome, &mut planned.status) {
                (Outcome::Measured(run), _) => planned.runs.push(Measurement::clone(run)),
                (_, Status::Skipped { is_recorded, .. }) => *is_recorded = true,
                _ => {}
            }
            has_crashed = record.outcome.is_failure();
        }
        if planned.runs.iter().any(|run| run.verified == Some(false)) {
            let problem = "an earlier run of this build failed verification";
            tell!("error: {name}: {problem}");
            planned.status = Status::Wrong(problem.to_owned());
        } else if has_crashed {
            // Only a run after the crash clears the failure, so one more is needed even if there are enough
            // repeats.
            planned.runs.truncate(plan.repeat.saturating_sub(1) as usize);
            planned.is_deferred = cluster.is_launched();
        }
    }
    for (engine, count) in of_other_simulators {
        let count = plural(count, "earlier record");
        tell!("note: not counting {count} of {engine}, whose adapter or program has changed");
    }
}

fn id(simulator: Option<&Simulator>) -> Option<&str> {
    simulator.map(|simulator| simulator.id.as_str())
}

/// The cores that an MPI run had on its root's machine follow from its rank count.
pub fn is_same_machine(record: &Record, here: &Host) -> bool {
    let mut there = record.origin.host.clone();
    if record.setup.transport == "mpi" {
        there.available_cores = here.available_cores;
    }
    there.hardware() == here.hardware()
}

fn is_same_work(one: &Setup, other: &Setup) -> bool {
    (one.workload, &one.model, &one.parameters) == (other.workload, &other.model, &other.parameters)
}
