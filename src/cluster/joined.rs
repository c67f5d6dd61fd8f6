//! This process as one rank of an MPI job.

use std::time::Duration;

use lapdes_benchmark::Ranks;
use lapdes_engines::{Link, MpiTransport, Rank, Transport};

use super::task::{Task, decode, encode};
use super::{Site, TransportKind};
use crate::failure::{Failure, Outcome};
use crate::options::RankArgs;

/// A launcher may drop output that it has not yet forwarded when the job is aborted.
const TIME_TO_FORWARD_OUTPUT: Duration = Duration::from_millis(200);

const LONGEST_SHUTDOWN: Duration = Duration::from_secs(60);

/// The root rank. Dropping it dismisses the others.
pub struct Root(MpiTransport);

impl Root {
    /// Runs `command` on the root. Every other rank serves it until dismissed.
    pub fn lead(command: impl FnOnce(Self) -> Outcome) -> Outcome {
        let mut transport = MpiTransport::join().map_err(|error| Failure::BadInput(error.to_string()))?;
        if transport.rank() == Rank::ROOT {
            return command(Self(transport));
        }
        while let Some(task) = or_abort(&mut transport, |transport| announce(transport, None)) {
            or_abort(&mut transport, |transport| decode::<Task>(&task)?.perform(Ranks::Joined(transport)));
        }
        limit_shutdown_time();
        Ok(())
    }

    pub fn site(&self, args: &RankArgs) -> Outcome<Site> {
        let started = self.0.ranks();
        if let Some(asked) = args.ranks.filter(|&asked| asked != started) {
            return Err(Failure::BadInput(format!(
                "--ranks is {asked}, but this MPI job has {started}; under a launcher, leave --ranks out"
            )));
        }
        if args.transport == Some(TransportKind::Threads) {
            return Err(Failure::BadInput(
                "a launcher started this process, so its transport is mpi; for threads, start it directly".into(),
            ));
        }
        Ok(Site::new(started, Some(TransportKind::Mpi)))
    }

    pub fn available_memory(&self) -> Option<u64> {
        self.0.available_memory()
    }

    pub fn perform(&mut self, task: &Task) -> Outcome<String> {
        let encoded = encode(task)?;
        Ok(or_abort(&mut self.0, |transport| {
            announce(transport, Some(encoded))?;
            Ok(task.perform(Ranks::Joined(transport))?.unwrap_or_default())
        }))
    }
}

impl Drop for Root {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            or_abort(&mut self.0, |transport| announce(transport, None));
        }
    }
}

/// Some MPI libraries can hang while they finalise. One rank's exit makes the launcher end the job.
fn limit_shutdown_time() {
    std::thread::spawn(|| {
        std::thread::sleep(LONGEST_SHUTDOWN);
        let hang = Failure::Failed("the run is complete, but the MPI library hangs in shutting down".into());
        std::process::exit(hang.report().into());
    });
}

/// Gives every rank the root's next task, or `None` when there are no more.
fn announce(transport: &mut MpiTransport, task: Option<String>) -> Outcome<Option<String>> {
    Ok(Link::open(transport, |link| link.broadcast(task))?)
}

/// The other ranks would wait for ever for one that has failed, so a failure ends them all.
fn or_abort<T>(transport: &mut MpiTransport, step: impl FnOnce(&mut MpiTransport) -> Outcome<T>) -> T {
    step(transport).unwrap_or_else(|failure| {
        let status = failure.report();
        std::thread::sleep(TIME_TO_FORWARD_OUTPUT);
        transport.abort(status.into())
    })
}
