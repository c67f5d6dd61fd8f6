//! How an engine talks to the other ranks, on any transport.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::catch_panic;
use crate::{Error, Progress, Rank, Time, Transport};

/// The last byte of a message says which kind it is.
const SINGLE: u8 = 0;
const COLLECTIVE: u8 = 1;

/// A peer with its own core usually answers within this time.
const SPIN_TIME: Duration = Duration::from_micros(100);
/// A rank that yields stays runnable and takes its share of a core, so long waits sleep. This is
/// longer than a time slice, or one descheduled rank would send all the others to sleep.
const YIELD_TIME: Duration = Duration::from_millis(10);
/// With a core to itself, a rank sleeps only once that cannot add more than 1% to its wait.
const IDLE_TIME: Duration = Duration::from_millis(100);
const LONGEST_SLEEP: Duration = Duration::from_millis(1);
const FIRST_STALL: Duration = Duration::from_secs(10);

/// One rank's connection to the others: single messages, collective steps, and the clock.
///
/// All ranks must make the same collective calls in the same order. Time spent blocked in any call
/// is reported as waiting.
pub struct Link<'a> {
    transport: &'a mut dyn Transport,
    progress: Option<&'a Progress>,
    /// Messages that arrived while the other kind was wanted.
    singles: VecDeque<(Rank, Vec<u8>)>,
    collectives: Vec<VecDeque<Vec<u8>>>,
    waited: Duration,
    /// A longer wait is reported.
    patience: Duration,
}

/// A run as one rank saw it.
pub(crate) struct Timing {
    pub started: Instant,
    /// On the root, from before any rank started until all had finished.
    pub whole: Duration,
    pub busy: Duration,
}

impl<'a> Link<'a> {
    /// Collective: runs `work` with a link over `transport`. A failure or panic is returned as an
    /// error, and the transport is told of it.
    pub fn open<T>(
        transport: &'a mut dyn Transport,
        work: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let collectives = vec![VecDeque::new(); transport.ranks() as usize];
        let mut link = Self {
            transport,
            progress: None,
            singles: VecDeque::new(),
            collectives,
            waited: Duration::ZERO,
            patience: FIRST_STALL,
        };
        // Meeting at both ends keeps one link from reading what is meant for the next.
        let result = catch_panic(link.rank(), || {
            link.meet_at_root()?;
            let value = work(&mut link)?;
            link.meet_at_root().map(|()| value)
        });
        result.inspect_err(|_| link.transport.fail())
    }

    fn meet_at_root(&mut self) -> Result<(), Error> {
        self.gather(())?;
        self.broadcast(())
    }

    pub(crate) fn report_to(&mut self, progress: Option<&'a Progress>) {
        self.progress = progress;
    }

    pub(crate) fn shares_memory(&self) -> bool {
        self.transport.shares_memory()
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
        self.send_as(SINGLE, to, message)
    }

