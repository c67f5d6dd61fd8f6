//! Messages among the ranks of one communicator.

#![allow(unsafe_code)]

use std::collections::{BTreeMap, VecDeque};
use std::mem::ManuallyDrop;
use std::time::{Duration, Instant};

use lapdes_protocols::transport::BufferPool;
use lapdes_protocols::{Error, Link, Rank, Transport};
use mpi::point_to_point::Message;
use mpi::request::{Request, StaticScope};
use mpi::topology::{Process, SimpleCommunicator};
use mpi::traits::{Communicator, Destination, Equivalence, Source};

use crate::event_count::EventCounts;
use crate::hosts::{Hosts, survey};
use crate::library::lock;

/// Tags for the parts of a message that had to be split.
const LAST_PART: i32 = 0;
const MORE_PARTS: i32 = 1;
/// The tag of a rank's notice that it has failed.
const FAILED: i32 = 2;

/// A rank skips its probes while its event count shows no message, but only this many in a row, because the library
/// makes progress on its own work only when it is called.
const MAX_SKIPPED_PROBES: u32 = 32;
const LONGEST_SLEEP: Duration = Duration::from_millis(20);
/// A receive finds failure notices too, so `check` probes for them only after this many calls without a receive.
const CHECKS_WITHOUT_A_PROBE: u32 = 3;
/// How long a rank that has failed tries to get its notices out.
const FAILURE_NOTICE_TIMEOUT: Duration = Duration::from_secs(1);
/// A rank that learns of another's failure waits this long before it returns an error. A program may end the job at
/// its first error, and the rank that failed must have reported the cause by then.
const FAILURE_GRACE_PERIOD: Duration = Duration::from_millis(500);

// SAFETY: MPI's handles belong to no thread. Each use of them here holds the library's lock, which is all that
// `MPI_THREAD_SERIALIZED` asks for. Only `MpiTransport::first_ranks` lends a channel out as `Send`, and it refuses
// unless the library provides that level.
#[allow(unsafe_code)]
unsafe impl Send for Channel {}

pub struct Channel {
    /// Never freed, since after a failure messages may still be on their way to it.
    communicator: ManuallyDrop<SimpleCommunicator>,
    rank: Rank,
    ranks: u32,
    pub hosts: Hosts,
    /// These exist only if all ranks are on one machine, and some share a core.
    event_counts: Option<EventCounts>,
    pub part_limit: usize,
    /// The incomplete sends with their recipients, the oldest first.
    sending: VecDeque<(Rank, Transfer)>,
    receiving: Option<(Rank, i32, Transfer)>,
    /// For each sender, the parts of a split message that have arrived so far.
    partial: BTreeMap<Rank, Vec<u8>>,
    buffers: BufferPool,
    checks_since_receive: u32,
    skipped_probes: u32,
    /// Whether this rank has failed, or has learnt that another has.
    pub has_failed: bool,
}

impl Channel {
    /// Collective: opens a channel on `communicator`, and finds out which machines and cores its ranks have.
    pub fn open(communicator: SimpleCommunicator) -> Result<Self, Error> {
        let guard = lock();
        let mut channel = Self {
            rank: Rank(communicator.rank() as u32),
            ranks: communicator.size() as u32,
            communicator: ManuallyDrop::new(communicator),
            // The default counts as oversubscribed, so no rank spins during the survey.
            hosts: Hosts::default(),
            event_counts: None,
            part_limit: i32::MAX as usize,
            sending: VecDeque::new(),
            receiving: None,
            partial: BTreeMap::new(),
            buffers: BufferPool::default(),
            checks_since_receive: 0,
            skipped_probes: 0,
            has_failed: false,
        };
        drop(guard);
        let (event_counts, hosts) = Link::open(&mut channel, |link| {
            let hosts = survey(link)?;
            let needs_event_counts = hosts.cores_per_rank == 0 && hosts.nodes.len() == 1;
            Ok((if needs_event_counts { EventCounts::share(link)? } else { None }, hosts))
        })?;
        Ok(Self { hosts, event_counts, ..channel })
    }

