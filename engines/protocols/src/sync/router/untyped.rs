//! The rounds of a router. They see messages only as bytes, so that they are not compiled again for each model.

use std::cell::RefCell;

use bytemuck::{Pod, Zeroable};
use lapdes_core::Key;

use super::channels::{Channel, Channels};
use crate::exchange::batch::split_trailer;
use crate::exchange::{Exchange, Summary};
use crate::sync::window::Outboxes;
use crate::transport::link::Kind;
use crate::{Error, Layout, Link, Neighbour, Neighbourhood, Rank, Time};

/// The [parent module](super) has a table of these.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Routing {
    Direct,
    Forwarded,
    Neighbours,
}

/// Takes the bytes of whole messages.
type Deliver<'a> = &'a mut dyn FnMut(&[u8]);

pub struct UntypedRouter<'a, S> {
    pub own: Rank,
    pub ranks: u32,
    lookahead: f64,
    pub routing: Routing,
    pub outboxes: Outboxes<'a>,
    pub channels: Channels,
    pub exchange: Option<Exchange<Contribution<S>>>,
    incoming: Vec<u8>,

    /// Its sources are the channels, and last this rank. Where there is an exchange, that one's result is the last.
    rounds: Rounds<Contribution<S>>,
    pub ended_rounds: u64,
    pub is_in_round: bool,
    /// The open round's result, from when it is known until the engine is given it.
    result: Option<Contribution<S>>,
    sent_bytes: usize,
    /// By the parity of the round.
    received_bytes: [usize; 2],

    /// The earliest message given to `Router::post` since this rank last joined a round.
    pub earliest_posted: Key,
    pub has_bad_recipient: bool,
    /// The earliest event for another rank, by the last round and by this rank's contribution to the open one.
    pub elsewhere: Time,
}

impl<'a, S: Summary> UntypedRouter<'a, S> {
    pub fn new(
        routing: Routing,
        layout: &'a Layout,
        lookahead: f64,
        neighbourhood: Option<&Neighbourhood>,
        link: &Link<'_>,
    ) -> Self {
        let (own, is_direct) = (link.rank(), routing == Routing::Direct);
        let peer = |rank| Neighbour { rank, lookahead_to: lookahead, lookahead_from: lookahead };
        let neighbours = match neighbourhood {
            _ if routing == Routing::Forwarded => Vec::new(),
            Some(around) if !is_direct || around.neighbours.len() + 1 == link.ranks() as usize => {
                around.neighbours.clone()
            }
            _ => (0..link.ranks()).map(Rank).filter(|&rank| rank != own).map(peer).collect(),
        };
        Self {
            own,
            ranks: link.ranks(),
            lookahead,
            routing,
            outboxes: Outboxes::with_buffers(layout, own, if is_direct { link.ranks() as usize } else { 0 }),
            rounds: Rounds::new(neighbours.len() + 1),
            channels: Channels::new(own, neighbours),
            exchange: (!is_direct).then(|| Exchange::new(link)),
            incoming: Vec::new(),
            ended_rounds: 0,
            is_in_round: false,
            result: None,
            sent_bytes: 0,
            received_bytes: [0; 2],
            earliest_posted: Key::NEVER,
            has_bad_recipient: false,
            elsewhere: Time::ZERO,
        }
    }

    pub fn send_batches(
        &mut self,
        contribution: &[u8],
        is_due: impl Fn(&Channel, bool) -> bool,
        link: &mut Link<'_>,
    ) -> Result<bool, Error> {
        if self.routing == Routing::Forwarded {
            return Ok(false);
        }
        self.channels.send(&mut self.outboxes, contribution, is_due, link)
    }

    pub fn join_round(&mut self, next: Key, summary: S, is_idle: bool, link: &mut Link<'_>) -> Result<(), Error> {
        if std::mem::replace(&mut self.is_in_round, true) {
            return Err(Error::Engine("the engine joined a round before the last had ended".into()));
        }
        if self.has_bad_recipient {
            return Err(Error::Engine(
                "the engine posted a message to its own rank, or to one that does not exist".into(),
            ));
        }
        let queued = Contribution { lbts: Lbts::new(next, Some(self.own)), lookahead: self.lookahead, summary };
        let posted = self.take_posted();
        let own = Contribution { lbts: queued.lbts.merge(posted), ..queued };
        self.elsewhere = self.elsewhere.min(posted.apart_from(self.own));
        self.sent_bytes = self.outboxes.waiting_bytes();

        self.send_batches(bytemuck::bytes_of(&own), |_, _| true, link)?;
        let messages = &mut self.outboxes.messages;
        match &mut self.exchange {
            // A rank with channels cannot sleep through rounds, since its neighbours wait for its markers.
            Some(exchange) if is_idle && self.routing == Routing::Forwarded => {
                exchange.begin_idle(messages, own, queued, link)?
            }
            Some(exchange) => exchange.begin(messages, own, link)?,
            None => self.count(self.channels.list.len(), own, 0),
        }
        Ok(())
    }