    /// Puts the next message, if one is there, into `message` and returns its sender. Messages from
    /// one sender keep their order.
    pub fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
        if let Some((from, early)) = self.singles.pop_front() {
            *message = early;
            return Ok(Some(from));
        }
        while let Some(from) = self.transport.try_receive(message)? {
            if message.pop() == Some(SINGLE) {
                return Ok(Some(from));
            }
            self.collectives[from.index()].push_back(std::mem::take(message));
        }
        Ok(None)
    }

    /// Like [`try_receive`](Self::try_receive), but waits for a message.
    pub fn receive(&mut self, message: &mut Vec<u8>) -> Result<Rank, Error> {
        self.receive_awaiting(message, &Vec::new)
    }

    /// Like [`receive`](Self::receive). If the wait grows long, it is reported with the ranks that `awaited` gives.
    pub fn receive_awaiting(&mut self, message: &mut Vec<u8>, awaited: &dyn Fn() -> Vec<Rank>) -> Result<Rank, Error> {
        self.wait_for(awaited, |link| link.try_receive(message))
    }

    /// Collective: sends `parcels[r]` to each other rank `r`, and replaces it with what `r` sent.
    pub fn exchange(&mut self, parcels: &mut [Vec<u8>]) -> Result<(), Error> {
        for peer in self.peers() {
            self.send_as(COLLECTIVE, peer, &mut parcels[peer.index()])?;
        }
        self.peers().try_for_each(|peer| self.receive_collective(peer, &mut parcels[peer.index()]))
    }

    /// Collective: returns once every rank has called it.
    pub fn barrier(&mut self) -> Result<(), Error> {
        self.exchange(&mut vec![Vec::new(); self.ranks() as usize])
    }

    /// Collective: returns every rank's value, in rank order, on the root, and nothing elsewhere.
    pub fn gather<T: Serialize + DeserializeOwned>(&mut self, value: T) -> Result<Vec<T>, Error> {
        if self.rank() != Rank::ROOT {
            self.send_as(COLLECTIVE, Rank::ROOT, &mut encode(&value)?)?;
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
        self.peers().try_for_each(|peer| self.send_as(COLLECTIVE, peer, &mut message.clone()))?;
        Ok(value)
    }

    /// The time that this rank has spent blocked since the clock started.
    pub fn waited(&self) -> Duration {
        self.waited
    }

    /// Collective: moves each rank to a core of its own, lets all go at once, and returns when that
    /// was. The root reads its clock before it releases the others, so no work precedes that moment.
    /// An engine has no need of it, and cannot move its run's start with it.
    pub fn start_together(&mut self) -> Result<Instant, Error> {
        if self.ranks() > 1 {
            crate::process::move_to_own_core(self.transport.place_on_cores());
        }
        self.gather(())?;
        let before_release = Instant::now();
        self.broadcast(())?;
        self.waited = Duration::ZERO;
        Ok(if self.rank() == Rank::ROOT { before_release } else { Instant::now() })
    }

    /// Waits for the slowest rank. Once it has been heard, no message of the run is on its way.
    pub(crate) fn stop_clock(&mut self, started: Instant) -> Result<Timing, Error> {
        let busy = started.elapsed().saturating_sub(self.waited);
        self.barrier()?;
        Ok(Timing { started, whole: started.elapsed(), busy })
    }

    fn send_as(&mut self, kind: u8, to: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        message.push(kind);
        self.transport.send(to, message)
    }

    fn receive_value<T: DeserializeOwned>(&mut self, peer: Rank) -> Result<T, Error> {
        let mut message = Vec::new();
        self.receive_collective(peer, &mut message)?;
        postcard::from_bytes(&message)
            .map_err(|error| Error::Transport(format!("cannot read what rank {peer} sent: {error}")))
    }

    fn receive_collective(&mut self, peer: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        if let Some(early) = self.collectives[peer.index()].pop_front() {
            *message = early;
            return Ok(());
        }
        self.wait_for(&|| vec![peer], |link| {
            while let Some(from) = link.transport.try_receive(message)? {
                match message.pop() {
                    Some(COLLECTIVE) if from == peer => return Ok(Some(())),
                    Some(COLLECTIVE) => link.collectives[from.index()].push_back(std::mem::take(message)),
                    _ => link.singles.push_back((from, std::mem::take(message))),
                }
            }
            Ok(None)
        })
    }

    fn wait_for<T>(
        &mut self,
        awaited: &dyn Fn() -> Vec<Rank>,
        mut poll: impl FnMut(&mut Self) -> Result<Option<T>, Error>,
    ) -> Result<T, Error> {
        if let Some(found) = poll(self)? {
            return Ok(found);
        }
        let (since, crowded) = (Instant::now(), self.oversubscribed());
        let mut waited = Duration::ZERO;
        loop {
            if waited > if crowded { YIELD_TIME } else { IDLE_TIME } {
                std::thread::sleep((waited / 8).min(LONGEST_SLEEP));
            } else if crowded || waited > SPIN_TIME {
                std::thread::yield_now();
            }
            // Read before the poll, so that the cost of taking a message is not called waiting.
            waited = since.elapsed();
            if let Some(found) = poll(self)? {
                self.waited += waited;
                return Ok(found);
            }
            self.check()?;
            if waited > self.patience {
                self.patience *= 10;
                crate::stall::report(self.transport, waited, &awaited());
            }
        }
    }
}

fn encode(value: &impl Serialize) -> Result<Vec<u8>, Error> {
    postcard::to_stdvec(value).map_err(|error| Error::Transport(format!("cannot encode a message: {error}")))
}
