//! This process as the root of an MPI job, which runs the command and gives the other ranks their orders.
//! `no_mpi.rs` stands in for it in a build without MPI.

mod member;

use std::path::Path;
use std::process::Command;
use std::sync::Once;
use std::time::Duration;

use lapdes_mpi::{MpiLauncher, MpiThreads, MpiTransport, Node};
use lapdes_protocols::system::launch::Launch;
use lapdes_protocols::system::memory::forget_peak_memory;
use lapdes_protocols::{Error, Link, Placement, Progress, Rank, Transport};
use lapdes_results::internal::Host;

use member::{Member, Order, Timing, cause, report_fatal, with_timeout};

use super::machines::{HostShare, Machines, THIS_HOST};
use crate::failure::{Failure, Result};
use crate::job::Job;
use crate::own_program::encode;
use crate::progress::report_partitioning;
use crate::registry::Registry;
use crate::site::Site;

/// How long the ranks of a run get to notice that it has failed or run out of time.
const TIME_TO_STOP: Duration = Duration::from_secs(20);

pub struct Root {
    member: Member,
    machines: Machines,
    jobs: u64,
    /// A failed job may leave messages in transit, and MPI cannot then be finalised safely.
    has_had_failure: bool,
    /// Some rank is still in a failed job.
    is_stuck: bool,
}

impl Root {
    /// On the root, it returns at once. Every other rank serves the root until dismissed, and then gets `None`.
    /// Only a job that `may_be_hybrid` is sure to be ready for several threads in each process.
    pub fn join(registry: &'static Registry, may_be_hybrid: bool) -> Result<Option<Self>> {
        let threads = if may_be_hybrid { MpiThreads::Required } else { threads_for_heartbeat() };
        let transport = MpiTransport::join_with(threads).map_err(|error| Failure::BadInput(error.to_string()))?;
        let mut member = Member { transport, registry };
        let machines = start_up(&mut member).unwrap_or_else(|failure| member.abort(&failure));
        if member.transport.rank() != Rank::ROOT {
            member.serve().unwrap_or_else(|failure| member.abort(&failure));
            member.shut_down();
            return Ok(None);
        }
        Ok(Some(Self { member, machines, jobs: 0, has_had_failure: false, is_stuck: false }))
    }

    /// Ends the job, after the command has come to `outcome`.
    pub fn leave(mut self, outcome: &Result) {
        if let Some(failure) = outcome.as_ref().err().filter(|_| self.has_had_failure) {
            self.member.abort(failure);
        }
        self.send_to_first(self.machines.ranks(), &Order::Leave).unwrap_or_else(|failure| self.member.abort(&failure));
        self.member.shut_down();
    }

    /// Whether the last job's peak memory may be that of an earlier one.
    pub fn has_stale_peak(&self) -> bool {
        self.jobs > 1 && forget_peak_memory().is_err()
    }

    /// Whether some rank never came back from a failed run, so that no other can be made.
    pub fn is_stuck(&self) -> bool {
        self.is_stuck
    }

    pub fn machines(&self) -> &Machines {
        &self.machines
    }

    /// Runs `job` on as many of the first processes as `site` needs. After a failure they can take the next job,
    /// unless one is stuck.
    pub fn perform(
        &mut self,
        job: &Job,
        site: Site,
        time_limit: Option<Duration>,
        tells_progress: bool,
    ) -> Result<String> {
        let ranks = site.processes();
        self.jobs += 1;
        self.send_to_first(ranks, &Order::Perform(encode(job)?, site))?;
        let mut do_part = || match time_limit {
            Some(limit) => self.do_part_within(limit, job, site),
            None => self.member.do_part(job, site),
        };
        let may_partition = matches!(job, Job::Run(run) if run.options.placement == Placement::Graph);
        let own = match tells_progress && may_partition {
            true => report_partitioning(|| job.progress().is_some_and(Progress::is_partitioning), do_part),
            false => do_part(),
        };

        let mut failures = Vec::from_iter(own.as_ref().err().cloned());
        for _ in 1..ranks {
            let patience = if failures.is_empty() { Duration::MAX } else { TIME_TO_STOP };
            let Some(reply) = self.member.receive::<Result>(patience)? else {
                self.is_stuck = true;
                break;
            };
            failures.extend(reply.err());
        }
        let Some(cause) = cause(failures) else { return own.map(Option::unwrap_or_default) };
        self.has_had_failure = true;
        self.member.transport.abandon_first_ranks(ranks);
        self.send_to_first(ranks, &Order::Abandon(ranks))?;
        Err(cause)
    }

