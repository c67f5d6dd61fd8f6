//! Collective operations, which all ranks call together. The barrier and the start and stop of a run's clock use a
//! tree; `gather` and `broadcast` go directly to and from the root.

use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::connection::{Kind, Link};
use super::tree::Place;
use crate::error::catch_panic;
use crate::system::threading::{Instant, move_to_own_core, yield_now};
use crate::system::usage::{Meter, RankSample};
use crate::{Error, Rank, Transport};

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

    /// Collective: sends `batches[r]` to each other rank `r`, and replaces it with what `r` sent. For many
    /// ranks there is [`Exchange`](crate::tools::Exchange).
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
        place: &Place,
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

    fn place(&self) -> Place {
        Place::of(self.rank().0, self.ranks(), false)
    }

    /// Sums `own` up the tree, and returns the sum over this rank's subtree.
    fn reduce_sum(&mut self, place: &Place, own: impl Fn(&mut Self) -> i64) -> Result<i64, Error> {
        let mut sum = 0;
        for child in &place.children {
            sum += self.receive_value::<i64>(Rank(child.start))?;
        }
        sum += own(self);
        place.parent.map_or(Ok(()), |parent| self.send_value(Rank(parent), &sum))?;
        Ok(sum)
    }

    /// Passes the root's `own` down the tree, and returns it on every rank.
    fn broadcast_down(&mut self, place: &Place, own: i64) -> Result<i64, Error> {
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
