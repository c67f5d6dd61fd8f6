//! A rank's direct channels to other ranks, and the format of what travels on them.

use bytemuck::{Pod, Zeroable};

use crate::exchange::Messages;
use crate::exchange::batch::{Traffic, append_trailer, split_trailer};
use crate::sync::window::Outboxes;
use crate::transport::link::tree::TreePosition;
use crate::{Error, Link, Neighbour, Rank, Time};

/// A direct, first-in first-out connection with one other rank, in both directions.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Channel {
    /// The other rank, and the lookahead in each direction.
    pub neighbour: Neighbour,
    /// The channel clock: the other rank has said that it will handle nothing more before this time.
    pub clock: Time,
    /// The same of this rank, as last sent to the other.
    pub sent_clock: Time,
}

/// Ends every message.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Trailer {
    clock: Time,
    kind: u8,
}

/// The engine's messages. With none, it is a null message.
const BATCH: u8 = 0;
/// A batch, followed by the sender's contribution to a round.
const MARKER: u8 = 1;
/// The number of a round that some rank asks all to join.
const REQUEST: u8 = 2;

/// A batch as it came on a channel.
pub struct Batch<'a> {
    pub channel: usize,
    pub bytes: &'a [u8],
    /// Whether the bytes end with a contribution.
    pub is_marker: bool,
}

pub struct Channels {
    own: Rank,
    /// By rank, but starting after this one, so that not all ranks send to the same one first.
    pub list: Vec<Channel>,
    /// What is to go on each channel, where the outboxes have no buffer for each rank.
    batches: Vec<Vec<u8>>,
    /// This rank will handle nothing more before this time.
    pub clock: Time,
    /// The latest round that any rank is known to have asked for.
    pub requested_round: u64,
    pub traffic: Traffic,
}

impl Channels {
    pub fn new(own: Rank, neighbours: Vec<Neighbour>) -> Self {
        let channel = |neighbour| Channel { neighbour, clock: Time::ZERO, sent_clock: Time::ZERO };
        let mut list: Vec<_> = neighbours.into_iter().map(channel).collect();
        let lower_ranks = list.partition_point(|channel| channel.neighbour.rank < own);
        list.rotate_left(lower_ranks);
        let batches = vec![Vec::new(); list.len()];
        Self { own, list, batches, clock: Time::ZERO, requested_round: 0, traffic: Traffic::default() }
    }

    #[inline]
    fn index_of(&self, rank: Rank) -> Result<usize, Error> {
        let distance = |rank: Rank| rank.0.wrapping_sub(self.own.0);
        self.list.binary_search_by_key(&distance(rank), |channel| distance(channel.neighbour.rank)).map_err(|_| {
            Error::Model(format!("`link_lookahead` allowed an event to rank {rank}, to which `links` gives no link"))
        })
    }

    #[inline(never)]
    fn sort_into_batches(&mut self, messages: &mut Messages, ranks: u32) -> Result<(), Error> {
        messages.drain(ranks, usize::MAX, |to, bytes| {
            self.index_of(to).map(|channel| self.batches[channel].extend_from_slice(bytes))
        })
    }

    /// Sends a batch on each channel that `is_due` picks, with the `contribution` unless that is empty. `is_due` is told
    /// whether the batch has any messages. Returns whether anything was sent.
    pub fn send(
        &mut self,
        outboxes: &mut Outboxes<'_>,
        contribution: &[u8],
        is_due: impl Fn(&Channel, bool) -> bool,
        link: &mut Link<'_>,
    ) -> Result<bool, Error> {
        if !outboxes.messages.is_empty() {
            self.sort_into_batches(&mut outboxes.messages, link.ranks())?;
        }
        let trailer = Trailer { clock: self.clock, kind: if contribution.is_empty() { BATCH } else { MARKER } };
        let mut has_sent = false;
        for (channel, batch) in self.list.iter_mut().zip(&mut self.batches) {
            let batch = outboxes.batches.get_mut(channel.neighbour.rank.index()).unwrap_or(batch);
            if is_due(channel, !batch.is_empty()) {
                self.traffic.count_message(!batch.is_empty());
                batch.extend_from_slice(contribution);
                append_trailer(batch, &trailer);
                link.send(channel.neighbour.rank, batch)?;
                channel.sent_clock = self.clock;
                has_sent = true;
            }
        }
        if has_sent {
            link.flush()?;
        }
        Ok(has_sent)
    }

    /// Floods the request over the tree of all ranks, since the channels need not connect them all.
    pub fn request(&mut self, round: u64, link: &mut Link<'_>) -> Result<(), Error> {
        if round <= self.requested_round {
            return Ok(());
        }
        self.requested_round = round;
        let place = TreePosition::of(self.own.0, link.ranks(), false);
        for rank in place.children.iter().map(|child| child.start).chain(place.parent) {
            let mut message = bytemuck::bytes_of(&round).to_vec();
            append_trailer(&mut message, &Trailer { clock: self.clock, kind: REQUEST });
            self.traffic.count_message(false);
            link.send(Rank(rank), &mut message)?;
        }
        link.flush()
    }

    /// Moves the channel's clock and returns the batch, or else passes a request on.
    #[inline]
    pub fn accept<'m>(
        &mut self,
        from: Rank,
        message: &'m [u8],
        link: &mut Link<'_>,
    ) -> Result<Option<Batch<'m>>, Error> {
        let (bytes, Trailer { clock, kind }) = split_trailer(message);
        if kind == REQUEST {
            return self.request(bytemuck::pod_read_unaligned(bytes), link).map(|()| None);
        }
        let channel = self.index_of(from)?;
        self.list[channel].clock = clock;
        Ok(Some(Batch { channel, bytes, is_marker: kind == MARKER }))
    }
}