    /// The bound of all that was posted since this rank last joined a round. The record of it then starts afresh.
    fn take_posted(&mut self) -> Lbts {
        let take = |time: &mut Time| Key::first_at(std::mem::replace(time, Time::NEVER));
        let to_any =
            std::mem::replace(&mut self.earliest_posted, Key::NEVER).min(take(&mut self.outboxes.earliest_message));
        let by_rank = (0..).map(Rank).zip(&mut self.outboxes.earliest).filter(|(_, time)| **time < Time::NEVER);
        by_rank.map(|(rank, time)| Lbts::new(take(time), Some(rank))).fold(Lbts::new(to_any, None), Lbts::merge)
    }

    #[inline(always)]
    fn count(&mut self, source: usize, contribution: Contribution<S>, bytes: usize) {
        if let Some(result) = self.rounds.count(source, contribution) {
            self.result = Some(result);
        }
        self.received_bytes[(self.rounds.heard_from(source) % 2) as usize] += bytes;
    }

    /// Takes what has arrived, and returns whether there is anything that the engine should look at. A rank that
    /// `is_blocked` stops at the end of the round, since all ranks may be waiting for what it does next.
    pub fn receive(&mut self, is_blocked: bool, link: &mut Link<'_>, deliver: Deliver<'_>) -> Result<bool, Error> {
        let mut has_news = false;
        while self.routing != Routing::Forwarded
            && !(is_blocked && self.result.is_some())
            && let Some(from) = link.try_receive(&mut self.incoming)?
        {
            has_news = true;
            let Some(batch) = self.channels.accept(from, &self.incoming, link)? else { continue };
            if batch.is_marker {
                let (messages, contribution) = split_trailer(batch.bytes);
                deliver(messages);
                self.count(batch.channel, contribution, messages.len());
            } else {
                deliver(batch.bytes);
            }
        }
        if let Some(exchange) = &mut self.exchange {
            if let Some(all) = exchange.poll(link)? {
                self.take_from_exchange(all, deliver);
            }
            // The exchange sets batches aside as it looks for its own messages, and those would wake nobody.
            has_news |= link.has_set_aside(Kind::Single);
        }
        Ok(has_news || self.result.is_some())
    }

    fn take_from_exchange(&mut self, all: Contribution<S>, deliver: Deliver<'_>) {
        let arrived = self.exchange.as_ref().map_or(&[][..], Exchange::arrived);
        deliver(arrived);
        self.count(self.channels.list.len(), all, arrived.len());
    }

    pub fn wait(&mut self, link: &mut Link<'_>, deliver: Deliver<'_>) -> Result<(), Error> {
        if !self.is_in_round && self.channels.list.is_empty() {
            return Err(Error::Engine("the engine waited outside a round, on a rank that has no channel".into()));
        }
        if let Some(exchange) = self.exchange.as_mut().filter(|_| self.routing == Routing::Forwarded) {
            // Unlike the loop below, this does not count the time that forwarding takes as waiting.
            let all = exchange.finish(link)?;
            self.take_from_exchange(all, deliver);
            return Ok(());
        }
        let router = RefCell::new(self);
        let receive = |link: &mut Link<'_>| Ok(router.borrow_mut().receive(true, link, deliver)?.then_some(()));
        link.wait_for(&|| router.borrow().awaited(), receive)
    }

    /// For the report of a stall: the ranks that the round lacks, or on a sparse graph the neighbour that is most behind.
    fn awaited(&self) -> Vec<Rank> {
        let channels = self.channels.list.iter().enumerate();
        let rank = |(_, channel): (usize, &Channel)| channel.neighbour.rank;
        if self.routing == Routing::Direct {
            return channels
                .filter(|&(source, _)| self.rounds.heard_from(source) == self.ended_rounds)
                .map(rank)
                .collect();
        }
        channels.min_by_key(|(_, channel)| Key::first_at(channel.clock)).map(rank).into_iter().collect()
    }

    /// The open round's result, if it has ended.
    pub fn end_round(&mut self, message_bytes: usize) -> Option<Round<S>> {
        let all = self.result.take()?;
        self.is_in_round = false;
        self.ended_rounds += 1;
        self.elsewhere = all.lbts.apart_from(self.own);
        let received_bytes = std::mem::take(&mut self.received_bytes[(self.ended_rounds % 2) as usize]);
        let [sent, received] = [self.sent_bytes, received_bytes].map(|bytes| (bytes / message_bytes) as u64);
        Some(Round { lbts: all.lbts.first, summary: all.summary, sent, received })
    }
}

