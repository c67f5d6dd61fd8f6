//! For a model that declares its links: Chandy, Misra and Bryant's null messages as they were meant, between
//! neighbours alone and with the lookahead of each pair.
//!
//! Promises creep through empty time by one lookahead a message. A rank joins the search for the [`Floor`], which jumps
//! over it and ends the run, only when it is creeping or has run dry. So a busy run has no global step at all.

use bytemuck::{Pod, Zeroable};

use super::batches::{LARGEST_BATCH, STRIDE, WORTH_A_MESSAGE_NANOS, stint_end};
use super::floor::{Floor, Round};
use crate::tools::{
    Balancer, Pace, Traffic, append_trailer, enqueue, handle_before, next_time_before, split_trailer, window_end,
};
use crate::{Error, Event, Link, Model, Neighbour, Neighbourhood, Queue, Rank, Shard, Time};

/// With more, the rounds of an exchange take fewer messages.
const MOST_NEIGHBOURS: u32 = 16;
/// Along a one-way link, a sender may be so many lookaheads ahead of its receiver, whose queue would else grow unbounded.
const LONGEST_LEAD: f64 = 16.0;
/// So many promises in a row with no event between them are creeping.
const CREEPING: u32 = 3;

/// Where every rank is every other's neighbour, nothing is saved.
pub fn suit(around: &Neighbourhood, link: &Link<'_>) -> bool {
    let has_strangers = around.fewest_neighbours + 1 < link.ranks() || link.ranks() == 1;
    has_strangers && around.most_neighbours <= MOST_NEIGHBOURS
}

pub fn run<M: Model, Q: Queue<M::Payload>>(
    shard: &mut Shard<'_, M>,
    queue: &mut Q,
    mut protocol: Protocol,
    balancer: &mut Balancer,
    link: &mut Link<'_>,
) -> Result<Traffic, Error> {
    let (layout, own, pause) = (shard.layout(), link.rank(), balancer.pause_time());
    let (mut pace, mut message, mut unannounced) = (Pace::new(), Vec::new(), 0);
    while protocol.floor.time < Time::NEVER {
        let (next, safe) = (next_time_before(queue, pause), protocol.safe_time());
        if next >= safe {
            unannounced = 0;
            if !protocol.do_while_blocked(next, safe, link)? {
                link.report_progress(safe)?;
                let from = link.receive_awaiting(&mut message, &|| protocol.awaited())?;
                enqueue(protocol.accept(from, &message, link)?, queue);
                while let Some(from) = link.try_receive(&mut message)? {
                    enqueue(protocol.accept(from, &message, link)?, queue);
                }
            }
            continue;
        }

        let cost_of_sending = WORTH_A_MESSAGE_NANOS * protocol.peers.len() as u64;
        if unannounced >= LARGEST_BATCH {
            protocol.announce(next, Peer::has_anything, link)?;
            unannounced = 0;
        } else if pace.nanos_for(unannounced) >= cost_of_sending
            && !link.oversubscribed()
            && protocol.announce(next, Peer::has_news, link)?
        {
            unannounced = 0;
        }
        let limit = stint_end(next, safe.min(pause), protocol.least_lookahead)?;
        let handled = balancer.measure(queue, pace.budget(), |queue, budget| {
            handle_before(
                shard,
                queue,
                limit,
                budget,
                #[inline(always)]
                |queue, event| match layout.rank_of(event.destination()) {
                    rank if rank == own => queue.push(event),
                    rank => protocol.post(rank, event),
                },
            )
        })?;
        protocol.note_work()?;
        unannounced += handled;
        if pace.spend(handled) {
            link.report_progress(next)?;
            while let Some(from) = link.try_receive(&mut message)? {
                enqueue(protocol.accept(from, &message, link)?, queue);
            }
        }
    }
    Ok(protocol.traffic)
}

/// Ends every message. Its `purpose` says what the time is.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Trailer {
    time: Time,
    round: Round,
    purpose: u8,
}

const PROMISE: u8 = 0;
const REPORT: u8 = 1;
const FLOOR: u8 = 2;

struct Peer {
    rank: Rank,
    lookahead_to: f64,
    lookahead_from: f64,
    parcel: Vec<u8>,
    /// The latest promise and round that this rank has told it, and the same that it has heard.
    told: (Time, Round),
    heard: (Time, Round),
}

impl Peer {
    fn new(neighbour: &Neighbour) -> Self {
        let Neighbour { rank, lookahead_to, lookahead_from, .. } = *neighbour;
        Self {
            rank,
            lookahead_to: lookahead_to.min(LONGEST_LEAD * lookahead_from),
            lookahead_from: lookahead_from.min(LONGEST_LEAD * lookahead_to),
            parcel: Vec::new(),
            told: (Time::ZERO, 1),
            heard: (Time::ZERO, 1),
        }
    }

    /// Whether the promise goes a stride beyond the last.
    fn has_news(&self, promise: Time, _: Round) -> bool {
        promise > self.told.0 && promise >= self.told.0 + STRIDE * self.lookahead_to
    }

    fn has_anything(&self, promise: Time, round: Round) -> bool {
        self.has_news(promise, round) || round != self.told.1 || !self.parcel.is_empty()
    }
}

