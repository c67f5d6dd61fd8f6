//! What every rank of an MPI job does: take an order, do its part on a sub-communicator, and reply.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use lapdes_benchmark::Ranks;
use lapdes_mpi::MpiTransport;
use lapdes_protocols::system::memory::forget_peak_memory;
use lapdes_protocols::{HybridTransport, Rank, Transport};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};
use crate::job::Job;
use crate::own_program::{decode, encode};
use crate::registry::Registry;
use crate::site::Site;

/// A launcher may drop output that it has not yet forwarded when the job is aborted.
const TIME_TO_FORWARD_OUTPUT: Duration = Duration::from_millis(200);

/// Longer than the transport's own default limit, whose report says more.
const LONGEST_SHUTDOWN: Duration = Duration::from_secs(90);

/// An idle rank polls for orders, and sleeps between polls for an eighth of its wait so far, within these bounds.
const SHORTEST_SLEEP: Duration = Duration::from_millis(1);
const LONGEST_SLEEP: Duration = Duration::from_millis(50);

/// What the root tells another rank.
#[derive(Serialize, Deserialize)]
pub enum Order {
    /// An encoded job, for the first processes.
    Perform(String, Site),
    /// The job on this many processes has failed, so their sub-communicator must not be used again.
    Abandon(u32),
    Leave,
}

pub struct Member {
    pub transport: MpiTransport,
    pub registry: &'static Registry,
}

impl Member {
    /// Serves the root until it is dismissed.
    pub fn serve(&mut self) -> Result {
        loop {
            match self.receive(Duration::MAX)? {
                Some(Order::Perform(job, site)) => {
                    let reply = decode(&job).and_then(|job| self.do_part(&job, site)).map(drop);
                    self.send(Rank::ROOT, &reply)?;
                }
                Some(Order::Abandon(ranks)) => self.transport.abandon_first_ranks(ranks),
                Some(Order::Leave) | None => return Ok(()),
            }
        }
    }

    pub fn do_part(&mut self, job: &Job, site: Site) -> Result<Option<String>> {
        let registry = self.registry;
        let perform = |end: &mut dyn Transport| job.perform(Ranks::Joined(end), registry).inspect_err(|_| end.fail());
        if site.threads_per_process == 1 {
            let group = self.transport.first_ranks_on_this_thread(site.processes())?;
            reset_peak_memory();
            return perform(group);
        }
        let group = self.transport.first_ranks(site.processes())?;
        reset_peak_memory();
        let mut outputs = HybridTransport::run(group, site.threads_per_process, |end| Ok(perform(end)))?;
        let failure = cause(outputs.iter().filter_map(|output| output.as_ref().err().cloned()));
        failure.map_or_else(|| outputs.swap_remove(0), Err)
    }

    pub fn send(&mut self, to: Rank, value: &impl Serialize) -> Result {
        Ok(self.transport.send(to, &mut encode(value)?.into_bytes())?)
    }

    /// Sleeps while it waits, so that it takes nothing from the ranks that are being timed.
    pub fn receive<T: DeserializeOwned>(&mut self, limit: Duration) -> Result<Option<T>> {
        let (began, mut message) = (Instant::now(), Vec::new());
        while self.transport.try_receive(&mut message)?.is_none() {
            if began.elapsed() > limit {
                return Ok(None);
            }
            std::thread::sleep((began.elapsed() / 8).clamp(SHORTEST_SLEEP, LONGEST_SLEEP));
        }
        decode(&String::from_utf8_lossy(&message)).map(Some)
    }

    /// Leaves the job. The transport waits without a limit for the other ranks to do the same, but all have been
    /// dismissed by now, so one that does not come is stuck.
    pub fn shut_down(self) {
        let transport = self.transport;
        let seconds = LONGEST_SHUTDOWN.as_secs();
        let hang =
            Failure::Failed(format!("the command has ended, but its MPI job has not shut down after {seconds} s"));
        with_timeout(LONGEST_SHUTDOWN, || std::process::exit(report_fatal(&hang)), || drop(transport));
    }

    /// The other ranks would wait for ever for one that cannot go on, so this ends them all.
    pub fn abort(&self, failure: &Failure) -> ! {
        self.transport.abort(report_fatal(failure))
    }
}

fn reset_peak_memory() {
    // Where this fails, the root leaves the peak out of the record.
    let _ = forget_peak_memory();
}

/// The failure to report: that of a rank which failed by itself, rather than one which was only told of it.
pub fn cause(failures: impl IntoIterator<Item = Failure>) -> Option<Failure> {
    failures.into_iter().min_by_key(|failure| matches!(failure, Failure::Aborted))
}

/// Reports a failure that is about to end the job, and returns the exit status for it.
pub fn report_fatal(failure: &Failure) -> i32 {
    tell!("error: {failure}");
    std::thread::sleep(TIME_TO_FORWARD_OUTPUT);
    failure.status().into()
}

/// Whether the work ended within its limit.
pub enum Timing {
    InTime,
    TimedOut,
}

/// Does `work`, and calls `on_timeout` on another thread if that takes longer than `limit`. The work is not
/// interrupted.
pub fn with_timeout<T>(limit: Duration, on_timeout: impl FnOnce() + Send, work: impl FnOnce() -> T) -> (T, Timing) {
    std::thread::scope(|scope| {
        let (working, ended) = channel::<()>();
        let timer = scope.spawn(move || (ended.recv_timeout(limit) == Err(RecvTimeoutError::Timeout)).then(on_timeout));
        let value = work();
        drop(working);
        (value, if matches!(timer.join(), Ok(None)) { Timing::InTime } else { Timing::TimedOut })
    })
}