    /// Cancels the job after `limit`. An engine that never calls its link does not notice that, so if the job
    /// still goes on, this process exits, which ends the job.
    fn do_part_within(&mut self, limit: Duration, job: &Job, site: Site) -> Result<Option<String>> {
        let give_up = || std::process::exit(report_fatal(&Failure::TimedOut(limit)));
        let cancellable = || {
            with_timeout(
                limit,
                || job.progress().into_iter().for_each(Progress::cancel),
                || self.member.do_part(job, site),
            )
        };
        match with_timeout(limit + TIME_TO_STOP, give_up, cancellable).0 {
            (_, Timing::TimedOut) => Err(Failure::TimedOut(limit)),
            (output, Timing::InTime) => output,
        }
    }

    fn send_to_first(&mut self, ranks: u32, order: &Order) -> Result {
        (1..ranks).try_for_each(|rank| self.member.send(Rank(rank), order))
    }
}

/// Collective: starts the heartbeat, and gives the root the job's machines.
fn start_up(member: &mut Member) -> Result<Machines> {
    let nodes = member.transport.nodes().to_vec();
    let rank = member.transport.rank();
    let silence = if rank == Rank::ROOT { longest_silence(nodes.len() > 1)? } else { None };
    let own_host = nodes.iter().any(|node| node.ranks[0] == rank).then(|| THIS_HOST.clone());
    let (hosts, silence) =
        Link::open(&mut member.transport, |link| Ok((link.gather(own_host)?, link.broadcast(silence)?)))?;
    match silence.map(|limit| member.transport.watch(limit)) {
        Some(Err(Error::Unsupported(reason))) if rank == Rank::ROOT => {
            tell!("warning: only the launcher can notice a dead rank, for {reason}");
        }
        Some(Err(Error::Unsupported(_)) | Ok(())) | None => {}
        Some(Err(error)) => return Err(error.into()),
    }
    let machine = |(node, mut host): (Node, Host)| {
        host.available_cores = node.cores;
        HostShare { host, ranks: node.ranks, room: node.room }
    };
    Ok(Machines(nodes.into_iter().zip(hosts.into_iter().flatten()).map(machine).collect()))
}

// Whether a job gets a heartbeat, and so whether a second thread calls the library.

const SILENCE_VARIABLE: &str = "LAPDES_SILENCE_SECONDS";
const LONGEST_SILENCE: Duration = Duration::from_secs(20);

/// What the heartbeat needs of the library. That is asked for when MPI starts, before the job's nodes are known, so
/// it rests on what the launcher says.
fn threads_for_heartbeat() -> MpiThreads {
    if std::env::var_os(SILENCE_VARIABLE).is_some() {
        // A bad value is reported later, by the root alone.
        let is_asked_for = matches!(longest_silence(false), Ok(Some(_)));
        return if is_asked_for { MpiThreads::Required } else { MpiThreads::Unused };
    }
    let may_span_nodes = Launch::detect().is_some_and(|launch| !launch.is_on_one_node);
    if is_on_by_default(may_span_nodes) { MpiThreads::Optional } else { MpiThreads::Unused }
}

/// The heartbeat's timeout, or `None` for no heartbeat.
fn longest_silence(spans_nodes: bool) -> Result<Option<Duration>> {
    let Ok(text) = std::env::var(SILENCE_VARIABLE) else {
        return Ok(is_on_by_default(spans_nodes).then_some(LONGEST_SILENCE));
    };
    match text.trim().parse::<u32>() {
        Ok(0) => Ok(None),
        Ok(seconds @ 2..) => Ok(Some(Duration::from_secs(seconds.into()))),
        _ => Err(Failure::BadInput(format!("{SILENCE_VARIABLE} must be a whole number from 2, or 0 for no limit"))),
    }
}

/// On one machine `mpiexec` sees every death itself. By default, `srun` lets the other ranks run on.
fn is_on_by_default(spans_nodes: bool) -> bool {
    spans_nodes || Launch::detect().is_some_and(|launch| launch.launcher == "srun")
}

/// The library's name and version.
pub fn library() -> Option<String> {
    Some(MpiTransport::library())
}

/// Whether a launcher that is started from here may put ranks on other machines.
pub fn may_leave_this_machine() -> bool {
    MpiLauncher::may_leave_this_machine()
}

/// A command that starts so many copies of `program`.
pub fn launcher(processes: u32, program: &Path) -> Result<Command> {
    let launcher = MpiLauncher::find()?;
    if launcher.overrides_root_check() {
        static NOTE: Once = Once::new();
        NOTE.call_once(|| tell!("note: running as root, so mpiexec is given --allow-run-as-root"));
    }
    Ok(launcher.command(processes, program))
}
