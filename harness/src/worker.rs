//! A fresh process that does one job and writes its answer to its parent.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use lapdes_benchmark::Ranks;

use crate::job::{Task, decode};
use crate::request::{OUTPUT_LINE, PROGRESS_LINE, Request};
use crate::{Listener, Outcome, Registry};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(250);

/// Serves the `request` that follows `worker` on the command line. `answer` writes a line to stdout.
///
/// # Errors
/// If the job fails. Report the failure on stderr, and exit with its status.
#[cfg_attr(not(feature = "mpi"), expect(unused_variables))]
pub fn work(request: &str, registry: &Registry, listener: &dyn Listener, answer: &(dyn Fn(&str) + Sync)) -> Outcome {
    let (task, site) = match decode(request)? {
        Request::Guard(invocation) => return crate::guard::guard(&invocation),
        Request::Perform(task, site) => (task, site),
    };
    #[cfg(feature = "mpi")]
    if site.is_mpi() {
        return crate::cluster::Root::lead(registry, listener, |mut root| {
            root.site(Some(site.ranks), site.transport)?;
            serve(&task, answer, || root.perform(&task, None).map(Some))
        });
    }
    serve(&task, answer, || task.perform(Ranks::Threads(site.ranks), registry))
}

fn serve(task: &Task, answer: &(dyn Fn(&str) + Sync), perform: impl FnOnce() -> Outcome<Option<String>>) -> Outcome {
    let output = std::thread::scope(|scope| {
        let (_running, ended) = channel::<()>();
        // Without this thread the job still runs, so a failure to start it is no failure of the job.
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            while ended.recv_timeout(PROGRESS_INTERVAL) == Err(RecvTimeoutError::Timeout)
                && let Some(fraction) = task.progress()
            {
                answer(&format!("{PROGRESS_LINE}{fraction}"));
            }
        });
        perform()
    })?;
    // The line end first, in case an engine has printed half a line.
    answer(&format!("\n{OUTPUT_LINE}{}", output.unwrap_or_default()));
    Ok(())
}
