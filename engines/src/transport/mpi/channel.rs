//! Messages among the ranks of one communicator.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Equivalence, Source};

use super::hosts::{Hosts, survey};
use super::library::lock;
use super::transfer::Transfer;
use crate::transport::spares::Spares;
use crate::{Error, Link, Rank, Transport};

/// Tags for the parts of a message that had to be split.
const LAST_PART: i32 = 0;
const MORE_PARTS: i32 = 1;
/// The tag of a rank's notice that it has failed.
const FAILED: i32 = 2;

const LONGEST_NOTICE: Duration = Duration::from_secs(1);
/// A program may end the job at its first error, so the rank that knows the cause gets to speak first.
const TIME_FOR_THE_CAUSE: Duration = Duration::from_millis(500);

pub struct Channel {
    communicator: SimpleCommunicator,
    rank: Rank,
    ranks: u32,
    pub hosts: Hosts,
    pub part_limit: usize,
    sending: VecDeque<Transfer>,
    receiving: Option<(Rank, i32, Transfer)>,
    /// By sender, the parts so far of split messages.
    partial: BTreeMap<Rank, Vec<u8>>,
    spares: Spares,
    /// Whether a receive has looked for messages since the last check, and so would have met a notice.
    has_looked: bool,
    /// Here or on another rank.
    pub has_failed: bool,
}

impl Channel {
    /// Collective.
    pub fn open(communicator: SimpleCommunicator) -> Result<Self, Error> {
        let turn = lock();
        let mut channel = Self {
            rank: Rank(communicator.rank() as u32),
            ranks: communicator.size() as u32,
            communicator,
            // Yield until it is known that spinning is safe.
            hosts: Hosts { oversubscribed: true, ..Hosts::default() },
            part_limit: i32::MAX as usize,
            sending: VecDeque::new(),
            receiving: None,
            partial: BTreeMap::new(),
            spares: Spares::default(),
            has_looked: false,
            has_failed: false,
        };
        drop(turn);
        match Link::open(&mut channel, survey) {
            Ok(hosts) => Ok(Self { hosts, ..channel }),
            Err(error) => {
                channel.abandon();
                Err(error)
            }
        }
    }

    /// Messages may still be on their way to it, so its communicator must never be freed and used again.
    pub fn abandon(self) {
        std::mem::forget(self.communicator);
    }

    /// Waits until all that was sent has left.
    pub fn flush(&mut self) {
        while !self.sending.is_empty() {
            let turn = lock();
            self.reclaim_sent();
            drop(turn);
            std::thread::yield_now();
        }
    }

    fn reclaim_sent(&mut self) {
        while let Some(buffer) = self.sending.front_mut().and_then(Transfer::try_finish) {
            self.sending.pop_front();
            self.spares.keep(buffer);
        }
    }

    /// Frees the buffers that earlier messages needed.
    pub fn shrink(&mut self) {
        let _turn = lock();
        self.reclaim_sent();
        self.spares = Spares::default();
    }

    fn next_part(&mut self) -> Option<(Rank, i32, Vec<u8>)> {
        let _turn = lock();
        if self.receiving.is_none() {
            let (matched, status) = self.communicator.any_process().immediate_matched_probe()?;
            let mut buffer = self.spares.take();
            buffer.resize(status.count(u8::equivalent_datatype()) as usize, 0);
            self.receiving =
                Some((Rank(status.source_rank() as u32), status.tag(), Transfer::receive(matched, buffer)));
        }
        let part = self.receiving.as_mut()?.2.try_finish()?;
        self.receiving.take().map(|(from, tag, _)| (from, tag, part))
    }

    fn hear_of_failure(&mut self) -> Error {
        if !std::mem::replace(&mut self.has_failed, true) {
            std::thread::sleep(TIME_FOR_THE_CAUSE);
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
        let _turn = lock();
        let peer = self.communicator.process_at_rank(to.0 as i32);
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
        self.has_looked = true;
        while let Some((from, tag, mut part)) = self.next_part() {
            match tag {
                FAILED => return Err(self.hear_of_failure()),
                MORE_PARTS => self.partial.entry(from).or_default().append(&mut part),
                _ => {
                    if let Some(mut whole) = self.partial.remove(&from) {
                        whole.append(&mut part);
                        part = whole;
                    }
                    self.spares.keep(std::mem::replace(message, part));
                    return Ok(Some(from));
                }
            }
        }
        Ok(None)
    }

    fn fail(&mut self) {
        if std::mem::replace(&mut self.has_failed, true) {
            return;
        }
        let _turn = lock();
        let peers = (0..self.ranks).filter(|&peer| peer != self.rank.0);
        let notify = |peer| Transfer::send(&self.communicator.process_at_rank(peer as i32), vec![0], FAILED);
        let mut notices: Vec<_> = peers.map(notify).collect();
        let began = Instant::now();
        while !notices.is_empty() && began.elapsed() < LONGEST_NOTICE {
            notices.retain_mut(|notice| notice.try_finish().is_none());
            std::thread::yield_now();
        }
    }

    fn check(&mut self) -> Result<(), Error> {
        let has_notice = || {
            let _turn = lock();
            self.communicator.any_process().immediate_probe_with_tag(FAILED).is_some()
        };
        if self.has_failed || (!self.has_looked && has_notice()) {
            return Err(self.hear_of_failure());
        }
        self.has_looked = false;
        Ok(())
    }

    fn oversubscribed(&self) -> bool {
        self.hosts.oversubscribed
    }

    fn place_on_cores(&self) -> u32 {
        self.hosts.places.get(self.rank.index()).copied().unwrap_or(0)
    }

    fn host_of(&self, rank: Rank) -> Option<&str> {
        self.hosts.name_of(rank)
    }
}
