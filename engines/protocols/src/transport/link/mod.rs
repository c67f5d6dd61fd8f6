//! How an engine talks to the other ranks, on any transport.
//!
//! Among the collective operations, which all ranks call together, the barrier and the start and stop of a run's clock use
//! a tree; `gather` and `broadcast` go directly to and from the root.

pub(crate) mod tree;
mod waiting;

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use tree::TreePosition;
use waiting::{BackOff, report_stall};

use crate::system::threading::{Instant, move_to_own_core, yield_now};
use crate::system::usage::{Meter, RankSample};
use crate::watch::catch_panic;
use crate::{Error, Progress, Rank, Time, Transport};

const FIRST_STALL: Duration = Duration::from_secs(10);

/// The last byte of a message says which kind it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Single,
    /// Of an `Exchange`.
    Routed,
    Collective,
}

/// One rank's connection to the others: single messages, collective steps, and the clock.
///
/// All ranks must make the same collective calls in the same order. Time spent blocked in any call
/// is reported as waiting.
pub struct Link<'a> {
    transport: &'a mut dyn Transport,
    progress: Option<&'a Progress>,
    /// Single and routed messages that arrived while another kind was wanted.
    early: [VecDeque<(Rank, Vec<u8>)>; 2],
    /// The same for collective ones, by sender.
    early_collectives: BTreeMap<Rank, VecDeque<Vec<u8>>>,
    /// Single and routed messages sent, less those that have arrived.
    in_transit: i64,
    /// The rounds that all exchanges on this link have begun.
    rounds: u32,
    waited: Duration,
    /// Runs while the run's clock does.
    meter: Option<Meter>,
    /// A longer wait is reported as a stall.
    stall_threshold: Duration,
    back_off: BackOff,
}

impl<'a> Link<'a> {
    fn over(transport: &'a mut dyn Transport) -> Self {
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
            progress.reach(time)?;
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
        self.wait_for(&Vec::new, |link| link.try_receive(message))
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

    fn receive_collective(&mut self, peer: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        if let Some(early) = self.early_collectives.get_mut(&peer).and_then(VecDeque::pop_front) {
            *message = early;
            return Ok(());
        }
        let is_wanted = |kind, from| kind == Kind::Collective && from == peer;
        self.wait_for(&|| vec![peer], |link| link.take_first(message, is_wanted)).map(drop)
    }

    /// Takes messages from the transport until one is wanted, and keeps the others for later.
    fn take_first(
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
                report_stall(self.transport, waited, &awaited());
            }
        }
    }
}

/// The wall-clock times of a run, as one rank measured them.
pub(crate) struct Timing {
    pub started: Instant,
    /// On the root, the time from before any rank started until all had finished.
    pub whole: Duration,
    /// The time from this rank's start to its end.
    pub own: Duration,
    /// The part of `own` that the rank did not spend waiting.
    pub busy: Duration,
    pub usage: Option<RankSample>,
}

impl<'a> Link<'a> {
    /// Collective: runs `work` with a link over `transport`. A failure or panic is returned as an
    /// error, and the transport is told of it.
    pub fn open<T>(
        transport: &'a mut dyn Transport,
        work: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut link = Self::over(transport);
        // A barrier at both ends keeps one link from receiving messages that are meant for the next.
        let result = catch_panic(link.rank(), || {
            link.barrier_via_root()?;
            let value = work(&mut link)?;
            link.barrier_via_root().map(|()| value)
        });
        result.inspect_err(|_| link.transport.fail())
    }

    fn barrier_via_root(&mut self) -> Result<(), Error> {
        self.gather(())?;
        self.broadcast(())
    }

    /// Collective: sends `batches[r]` to each other rank `r`, and replaces it with what `r` sent. Among many
    /// ranks, a [`Router`](crate::tools::Router) takes fewer messages.
    pub fn exchange(&mut self, batches: &mut [Vec<u8>]) -> Result<(), Error> {
        for peer in self.peers() {
            self.send_as(Kind::Collective, peer, &mut batches[peer.index()])?;
        }
        self.flush()?;
        self.peers().try_for_each(|peer| self.receive_collective(peer, &mut batches[peer.index()]))
    }

    /// Collective: returns once every rank has called it, and all that was sent before has arrived.
    pub fn barrier(&mut self) -> Result<(), Error> {
        self.barrier_with(|link| link.in_transit)
    }

    /// Collective: a barrier that also discards the single messages that were sent before it. A rank discards each time
    /// that it is counted, and so before any rank is released and can send a new one.
    pub(crate) fn discard_single_messages(&mut self) -> Result<(), Error> {
        self.barrier_with(|link| {
            link.early[Kind::Single as usize].clear();
            link.in_transit
        })
    }

    fn barrier_with(&mut self, count: fn(&mut Self) -> i64) -> Result<(), Error> {
        let place = self.place();
        let in_transit = self.reduce_sum(&place, count)?;
        self.release_once_all_arrived(&place, in_transit, count)
    }

    /// Repeats the sum of messages sent less messages received until it is zero, which means that none is in transit.
    fn release_once_all_arrived(
        &mut self,
        place: &TreePosition,
        mut in_transit: i64,
        count: fn(&mut Self) -> i64,
    ) -> Result<(), Error> {
        let began = Instant::now();
        while self.broadcast_down(place, in_transit)? != 0 {
            // The root lets the time so far pass again, so that a slow message costs only a few more sums.
            let next_sum = 2 * began.elapsed();
            self.take_first(&mut Vec::new(), |_, _| false)?;
            while place.parent.is_none() && began.elapsed() < next_sum {
                yield_now();
                self.take_first(&mut Vec::new(), |_, _| false)?;
            }
            in_transit = self.reduce_sum(place, count)?;
        }
        Ok(())
    }

