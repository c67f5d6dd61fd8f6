//! Stands in for MPI: a transport on which a seed decides how long each message takes.

use std::collections::VecDeque;
use std::time::Duration;

use super::machine;
use super::machine::LONGEST_PREEMPTION;
use super::model::Draws;
use crate::{Error, Rank, ThreadTransport, Transport};

#[derive(Clone, Copy, Debug)]
pub struct NetworkSettings {
    pub seed: u64,
    pub cores_per_rank: u32,
    /// Whether a message wakes a rank that sleeps, as on one machine. Otherwise ranks poll.
    pub wakes_ranks: bool,
}

/// Keeps the order of each sender's messages, as MPI does, and no other.
pub struct Network<'a> {
    inner: &'a mut ThreadTransport,
    settings: NetworkSettings,
    draws: Draws,
    incoming: Vec<Channel>,
}

struct Channel {
    longest_latency: Duration,
    /// With their times of arrival.
    in_flight: VecDeque<(Duration, Vec<u8>)>,
}

impl<'a> Network<'a> {
    pub fn new(inner: &'a mut ThreadTransport, settings: NetworkSettings) -> Self {
        let mut draws = Draws::new(settings.seed ^ u64::from(inner.rank().0));
        let latencies =
            [Duration::from_micros(1), Duration::from_micros(5), Duration::from_micros(200), LONGEST_PREEMPTION];
        let channel = |_| Channel { longest_latency: draws.pick(&latencies), in_flight: VecDeque::new() };
        let incoming = (0..inner.ranks()).map(channel).collect();
        Self { inner, settings, draws, incoming }
    }

    fn next_arrival(&self) -> Option<(Duration, Rank)> {
        let channels = self.incoming.iter().zip((0..).map(Rank));
        channels.filter_map(|(channel, from)| Some((channel.in_flight.front()?.0, from))).min()
    }
}

impl Transport for Network<'_> {
    fn rank(&self) -> Rank {
        self.inner.rank()
    }

    fn ranks(&self) -> u32 {
        self.inner.ranks()
    }

    fn send(&mut self, to: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        self.inner.send(to, message)
    }

    fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
        let mut sent = Vec::new();
        while let Some(from) = self.inner.try_receive(&mut sent)? {
            let channel = &mut self.incoming[from.index()];
            let arrival = machine::now() + self.draws.duration_up_to(channel.longest_latency);
            channel.in_flight.push_back((arrival, std::mem::take(&mut sent)));
        }
        let Some((_, from)) = self.next_arrival().filter(|&(arrival, _)| arrival <= machine::now()) else {
            return Ok(None);
        };
        (_, *message) = self.incoming[from.index()].in_flight.pop_front().unwrap();
        machine::count_poll(true);
        Ok(Some(from))
    }

    fn fail(&mut self) {
        self.inner.fail();
    }

    fn check(&mut self) -> Result<(), Error> {
        self.inner.check()
    }

    fn oversubscribed(&self) -> bool {
        self.settings.cores_per_rank == 0
    }

    fn cores_per_rank(&self) -> u32 {
        self.settings.cores_per_rank
    }

    fn sleep_until_mail(&mut self, limit: Duration) -> bool {
        let until_arrival = self.next_arrival().map_or(limit, |(arrival, _)| arrival.saturating_sub(machine::now()));
        self.settings.wakes_ranks && self.inner.sleep_until_mail(limit.min(until_arrival))
    }
}
