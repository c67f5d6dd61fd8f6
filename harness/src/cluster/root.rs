//! This process as the root of an MPI job, which runs the command and gives the other ranks their orders.

use std::time::Duration;

use lapdes_engines::{Error, Link, MpiThreads, MpiTransport, Rank, Transport, forget_peak_memory};
use lapdes_results::Host;

use super::heartbeat::{longest_silence, threads_for_heartbeat};
use super::member::{Member, Order, cause, report_fatal};
use super::timeout::{Timing, with_timeout};
use crate::failure::time_is_up;
use crate::job::{Task, encode};
use crate::machines::{Machine, Machines, THIS_HOST};
use crate::ticker::report_partitioning;
use crate::{Failure, Listener, Outcome, Registry, Site, TransportKind};

/// How long the ranks of a run get to notice that it has failed or run out of time.
const TIME_TO_STOP: Duration = Duration::from_secs(20);

pub struct Root<'a> {
    member: Member<'a>,
    machines: Machines,
    tasks: u64,
    /// A failed task may leave messages in transit, and MPI cannot then be finalised safely.
    has_had_failure: bool,
    /// Some rank is still in a failed task.
    pub is_stuck: bool,
}

impl<'a> Root<'a> {
    /// On the root, it returns at once. Every other rank serves the root until dismissed, and then gets `None`.
    /// Only a job that `may_be_hybrid` is sure to be ready for several threads in each process.
    pub fn join(registry: &'a Registry, listener: &'a dyn Listener, may_be_hybrid: bool) -> Outcome<Option<Self>> {
        let threads = if may_be_hybrid { MpiThreads::Required } else { threads_for_heartbeat() };
        let transport = MpiTransport::join_with(threads).map_err(|error| Failure::BadInput(error.to_string()))?;
        let mut member = Member { transport, registry, listener };
        let machines = start_up(&mut member).unwrap_or_else(|failure| member.abort(&failure));
        if member.transport.rank() != Rank::ROOT {
            member.serve().unwrap_or_else(|failure| member.abort(&failure));
            member.shut_down();
            return Ok(None);
        }
        Ok(Some(Self { member, machines, tasks: 0, has_had_failure: false, is_stuck: false }))
    }

    /// Ends the job, after the command has come to `outcome`.
    pub fn leave(mut self, outcome: &Outcome) {
        if let Some(failure) = outcome.as_ref().err().filter(|_| self.has_had_failure) {
            self.member.abort(failure);
        }
        self.send_to_first(self.ranks(), &Order::Leave).unwrap_or_else(|failure| self.member.abort(&failure));
        self.member.shut_down();
    }

    /// Whether the last task's peak memory may be that of an earlier one.
    pub fn has_stale_peak(&self) -> bool {
        self.tasks > 1 && forget_peak_memory().is_err()
    }

    pub fn ranks(&self) -> u32 {
        self.member.transport.ranks()
    }

    pub fn machines(&self) -> &Machines {
        &self.machines
    }

    /// The whole job, if the user's flags agree with it.
    pub fn site(
        &self,
        ranks: Option<u32>,
        transport: Option<TransportKind>,
        threads_per_process: u32,
    ) -> Outcome<Site> {
        let started = self.ranks().saturating_mul(threads_per_process);
        if let Some(asked) = ranks.filter(|&asked| asked != started) {
            return Err(Failure::BadInput(format!(
                "--ranks is {asked}, but this MPI job has {started}; under a launcher, leave --ranks out"
            )));
        }
        if transport == Some(TransportKind::Threads) {
            return Err(Failure::BadInput(
                "a launcher started this process, so its transport is mpi; for threads, start it directly".into(),
            ));
        }
        Site::new(started, Some(TransportKind::Mpi)).with_threads(threads_per_process)
    }

    /// Runs `task` on as many of the first processes as `site` needs. After a failure they can take the next task,
    /// unless one is stuck.
    pub fn perform(
        &mut self,
        task: &Task,
        site: Site,
        time_limit: Option<Duration>,
        tells_progress: bool,
    ) -> Outcome<String> {
        let ranks = site.processes();
        self.tasks += 1;
        self.send_to_first(ranks, &Order::Perform(encode(task)?, site))?;
        // A copy, so that cancelling it leaves the next repeat alone.
        let copy = time_limit.map(|_| task.with_own_progress());
        let (task, listener) = (copy.as_ref().unwrap_or(task), self.member.listener);
        let mut do_part = || match time_limit {
            Some(limit) => self.do_part_within(limit, task, site),
            None => self.member.do_part(task, site),
        };
        let own = match tells_progress && task.may_partition() {
            true => report_partitioning(listener, || task.is_partitioning(), do_part),
            false => do_part(),
        };

        let mut failures = Vec::from_iter(own.as_ref().err().cloned());
        for _ in 1..ranks {
            let patience = if failures.is_empty() { Duration::MAX } else { TIME_TO_STOP };
            let Some(reply) = self.member.receive::<Outcome>(patience)? else {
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

    /// Cancels the task after `limit`. An engine that never calls its link does not notice that, so if the task
    /// still goes on, this process exits, which ends the job.
    fn do_part_within(&mut self, limit: Duration, task: &Task, site: Site) -> Outcome<Option<String>> {
        let listener = self.member.listener;
        let give_up = || std::process::exit(report_fatal(&time_is_up(limit), listener));
        let cancellable = || with_timeout(limit, || task.cancel(), || self.member.do_part(task, site));
        match with_timeout(limit + TIME_TO_STOP, give_up, cancellable).0 {
            (_, Timing::TimedOut) => Err(time_is_up(limit)),
            (output, Timing::InTime) => output,
        }
    }

    fn send_to_first(&mut self, ranks: u32, order: &Order) -> Outcome {
        (1..ranks).try_for_each(|rank| self.member.send(Rank(rank), order))
    }
}

/// Collective: starts the heartbeat, and gives the root the job's machines.
fn start_up(member: &mut Member<'_>) -> Outcome<Machines> {
    let nodes = member.transport.nodes().to_vec();
    let rank = member.transport.rank();
    let silence = if rank == Rank::ROOT { longest_silence(nodes.len() > 1)? } else { None };
    let own_host = nodes.iter().any(|node| node.ranks[0] == rank).then(|| THIS_HOST.clone());
    let (hosts, silence) =
        Link::open(&mut member.transport, |link| Ok((link.gather(own_host)?, link.broadcast(silence)?)))?;
    match silence.map(|limit| member.transport.watch(limit)) {
        Some(Err(Error::Unsupported(reason))) if rank == Rank::ROOT => {
            member.listener.tell(&format!("warning: only the launcher can notice a dead rank, for {reason}"));
        }
        Some(Err(Error::Unsupported(_)) | Ok(())) | None => {}
        Some(Err(error)) => return Err(error.into()),
    }
    let machine = |(node, mut host): (lapdes_engines::Node, Host)| {
        host.available_cores = node.cores;
        Machine { host, ranks: node.ranks, room: node.room }
    };
    Ok(Machines(nodes.into_iter().zip(hosts.into_iter().flatten()).map(machine).collect()))
}
