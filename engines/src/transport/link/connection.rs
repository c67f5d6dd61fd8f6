//! Single messages, and waiting for them.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::waiting::BackOff;
use crate::system::threading::Instant;
use crate::system::usage::Meter;
use crate::{Error, Progress, Rank, Time, Transport};

const FIRST_STALL: Duration = Duration::from_secs(10);

/// The last byte of a message says which kind it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Single,
    /// Of an [`Exchange`](crate::tools::Exchange).
    Routed,
    Collective,
}

/// One rank's connection to the others: single messages, collective steps, and the clock.
///
/// All ranks must make the same collective calls in the same order. Time spent blocked in any call
/// is reported as waiting.
pub struct Link<'a> {
    pub(super) transport: &'a mut dyn Transport,
    progress: Option<&'a Progress>,
    /// Single and routed messages that arrived while another kind was wanted.
    pub(super) early: [VecDeque<(Rank, Vec<u8>)>; 2],
    /// The same for collective ones, by sender.
    early_collectives: BTreeMap<Rank, VecDeque<Vec<u8>>>,
    /// Single and routed messages sent, less those that have arrived.
    pub(super) in_transit: i64,
    /// The rounds that all exchanges on this link have begun.
    rounds: u32,
    pub(super) waited: Duration,
    /// Runs while the run's clock does.
    pub(super) meter: Option<Meter>,
    /// A longer wait is reported as a stall.
    stall_threshold: Duration,
    back_off: BackOff,
}

impl<'a> Link<'a> {
    pub(super) fn over(transport: &'a mut dyn Transport) -> Self {
        Self {
            transport,
            progress: None,
            early: Default::default(),
            early_collectives: BTreeMap::new(),
            in_transit: 0,
            rounds: 0,
            waited: Duration::ZERO,
            meter: None,
            stall_threshold: FIRST_STALL,
            back_off: BackOff::default(),
        }
    }

    pub(crate) fn report_to(&mut self, progress: Option<&'a Progress>) {
        self.progress = progress;
    }

    pub(crate) fn ranks_per_process(&self) -> u32 {
        self.transport.ranks_per_process()
    }

    /// Whether this is the first rank of its process.
    pub(crate) fn leads_process(&self) -> bool {
        self.rank().0.is_multiple_of(self.ranks_per_process())
    }

    /// This rank.
    pub fn rank(&self) -> Rank {
        self.transport.rank()
    }

    /// How many ranks there are.
    pub fn ranks(&self) -> u32 {
        self.transport.ranks()
    }

    /// The other ranks, starting with the next so that not all address the same one first.
    pub fn peers(&self) -> impl Iterator<Item = Rank> + use<> {
        let (own, ranks) = (self.rank().0, self.ranks());
        (own + 1..ranks).chain(0..own).map(Rank)
    }

    /// Whether ranks outnumber the cores that they run on.
    pub fn oversubscribed(&self) -> bool {
        self.transport.oversubscribed()
    }

    /// The time that this rank has spent blocked since the clock started.
    pub fn waited(&self) -> Duration {
        self.waited
    }

    /// Notes how far the simulation has come, and fails if another rank has. Call it every few
    /// milliseconds.
    pub fn report_progress(&mut self, time: Time) -> Result<(), Error> {
        if let Some(progress) = self.progress {
            progress.set(time);
        }
        self.check()
    }

    fn check(&mut self) -> Result<(), Error> {
        if self.progress.is_some_and(Progress::is_cancelled) {
            return Err(Error::Aborted);
        }
        self.transport.check()
    }

    /// Sends the contents of `message` without waiting, and leaves it empty.
    pub fn send(&mut self, to: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        self.send_as(Kind::Single, to, message)
    }

