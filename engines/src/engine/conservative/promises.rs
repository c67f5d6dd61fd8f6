//! For few ranks: the null messages of Chandy and Misra (1979) and Bryant
//! (1977), with a global minimum after Mattern (1993).
//!
//! A rank may handle what is due before the later of two bounds on its next arrival:
//! - the least of its peers' promises. A promise is the sender's next possible activity plus the
//!   lookahead; it rides on every batch, and a batch without events is a null message.
//! - one lookahead after the earliest thing that can happen on another rank. The global minimum
//!   tells what was pending there, and the rank knows what it has sent since.
//!
//! Promises alone creep through empty time by one lookahead a message; the minimum jumps over it.
//! The minimum alone would keep ranks in step; promises let one work on while another is behind.

use bytemuck::{Pod, Zeroable};

use super::batches::{LARGEST_BATCH, STRIDE, WORTH_A_MESSAGE_NANOS, stint_end};
use crate::tools::{
    Balancer, GlobalMinimum, Key, Marker, Outboxes, Pace, Traffic, append_trailer, enqueue, handle_window,
    next_time_before, split_trailer, window_end,
};
use crate::{Error, Link, Model, Queue, Rank, Shard, Time};

pub fn run<M: Model, Q: Queue<M::Payload>>(
    shard: &mut Shard<'_, M>,
    queue: &mut Q,
    outboxes: &mut Outboxes<'_>,
    balancer: &mut Balancer,
    link: &mut Link<'_>,
) -> Result<Traffic, Error> {
    let lookahead = shard.lookahead_between_ranks();
    let mut protocol = Protocol::new(outboxes, lookahead, link);
    let (mut pace, mut message) = (Pace::new(), Vec::new());
    let (mut unannounced, pause) = (0, balancer.pause_time());

    while !protocol.finished {
        let next = next_time_before(queue, pause);
        let safe = protocol.safe_time();
        let promise = next.min(safe) + lookahead;
        let has_news = protocol.is_news(promise);
        if next < safe {
            let cost_of_sending = WORTH_A_MESSAGE_NANOS * u64::from(link.ranks() - 1);
            let work_repays_sending = pace.nanos_for(unannounced) >= cost_of_sending;
            let is_worth_sending = has_news && work_repays_sending && !link.oversubscribed();
            if is_worth_sending || unannounced >= LARGEST_BATCH {
                protocol.send_batches(next, promise, link)?;
                unannounced = 0;
            }
            let limit = stint_end(next, safe.min(pause), lookahead)?;
            let handle = |queue: &mut Q, budget| handle_window(shard, queue, protocol.outboxes, limit, budget);
            let handled = balancer.measure(queue, pace.budget(), handle)?;
            unannounced += handled;
            if pace.spend(handled) {
                link.report_progress(next)?;
                while let Some(from) = link.try_receive(&mut message)? {
                    protocol.accept(from, &message, queue);
                }
            }
        } else if has_news || protocol.minimum.may_mark() {
            if next < Time::NEVER {
                // Otherwise no bound could ever pass this event.
                window_end(next, lookahead)?;
            }
            protocol.send_batches(next, promise, link)?;
            unannounced = 0;
        } else {
            link.report_progress(safe)?;
            let from = link.receive_awaiting(&mut message, &|| protocol.minimum.awaited())?;
            protocol.accept(from, &message, queue);
        }
    }
    protocol.traffic.collectives = protocol.minimum.rounds();
    Ok(protocol.traffic)
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Trailer {
    promise: Time,
    marker: Marker,
}

struct Protocol<'a, 'layout> {
    lookahead: f64,
    /// Its `earliest` covers the time since this rank's latest marker.
    outboxes: &'a mut Outboxes<'layout>,
    /// From each rank.
    promises: Vec<Time>,
    promised: Time,
    minimum: GlobalMinimum,
    /// By the last complete round, the earliest event on, or bound for, another rank.
    pending_elsewhere: Time,
    /// The earliest event sent after that round's marker but before the open round's.
    sent_before_marker: Time,
    finished: bool,
    traffic: Traffic,
}

impl<'a, 'layout> Protocol<'a, 'layout> {
    fn new(outboxes: &'a mut Outboxes<'layout>, lookahead: f64, link: &Link<'_>) -> Self {
        let mut promises = vec![Time::ZERO; link.ranks() as usize];
        promises[link.rank().index()] = Time::NEVER;
        Self {
            lookahead,
            outboxes,
            promises,
            promised: Time::ZERO,
            minimum: GlobalMinimum::new(link.ranks()),
            pending_elsewhere: Time::ZERO,
            sent_before_marker: Time::NEVER,
            finished: false,
            traffic: Traffic::default(),
        }
    }

    /// Whether a promise goes a stride beyond the last.
    fn is_news(&self, promise: Time) -> bool {
        promise > self.promised && promise >= self.promised + STRIDE * self.lookahead
    }

    /// Nothing will arrive that is due before this, unless this rank first sends something more.
    /// What it sends within a window cannot come back within that window.
    fn safe_time(&self) -> Time {
        let by_promises = self.promises.iter().copied().fold(Time::NEVER, Time::min);
        let elsewhere = self.pending_elsewhere.min(self.sent_before_marker).min(self.outboxes.earliest_of_all());
        by_promises.max(elsewhere + self.lookahead)
    }

    fn send_batches(&mut self, next: Time, promise: Time, link: &mut Link<'_>) -> Result<(), Error> {
        self.promised = self.promised.max(promise);
        let marking = self.minimum.may_mark();
        let sent = self.outboxes.earliest_of_all();
        let mut marker = Marker::NONE;
        if marking {
            marker = self.minimum.mark(Key::first_at(next.min(sent)), Key::first_at(sent));
        }
        let earliest = &self.outboxes.earliest;
        let first_recipient = link.peers().find(|peer| earliest[peer.index()] == sent);
        let others = link.peers().filter(|&peer| Some(peer) != first_recipient);
        let sent_to_others = others.map(|peer| earliest[peer.index()]).fold(Time::NEVER, Time::min);

        for peer in link.peers() {
            let mut trailer = Trailer { promise: self.promised, marker };
            trailer.marker.elsewhere =
                Key::first_at(next.min(if Some(peer) == first_recipient { sent_to_others } else { sent }));
            let parcel = &mut self.outboxes.parcels[peer.index()];
            self.traffic.count_message(!parcel.is_empty());
            append_trailer(parcel, &trailer);
            link.send(peer, parcel)?;
        }
        link.flush()?;
        if marking {
            self.outboxes.earliest.fill(Time::NEVER);
            self.sent_before_marker = sent;
            self.count(link.rank(), marker);
        }
        Ok(())
    }

    fn accept<P: Pod>(&mut self, from: Rank, message: &[u8], queue: &mut impl Queue<P>) {
        let (events, trailer) = split_trailer::<Trailer>(message);
        enqueue(events, queue);
        self.promises[from.index()] = trailer.promise;
        self.count(from, trailer.marker);
    }

    fn count(&mut self, from: Rank, marker: Marker) {
        if let Some(least) = self.minimum.count(from, marker) {
            self.pending_elsewhere = { least.elsewhere }.time();
            self.sent_before_marker = Time::NEVER;
            self.finished = { least.everywhere } == Key::NEVER;
        }
    }
}