pub struct Protocol {
    /// In rank order.
    peers: Vec<Peer>,
    least_lookahead: f64,
    floor: Floor,
    idle_promises: u32,
    /// A rank that an event was for although it is no neighbour.
    stranger: Option<Rank>,
    traffic: Traffic,
}

impl Protocol {
    pub fn new(around: &Neighbourhood, link: &Link<'_>) -> Self {
        let peers: Vec<_> = around.neighbours.iter().map(Peer::new).collect();
        Self {
            least_lookahead: peers.iter().map(|peer| peer.lookahead_to).fold(f64::INFINITY, f64::min),
            peers,
            floor: Floor::new(link),
            idle_promises: 0,
            stranger: None,
            traffic: Traffic::default(),
        }
    }

    fn peer(&mut self, rank: Rank) -> Option<&mut Peer> {
        self.peers.iter_mut().find(|peer| peer.rank == rank)
    }

    /// Nothing will arrive that is due before this.
    fn safe_time(&self) -> Time {
        let bound = |peer: &Peer| peer.heard.0.max(self.floor.time + peer.lookahead_from);
        self.peers.iter().map(bound).fold(Time::NEVER, Time::min)
    }

    fn awaited(&self) -> Vec<Rank> {
        let slowest = self.peers.iter().min_by(|one, other| one.heard.0.0.total_cmp(&other.heard.0.0));
        slowest.map(|peer| peer.rank).into_iter().collect()
    }

    fn post<P: Pod>(&mut self, rank: Rank, event: Event<P>) {
        self.floor.count_sent(event.time());
        match self.peer(rank) {
            Some(peer) => peer.parcel.extend_from_slice(bytemuck::bytes_of(&event)),
            None => self.stranger = Some(rank),
        }
    }

    fn note_work(&mut self) -> Result<(), Error> {
        self.idle_promises = 0;
        let Some(rank) = self.stranger else { return Ok(()) };
        Err(Error::Model(format!("`link_lookahead` allowed an event to rank {rank}, to which `links` gives no link")))
    }

    /// Sends to the peers that `is_due` picks, given that nothing happens here before `from`. Returns whether any was.
    fn announce(
        &mut self,
        from: Time,
        is_due: fn(&Peer, Time, Round) -> bool,
        link: &mut Link<'_>,
    ) -> Result<bool, Error> {
        let (round, sent_before) = (self.floor.round, self.traffic.messages);
        for peer in &mut self.peers {
            let promise = peer.told.0.max(from + peer.lookahead_to);
            if is_due(peer, promise, round) {
                self.traffic.count_message(!peer.parcel.is_empty());
                append_trailer(&mut peer.parcel, &Trailer { time: promise, round, purpose: PROMISE });
                link.send(peer.rank, &mut peer.parcel)?;
                peer.told = (promise, round);
            }
        }
        let has_sent = self.traffic.messages > sent_before;
        if has_sent {
            link.flush()?;
        }
        Ok(has_sent)
    }

    /// Returns whether that has moved the floor, so that there is no need to wait.
    fn do_while_blocked(&mut self, next: Time, safe: Time, link: &mut Link<'_>) -> Result<bool, Error> {
        if next < Time::NEVER {
            // Otherwise no promise could ever pass this event.
            window_end(next, self.least_lookahead)?;
        }
        if self.announce(safe, Peer::has_anything, link)? {
            self.idle_promises += 1;
        }
        let wants_floor = next == Time::NEVER || self.idle_promises >= CREEPING;
        // A peer is at most one round behind, and none is ahead before this rank has reported.
        let has_heard_all = self.peers.iter().all(|peer| peer.heard.1 == self.floor.round);
        if !(wants_floor && has_heard_all && self.floor.may_report()) {
            return Ok(false);
        }
        let earliest = self.floor.report(next);
        match self.floor.parent {
            Some(parent) => self.signal(parent, earliest, REPORT, link)?,
            None => self.raise_floor(earliest, link)?,
        }
        link.flush()?;
        Ok(self.floor.parent.is_none())
    }

    fn signal(&mut self, to: Rank, time: Time, purpose: u8, link: &mut Link<'_>) -> Result<(), Error> {
        self.traffic.count_message(false);
        link.send(to, &mut bytemuck::bytes_of(&Trailer { time, round: self.floor.round, purpose }).to_vec())
    }

    fn raise_floor(&mut self, time: Time, link: &mut Link<'_>) -> Result<(), Error> {
        self.floor.children().try_for_each(|child| self.signal(child, time, FLOOR, link))?;
        self.floor.next_round(time);
        self.traffic.collectives += 1;
        link.flush()
    }

    /// Returns the message's events.
    fn accept<'m>(&mut self, from: Rank, message: &'m [u8], link: &mut Link<'_>) -> Result<&'m [u8], Error> {
        let (events, Trailer { time, round, purpose }) = split_trailer(message);
        match (purpose, self.peer(from)) {
            (REPORT, _) => self.floor.count_report(time),
            (FLOOR, _) => self.raise_floor(time, link)?,
            (_, Some(peer)) => peer.heard = (time, round),
            (_, None) => return Err(Error::Transport(format!("rank {from} is no neighbour, but sent a promise"))),
        }
        Ok(events)
    }
}