    /// Puts the next message, if one is there, into `message` and returns its sender. Messages from
    /// one sender keep their order.
    pub fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
        self.try_receive_as(Kind::Single, message)
    }

    /// Like [`try_receive`](Self::try_receive), but waits for a message.
    pub fn receive(&mut self, message: &mut Vec<u8>) -> Result<Rank, Error> {
        self.receive_awaiting(message, &Vec::new)
    }

    /// Like [`receive`](Self::receive). If the wait grows long, it is reported with the ranks that `awaited` gives.
    pub fn receive_awaiting(&mut self, message: &mut Vec<u8>, awaited: &dyn Fn() -> Vec<Rank>) -> Result<Rank, Error> {
        self.wait_for(awaited, |link| link.try_receive(message))
    }

    /// Call it after a batch of sends, if work follows rather than a receive. Some transports bundle messages until then.
    pub fn flush(&mut self) -> Result<(), Error> {
        self.transport.flush()
    }

    /// Whether a message that was sent is still held here, as when it waits for its receiver.
    pub fn is_sending(&mut self) -> bool {
        self.transport.is_sending()
    }

    pub(crate) fn send_as(&mut self, kind: Kind, to: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        self.in_transit += i64::from(kind != Kind::Collective);
        message.push(kind as u8);
        self.transport.send(to, message)
    }

    pub(crate) fn next_round(&mut self) -> u32 {
        self.rounds = self.rounds.wrapping_add(1);
        self.rounds
    }

    /// If this rank was left out of rounds while idle, `round` is later than the one begun. The `early` messages are of the next, which may
    /// belong to another exchange.
    pub(crate) fn end_round(&mut self, round: u32, early: impl Iterator<Item = (Rank, Vec<u8>)>) {
        self.rounds = round;
        self.early[Kind::Routed as usize].extend(early);
    }

    /// Whether a message of this kind arrived while another was wanted. Not for collective messages.
    pub(crate) fn has_set_aside(&self, kind: Kind) -> bool {
        !self.early[kind as usize].is_empty()
    }

    /// Not for collective messages.
    pub(crate) fn try_receive_as(&mut self, kind: Kind, message: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
        if let Some((from, early)) = self.early[kind as usize].pop_front() {
            *message = early;
            return Ok(Some(from));
        }
        self.take_first(message, |arrived, _| arrived == kind)
    }

    pub(super) fn receive_collective(&mut self, peer: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        if let Some(early) = self.early_collectives.get_mut(&peer).and_then(VecDeque::pop_front) {
            *message = early;
            return Ok(());
        }
        let is_wanted = |kind, from| kind == Kind::Collective && from == peer;
        self.wait_for(&|| vec![peer], |link| link.take_first(message, is_wanted)).map(drop)
    }

    /// Takes messages from the transport until one is wanted, and keeps the others for later.
    pub(super) fn take_first(
        &mut self,
        message: &mut Vec<u8>,
        is_wanted: impl Fn(Kind, Rank) -> bool,
    ) -> Result<Option<Rank>, Error> {
        while let Some(from) = self.transport.try_receive(message)? {
            let last = message.pop();
            let known = [Kind::Single, Kind::Routed].into_iter().find(|&kind| Some(kind as u8) == last);
            let kind = known.unwrap_or(Kind::Collective);
            self.in_transit -= i64::from(kind != Kind::Collective);
            match kind {
                _ if is_wanted(kind, from) => return Ok(Some(from)),
                Kind::Collective => self.early_collectives.entry(from).or_default().push_back(std::mem::take(message)),
                _ => self.early[kind as usize].push_back((from, std::mem::take(message))),
            }
        }
        Ok(None)
    }

    pub(crate) fn wait_for<T>(
        &mut self,
        awaited: &dyn Fn() -> Vec<Rank>,
        mut poll: impl FnMut(&mut Self) -> Result<Option<T>, Error>,
    ) -> Result<T, Error> {
        if let Some(found) = poll(self)? {
            return Ok(found);
        }
        let since = Instant::now();
        let mut waited = Duration::ZERO;
        self.back_off.begin();
        loop {
            self.back_off.pause(self.transport, waited);
            // Read before the poll, so that the cost of taking a message is not called waiting.
            waited = since.elapsed();
            if let Some(found) = poll(self)? {
                self.waited += waited;
                return Ok(found);
            }
            self.check()?;
            if waited > self.stall_threshold {
                self.stall_threshold *= 10;
                crate::transport::stall::report(self.transport, waited, &awaited());
            }
        }
    }
}
