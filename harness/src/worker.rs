//! A fresh process that does one job and writes its answer to its parent.

use lapdes_benchmark::Ranks;

use crate::job::{Task, decode};
use crate::request::{OUTPUT_LINE, Request, progress_line};
use crate::ticker::{PARTITIONING, with_ticks};
use crate::{Listener, Outcome, Registry};

/// Serves the `request` that follows `worker` on the command line. `answer` writes a line to stdout.
///
/// # Errors
/// If the job fails. Report the failure on stderr, and exit with its status.
#[cfg_attr(not(feature = "mpi"), expect(unused_variables))]
pub fn work(request: &str, registry: &Registry, listener: &dyn Listener, answer: &(dyn Fn(&str) + Sync)) -> Outcome {
    let (task, site) = match decode(request)? {
        Request::Guard => return crate::guard::guard(),
        Request::Perform(task, site) => (Some(task), site),
        Request::Survey(site) => (None, site),
    };
    #[cfg(feature = "mpi")]
    if site.is_mpi() {
        let is_hybrid = site.threads_per_process > 1;
        let Some(mut root) = crate::cluster::Root::join(registry, listener, is_hybrid)? else { return Ok(()) };
        let outcome = root.site(Some(site.ranks), site.transport, site.threads_per_process).and_then(|_| {
            answer(&format!("{}{}", crate::request::MACHINES_LINE, crate::job::encode(root.machines())?));
            serve(task.as_deref(), answer, |task| root.perform(task, site, None, false).map(Some))
        });
        root.leave(&outcome);
        return outcome;
    }
    serve(task.as_deref(), answer, |task| task.perform(Ranks::Threads(site.ranks), registry))
}

fn serve(
    task: Option<&Task>,
    answer: &(dyn Fn(&str) + Sync),
    perform: impl FnOnce(&Task) -> Outcome<Option<String>>,
) -> Outcome {
    let Some(task) = task else {
        answer(OUTPUT_LINE);
        return Ok(());
    };
    let report_progress = || {
        let stage = if task.is_partitioning() { PARTITIONING } else { "" };
        task.progress().inspect(|&fraction| answer(&progress_line(fraction, stage))).is_some()
    };
    let output = with_ticks(report_progress, || perform(task))?;
    // The line end first, in case an engine has printed half a line.
    answer(&format!("\n{OUTPUT_LINE}{}", output.unwrap_or_default()));
    Ok(())
}
