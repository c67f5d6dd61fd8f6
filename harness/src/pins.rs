//! Works out a class's pinned answers again.

use lapdes_engines::EngineKind;
use lapdes_results::{Class, Measurement};

use crate::suite::pinned_point;
use crate::{Cluster, Failure, Method, Outcome, RunJob, Site};

/// Holds each answer against the reference. The class `large` would take that many hours, and is held against two
/// engines instead: `sequential`, and `conservative` at `site` or on two threads. Returns what gave the answers.
///
/// # Errors
/// If a run fails, or gives another answer.
pub fn check_pins(class: Class, site: Site, cluster: &mut Cluster<'_>) -> Outcome<&'static str> {
    let parallel = if site.ranks > 1 { site } else { Site::new(2, Some(crate::TransportKind::Threads)) };
    for pinned in class.workloads(Class::VERSION)? {
        let workload = pinned_point(&pinned)?.workload;
        let check = |witness: &str, run: Measurement| match run.disagreement(&pinned.answer()) {
            Some(difference) => {
                Err(Failure::Failed(format!("{}: {witness} and the pin have {difference}", pinned.name)))
            }
            None => Ok(()),
        };
        if class == Class::Large {
            for (engine, site) in [(EngineKind::Sequential, Site::ALONE), (EngineKind::Conservative, parallel)] {
                let job = RunJob::new(workload.clone(), Method::new(engine.name()));
                cluster.admit(&job, site, 1)?;
                check(engine.name(), cluster.run(&job, site)?.0)?;
            }
        } else {
            check("the reference", cluster.reference(&workload)?)?;
        }
        cluster.listener.tell(&format!("note: {} is right", pinned.name));
    }
    Ok(if class == Class::Large { "the sequential and the conservative engine" } else { "the reference" })
}
