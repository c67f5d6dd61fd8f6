//! Ranks as MPI processes.
//!
//! Only non-blocking calls are used. A blocking one would spin inside the library, which is
//! ruinous when ranks outnumber cores.

mod hosts;
mod launcher;
mod transfer;

use std::collections::VecDeque;
use std::time::Duration;

pub use launcher::MpiLauncher;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Equivalence, Source};
use transfer::Transfer;

use super::spares::Spares;
use crate::{Error, Launch, Link, Rank, Transport};

/// Tags for the parts of a message that had to be split.
const LAST_PART: i32 = 0;
const MORE_PARTS: i32 = 1;

/// MPICH 4.0 over UCX's TCP hangs if one rank finalises while another still polls: the first gets its
/// answer, and enters a barrier in which it gives none (pmodels/mpich, pull request 6596).
const QUIET_BEFORE_FINALIZING: Duration = Duration::from_millis(100);

/// This process's membership of an MPI job.
///
/// Dropping it finalises MPI only if all went well, since finalising waits for the other ranks.
/// After a failure, report the cause and call [`abort`](Self::abort).
pub struct MpiTransport {
    universe: Option<Universe>,
    world: SimpleCommunicator,
    rank: Rank,
    ranks: u32,
    hosts: hosts::Hosts,
    part_limit: usize,
    sending: VecDeque<Transfer>,
    receiving: Option<(Rank, i32, Transfer)>,
    /// For each sender, the parts so far of a split message.
    partial: Vec<Vec<u8>>,
    spares: Spares,
    failed: bool,
}

impl MpiTransport {
    /// Joins the job that started this process. Fails if the launcher and the library disagree about
    /// its size, for then every process would run the whole simulation alone.
    pub fn join() -> Result<Self, Error> {
        let launch = Launch::detect();
        if let Some(launch) = launch {
            if !launch.connected {
                return Err(disconnected(launch));
            }
            crate::process::end_with_parent();
        }
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled)
            .ok_or_else(|| Error::Transport("MPI can be joined only once in a process".into()))?;
        let world = universe.world();
        let ranks = world.size() as u32;
        if let Some(launch) = launch.filter(|launch| ranks == 1 && launch.processes.is_some_and(|count| count > 1)) {
            return Err(disconnected(launch));
        }
        let mut transport = Self {
            universe: Some(universe),
            rank: Rank(world.rank() as u32),
            world,
            ranks,
            // Yield until it is known that spinning is safe.
            hosts: hosts::Hosts { oversubscribed: true, ..Default::default() },
            part_limit: i32::MAX as usize,
            sending: VecDeque::new(),
            receiving: None,
            partial: vec![Vec::new(); ranks as usize],
            spares: Spares::default(),
            failed: false,
        };
        transport.hosts = Link::open(&mut transport, hosts::survey)?;
        Ok(transport)
    }

    /// The name and version of the MPI library.
    pub fn library() -> String {
        let text = mpi::environment::library_version().unwrap_or_default();
        let first = text.split([',', '\n', '\0']).next().unwrap_or_default();
        first.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// The memory available on all of the job's machines together, if each could tell.
    pub fn available_memory(&self) -> Option<u64> {
        self.hosts.available_memory
    }

    /// Splits messages into parts of at most `bytes`. The default is MPI's own limit, 2³¹ − 1.
    pub fn limit_message_size(&mut self, bytes: usize) {
        self.part_limit = bytes.clamp(1, i32::MAX as usize);
    }

    /// Ends every process of the job with exit status `code`.
    pub fn abort(&self, code: i32) -> ! {
        self.world.abort(code)
    }

    fn reclaim_sent(&mut self) {
        while let Some(buffer) = self.sending.front_mut().and_then(Transfer::try_finish) {
            self.sending.pop_front();
            self.spares.keep(buffer);
        }
    }

    fn match_next_part(&mut self) {
        self.receiving = self.world.any_process().immediate_matched_probe().map(|(matched, status)| {
            let mut buffer = self.spares.take();
            buffer.resize(status.count(u8::equivalent_datatype()) as usize, 0);
            (Rank(status.source_rank() as u32), status.tag(), Transfer::receive(matched, buffer))
        });
    }
}

fn disconnected(launch: Launch) -> Error {
    let processes = launch.processes.map_or("several".into(), |count| count.to_string());
    Error::Transport(format!(
        "{} started {processes} processes, but they cannot find each other: each would be rank 0 of 1. This program was \
         built with {}. Start it with that library's mpiexec, or with `srun --mpi=pmix` or `srun --mpi=pmi2`.",
        launch.launcher,
        MpiTransport::library(),
    ))
}

impl Transport for MpiTransport {
    fn rank(&self) -> Rank {
        self.rank
    }

    fn ranks(&self) -> u32 {
        self.ranks
    }

    fn send(&mut self, to: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        let peer = self.world.process_at_rank(to.0 as i32);
        let mut last = std::mem::take(message);
        let before_last = last.len().saturating_sub(1) / self.part_limit * self.part_limit;
        if before_last > 0 {
            let parts = last[..before_last].chunks(self.part_limit);
            self.sending.extend(parts.map(|part| Transfer::send(&peer, part.to_vec(), MORE_PARTS)));
            last.drain(..before_last);
        }
        self.sending.push_back(Transfer::send(&peer, last, LAST_PART));
        self.reclaim_sent();
        *message = self.spares.take();
        Ok(())
    }

    fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
        loop {
            if self.receiving.is_none() {
                self.match_next_part();
            }
            let Some((from, tag, transfer)) = &mut self.receiving else { return Ok(None) };
            let Some(mut part) = transfer.try_finish() else { return Ok(None) };
            let (from, tag) = (*from, *tag);
            self.receiving = None;
            let partial = &mut self.partial[from.index()];
            if tag == MORE_PARTS || !partial.is_empty() {
                partial.append(&mut part);
                if tag == MORE_PARTS {
                    continue;
                }
                part = std::mem::take(partial);
            }
            self.spares.keep(std::mem::replace(message, part));
            return Ok(Some(from));
        }
    }

    fn fail(&mut self) {
        self.failed = true;
    }

    fn oversubscribed(&self) -> bool {
        self.hosts.oversubscribed
    }
}

impl Drop for MpiTransport {
    fn drop(&mut self) {
        let met = !self.failed && !std::thread::panicking() && Link::open(self, |_| Ok(())).is_ok();
        if !met {
            return std::mem::forget(self.universe.take());
        }
        while !self.sending.is_empty() {
            self.reclaim_sent();
            std::thread::yield_now();
        }
        if Self::library().contains("MPICH") {
            std::thread::sleep(QUIET_BEFORE_FINALIZING);
        }
    }
}