    /// Waits until every send is complete. If `limit` passes first, it returns the recipient of one that is not.
    pub fn complete_sends(&mut self, limit: Duration) -> Result<(), Rank> {
        let began = Instant::now();
        while self.is_sending() && began.elapsed() < limit {
            std::thread::yield_now();
        }
        self.sending.front().map_or(Ok(()), |&(recipient, _)| Err(recipient))
    }

    fn reclaim_sent(&mut self) {
        while let Some(buffer) = self.sending.front_mut().and_then(|(_, transfer)| transfer.try_finish()) {
            self.sending.pop_front();
            self.buffers.keep(buffer);
        }
    }

    /// Frees the buffers that earlier messages needed.
    pub fn shrink(&mut self) {
        let _guard = lock();
        self.reclaim_sent();
        self.buffers = BufferPool::default();
    }

    fn next_part(&mut self) -> Option<(Rank, i32, Vec<u8>)> {
        let _guard = lock();
        if self.event_counts.is_some() {
            self.reclaim_sent();
        }
        if self.receiving.is_none() {
            let probe = || self.communicator.any_process().immediate_matched_probe();
            // A probe may move a message into the library's queue without reporting it. If one is known to be
            // pending, a second probe finds it.
            let is_pending = || self.event_counts.as_ref().is_some_and(EventCounts::has_pending);
            let (matched, status) = probe().or_else(|| is_pending().then(probe)?)?;
            let mut buffer = self.buffers.take();
            buffer.resize(status.count(u8::equivalent_datatype()) as usize, 0);
            self.receiving =
                Some((Rank(status.source_rank() as u32), status.tag(), Transfer::receive(matched, buffer)));
        }
        let part = self.receiving.as_mut()?.2.try_finish()?;
        let (from, tag, _) = self.receiving.take()?;
        if let Some(counts) = &mut self.event_counts
            && tag != MORE_PARTS
        {
            counts.count_received();
        }
        Some((from, tag, part))
    }

    fn learn_of_failure(&mut self) -> Error {
        if !std::mem::replace(&mut self.has_failed, true) {
            std::thread::sleep(FAILURE_GRACE_PERIOD);
        }
        Error::Aborted
    }
}

impl Transport for Channel {
    fn rank(&self) -> Rank {
        self.rank
    }

    fn ranks(&self) -> u32 {
        self.ranks
    }

    fn send(&mut self, to: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        let _guard = lock();
        let peer = self.communicator.process_at_rank(to.0 as i32);
        let mut last = std::mem::take(message);
        let before_last = last.len().saturating_sub(1) / self.part_limit * self.part_limit;
        if before_last > 0 {
            let parts = last[..before_last].chunks(self.part_limit);
            self.sending.extend(parts.map(|part| (to, Transfer::send(&peer, part.to_vec(), MORE_PARTS))));
            last.drain(..before_last);
        }
        self.sending.push_back((to, Transfer::send(&peer, last, LAST_PART)));
        self.event_counts.iter().for_each(|counts| counts.notify(to));
        self.reclaim_sent();
        *message = self.buffers.take();
        Ok(())
    }

    fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
        self.checks_since_receive = 0;
        // On shared cores Open MPI yields in every probe that finds nothing, and the caller then yields again.
        let expects_nothing =
            self.sending.is_empty() && self.event_counts.as_ref().is_some_and(|counts| !counts.has_pending());
        if expects_nothing && self.skipped_probes < MAX_SKIPPED_PROBES {
            self.skipped_probes += 1;
            return Ok(None);
        }
        self.skipped_probes = 0;
        while let Some((from, tag, mut part)) = self.next_part() {
            match tag {
                FAILED => return Err(self.learn_of_failure()),
                MORE_PARTS => self.partial.entry(from).or_default().append(&mut part),
                _ => {
                    if let Some(mut whole) = self.partial.remove(&from) {
                        whole.append(&mut part);
                        part = whole;
                    }
                    self.buffers.keep(std::mem::replace(message, part));
                    return Ok(Some(from));
                }
            }
        }
        Ok(None)
    }

    fn is_sending(&mut self) -> bool {
        let _guard = lock();
        self.reclaim_sent();
        !self.sending.is_empty()
    }

    fn fail(&mut self) {
        if std::mem::replace(&mut self.has_failed, true) {
            return;
        }
        let _guard = lock();
        let peers = (0..self.ranks).filter(|&peer| peer != self.rank.0);
        let notify = |peer| Transfer::send(&self.communicator.process_at_rank(peer as i32), vec![0], FAILED);
        let mut notices: Vec<_> = peers.clone().map(notify).collect();
        self.event_counts.iter().for_each(|counts| peers.clone().for_each(|peer| counts.notify(Rank(peer))));
        let began = Instant::now();
        while !notices.is_empty() && began.elapsed() < FAILURE_NOTICE_TIMEOUT {
            notices.retain_mut(|notice| notice.try_finish().is_none());
            std::thread::yield_now();
        }
    }

    fn check(&mut self) -> Result<(), Error> {
        let has_notice = || {
            let _guard = lock();
            self.communicator.any_process().immediate_probe_with_tag(FAILED).is_some()
        };
        if self.has_failed || (self.checks_since_receive >= CHECKS_WITHOUT_A_PROBE && has_notice()) {
            return Err(self.learn_of_failure());
        }
        self.checks_since_receive = self.checks_since_receive.saturating_add(1);
        Ok(())
    }

    fn oversubscribed(&self) -> bool {
        self.hosts.cores_per_rank == 0
    }

    fn place_on_cores(&self) -> u32 {
        self.hosts.places.get(self.rank.index()).copied().unwrap_or(0)
    }

    fn host_of(&self, rank: Rank) -> Option<String> {
        self.hosts.name_of(rank).map(str::to_owned)
    }

    fn cores_per_rank(&self) -> u32 {
        self.hosts.cores_per_rank
    }

    fn sleep_until_mail(&mut self, limit: Duration) -> bool {
        let guard = lock();
        self.reclaim_sent();
        drop(guard);
        let Some(counts) = &self.event_counts else { return false };
        // A message that is under way, in either direction, moves only while this process calls the library.
        let is_idle = self.sending.is_empty() && !counts.has_pending();
        if is_idle {
            counts.wait(limit.min(LONGEST_SLEEP));
        }
        is_idle
    }
}

pub struct Transfer(Option<(Request<'static, [u8]>, Vec<u8>)>);

impl Transfer {
    pub fn send(to: &Process<'_>, buffer: Vec<u8>, tag: i32) -> Self {
        // SAFETY: the bytes are on the heap, so they stay put when the vector moves. The vector is
        // not touched until the request completes, and is leaked if it never does.
        let bytes = unsafe { std::slice::from_raw_parts(buffer.as_ptr(), buffer.len()) };
        Self(Some((to.immediate_send_with_tag(StaticScope, bytes, tag), buffer)))
    }

    /// `buffer` has the length of the matched message.
    pub fn receive(matched: Message, mut buffer: Vec<u8>) -> Self {
        // SAFETY: as in `send`; and nothing reads the bytes while MPI writes them.
        let bytes = unsafe { std::slice::from_raw_parts_mut(buffer.as_mut_ptr(), buffer.len()) };
        Self(Some((matched.immediate_matched_receive_into(StaticScope, bytes), buffer)))
    }

    /// The buffer, once MPI is done with it.
    pub fn try_finish(&mut self) -> Option<Vec<u8>> {
        let (request, buffer) = self.0.take()?;
        match request.test() {
            Ok(_) => Some(buffer),
            Err(request) => {
                self.0 = Some((request, buffer));
                None
            }
        }
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        std::mem::forget(self.0.take());
    }
}