    /// Collective: returns every rank's value, in rank order, on the root, and nothing elsewhere.
    pub fn gather<T: Serialize + DeserializeOwned>(&mut self, value: T) -> Result<Vec<T>, Error> {
        if self.rank() != Rank::ROOT {
            self.send_value(Rank::ROOT, &value)?;
            self.flush()?;
            return Ok(Vec::new());
        }
        let others = self.peers().map(|peer| self.receive_value(peer));
        std::iter::once(Ok(value)).chain(others).collect()
    }

    /// Collective: returns the root's value on every rank.
    pub fn broadcast<T: Serialize + DeserializeOwned>(&mut self, value: T) -> Result<T, Error> {
        if self.rank() != Rank::ROOT {
            return self.receive_value(Rank::ROOT);
        }
        let message = encode(&value)?;
        self.peers().try_for_each(|peer| self.send_as(Kind::Collective, peer, &mut message.clone()))?;
        self.flush()?;
        Ok(value)
    }

    /// Collective: moves each rank to a core of its own, releases all ranks together, and returns the time of the
    /// release. The root reads its clock before it releases the others, so no work precedes that time. Engines do not
    /// need this call, and it does not change when their run's clock starts.
    pub fn start_together(&mut self) -> Result<Instant, Error> {
        self.release_together(false)
    }

    /// Collective: like [`start_together`](Self::start_together), but as the start of a run's measured time.
    pub(crate) fn start_clock(&mut self) -> Result<Instant, Error> {
        // The meter starts after all ranks have set up, and before the clock, so that it sees the run and costs it nothing.
        self.release_together(true)?;
        // Seeded schedules run on a simulated machine, which has no counters.
        self.meter = (!cfg!(test)).then(|| Meter::of_rank(self.leads_process()));
        self.release_together(true)
    }

    /// The ranks count how many of them are starting a run. If only some were, those could do work that the root's
    /// clock does not measure.
    fn release_together(&mut self, starts_run: bool) -> Result<Instant, Error> {
        if self.ranks() > 1 {
            move_to_own_core(self.transport.place_on_cores(), self.ranks());
        }
        let place = self.place();
        let starting_below = self.reduce_sum(&place, |_| starts_run.into())?;
        let before_release = Instant::now();
        let starting = self.broadcast_down(&place, starting_below)?;
        if starting != if starts_run { self.ranks().into() } else { 0 } {
            return Err(Error::Engine("only some ranks called `Shard::start`; all must call it together".into()));
        }
        self.waited = Duration::ZERO;
        Ok(if self.rank() == Rank::ROOT { before_release } else { Instant::now() })
    }

    /// Collective: waits for the slowest rank and stops the clock. It then waits until no message of the run is in
    /// transit.
    pub(crate) fn stop_clock(&mut self, started: Instant) -> Result<Timing, Error> {
        let own = started.elapsed();
        let busy = own.saturating_sub(self.waited);
        let place = self.place();
        let in_transit = self.reduce_sum(&place, |link| link.in_transit)?;
        let whole = started.elapsed();
        self.release_once_all_arrived(&place, in_transit, |link| link.in_transit)?;
        let usage = self.meter.take().map(|meter| meter.sample(self.ranks_per_process(), self.oversubscribed()));
        Ok(Timing { started, whole, own, busy, usage })
    }

    fn place(&self) -> TreePosition {
        TreePosition::of(self.rank().0, self.ranks(), false)
    }

    /// Sums `own` up the tree, and returns the sum over this rank's subtree.
    fn reduce_sum(&mut self, place: &TreePosition, own: impl Fn(&mut Self) -> i64) -> Result<i64, Error> {
        let mut sum = 0;
        for child in &place.children {
            sum += self.receive_value::<i64>(Rank(child.start))?;
        }
        sum += own(self);
        place.parent.map_or(Ok(()), |parent| self.send_value(Rank(parent), &sum))?;
        Ok(sum)
    }

    /// Passes the root's `own` down the tree, and returns it on every rank.
    fn broadcast_down(&mut self, place: &TreePosition, own: i64) -> Result<i64, Error> {
        let value = place.parent.map_or(Ok(own), |parent| self.receive_value(Rank(parent)))?;
        place.children.iter().try_for_each(|child| self.send_value(Rank(child.start), &value))?;
        self.flush()?;
        Ok(value)
    }

    fn send_value(&mut self, to: Rank, value: &impl Serialize) -> Result<(), Error> {
        self.send_as(Kind::Collective, to, &mut encode(value)?)
    }

    fn receive_value<T: DeserializeOwned>(&mut self, peer: Rank) -> Result<T, Error> {
        let mut message = Vec::new();
        self.receive_collective(peer, &mut message)?;
        postcard::from_bytes(&message)
            .map_err(|error| Error::Transport(format!("cannot read what rank {peer} sent: {error}")))
    }
}

fn encode(value: &impl Serialize) -> Result<Vec<u8>, Error> {
    postcard::to_stdvec(value).map_err(|error| Error::Transport(format!("cannot encode a message: {error}")))
}