// The value that a round reduces, which is the lower bound on time stamp (LBTS) with the engine's own summary, and the
// count of contributions to rounds that overlap.

/// The result of a round of a [`Router`](super::Router).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Round<S = ()> {
    /// No rank will handle anything before this. It is [`Key::NEVER`] once nothing is left anywhere.
    pub lbts: Key,
    /// The merge of all ranks' summaries.
    pub summary: S,
    /// How many of the engine's messages, such as events, this rank sent as it joined the round.
    pub sent: u64,
    /// How many the other ranks sent it as they joined.
    pub received: u64,
}

/// Each of a fixed set of sources contributes once to each round, in order.
///
/// A source may contribute to round r + 1 only when it has ended round r, which needs this rank's contribution to r.
/// So at most two rounds are open here, and the parity of a round's number tells them apart.
pub struct Rounds<C> {
    /// How many contributions each source has made.
    heard: Vec<u64>,
    /// By parity: how many sources have contributed, and the merge of what they said.
    open: [(usize, Option<C>); 2],
}

impl<C: Summary> Rounds<C> {
    pub fn new(sources: usize) -> Self {
        Self { heard: vec![0; sources], open: [(0, None); 2] }
    }

    /// The last round that `source` has contributed to. Rounds count from 1.
    pub fn heard_from(&self, source: usize) -> u64 {
        self.heard[source]
    }

    /// Returns the round's result if this contribution was its last.
    #[inline]
    pub fn count(&mut self, source: usize, contribution: C) -> Option<C> {
        self.heard[source] += 1;
        let (count, merged) = &mut self.open[(self.heard[source] % 2) as usize];
        *merged = Some(merged.map_or(contribution, |merged| merged.merge(contribution)));
        *count += 1;
        if *count < self.heard.len() {
            return None;
        }
        *count = 0;
        merged.take()
    }
}

/// The earliest of some events, and the earliest of those that are for another rank than that one.
///
/// From these two, each rank can tell the earliest event that is not its own. A rank that is alone in having work then
/// need not stop after each lookahead.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Lbts {
    pub first: Key,
    /// The rank that has the first event, or is being sent it. It is a word wide, so that the struct copies quickly.
    holder: u64,
    second: Time,
}

impl Lbts {
    /// Of events from `first` on. Without a `holder`, every rank takes them for another's.
    #[inline]
    pub fn new(first: Key, holder: Option<Rank>) -> Self {
        Self { first, holder: holder.map_or(u64::MAX, |rank| rank.0.into()), second: Time::NEVER }
    }

    /// The time of the earliest event that is not for `rank`.
    #[inline]
    pub fn apart_from(self, rank: Rank) -> Time {
        self.apart_from_holder(rank.0.into())
    }

    #[inline]
    fn apart_from_holder(self, holder: u64) -> Time {
        if self.holder == holder { self.second } else { { self.first }.time() }
    }

    #[inline]
    pub fn merge(self, other: Self) -> Self {
        let is_first = (self.first, self.holder) <= (other.first, other.holder);
        let (early, late) = if is_first { (self, other) } else { (other, self) };
        Self { second: { early.second }.min(late.apart_from_holder(early.holder)), ..early }
    }
}

/// What a rank puts into a round. Merged over all ranks, it is the round's result.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Contribution<S> {
    pub lbts: Lbts,
    /// The least delay of an event between ranks. It is the same in every contribution.
    pub lookahead: f64,
    pub summary: S,
}

impl<S: Summary> Summary for Contribution<S> {
    #[inline]
    fn merge(self, other: Self) -> Self {
        Self { lbts: self.lbts.merge(other.lbts), summary: self.summary.merge(other.summary), ..self }
    }

    /// An idle rank has work once its next event is within a lookahead of the LBTS.
    fn concerns(self, idle: Self) -> bool {
        { idle.lbts.first }.time() <= { self.lbts.first }.time() + self.lookahead
    }
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn each_rank_learns_the_earliest_event_of_the_others(
        events in proptest::collection::vec((0..5_u8, proptest::option::of(0..4_u32)), 1..9),
    ) {
        let each = events.iter().map(|&(time, holder)| Lbts::new(Key::first_at(Time(time.into())), holder.map(Rank)));
        let all = each.reduce(Lbts::merge).unwrap();
        for rank in 0..4 {
            let others = events.iter().filter(|(_, holder)| *holder != Some(rank));
            let earliest = others.map(|&(time, _)| Time(time.into())).fold(Time::NEVER, Time::min);
            proptest::prop_assert_eq!(all.apart_from(Rank(rank)), earliest);
        }
    }
}
