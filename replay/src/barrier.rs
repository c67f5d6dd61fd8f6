//! One processor's part in barriers.
//!
//! A processor enters a barrier once its messages are delivered, which it learns from receipts that cost no simulated
//! time. On a `null` or `simple` machine the barrier then costs a fixed time (a flat barrier). On the others it is a
//! tree of real messages: up to the root, and down again.

use lapdes_protocols::{EntityId, Time};

use crate::mailbox::Tag;
use crate::network::Network;
use crate::packet::{Context, Packet, Purpose, Step};

const ROOT: EntityId = EntityId(0);

#[derive(Clone, Default)]
pub struct Barrier {
    /// The tag to deliver on release. It is set from the end of the task that asked for the barrier until the release.
    pub awaited: Option<Tag>,
    /// Messages without a receipt yet. It is signed, because an optimistic engine may briefly deliver a receipt for a
    /// message that it has rolled back.
    pub undelivered: i64,
    pub passed: u32,
    /// The bytes that the entering task sent, and the most that any of its recipients has received: this processor's
    /// part in h.
    pub sent_bytes: u64,
    received_bytes: u64,
    asked_at: Time,
    /// When this processor last entered and was last released.
    pub entered_at: Time,
    pub released_at: Time,
    has_entered: bool,
    /// The latest of its deliveries and its request to enter.
    ready_at: Time,
    /// Arrivals at this node of the tree, or at the coordinator, and the latest of their times.
    arrived: u32,
    latest: Time,
    /// At the coordinator: the time of the latest request to enter, and h in bytes.
    latest_request: Time,
    most_bytes: u64,
}

fn children(parent: EntityId, fan: u32, processors: u32) -> impl Iterator<Item = EntityId> {
    let first = u64::from(parent.0) * u64::from(fan) + 1;
    (first..(first + u64::from(fan)).min(processors.into())).map(|child| EntityId(child as u32))
}

impl Barrier {
    pub fn ask(&mut self, tag: Tag, network: &Network, context: &mut Context<'_>) {
        self.awaited = Some(tag);
        self.asked_at = context.now;
        self.ready(context.now, network, context);
    }

    pub fn receipt(&mut self, delivered: Time, received_bytes: u64, network: &Network, context: &mut Context<'_>) {
        self.received_bytes = self.received_bytes.max(received_bytes);
        self.undelivered -= 1;
        self.ready(delivered, network, context);
    }

    fn ready(&mut self, time: Time, network: &Network, context: &mut Context<'_>) {
        self.ready_at = self.ready_at.max(time);
        if self.awaited.is_none() || self.has_entered || self.undelivered > 0 {
            return;
        }
        self.has_entered = true;
        self.entered_at = self.ready_at;
        let bytes = std::mem::take(&mut self.sent_bytes).max(std::mem::take(&mut self.received_bytes));
        if network.flat_barrier().is_none() {
            return self.arrive(network, context);
        }
        let entry = Packet { bytes, ..Packet::new(Step::ENTER) };
        context.send(ROOT, context.now, entry.carrying(&[self.entered_at.0, self.asked_at.0]));
    }

    /// Handles a processor's entry at the coordinator of a flat barrier, and releases all once the last has entered.
    pub fn enter(&mut self, entry: &Packet, network: &Network, context: &mut Context<'_>) {
        self.arrived = (self.arrived + 1) % network.processors;
        self.latest = self.latest.max(Time(entry.words[0]));
        self.latest_request = self.latest_request.max(Time(entry.words[1]));
        self.most_bytes = self.most_bytes.max(entry.bytes);
        let Some(simple) = network.flat_barrier().filter(|_| self.arrived == 0) else { return };
        let time = simple.release_time(self.latest, self.latest_request, std::mem::take(&mut self.most_bytes));
        let release = Packet { purpose: Purpose::RELEASE, ..Packet::new(Step::DELIVER) };
        (0..network.processors).for_each(|processor| context.send(EntityId(processor), time, release));
    }

    /// Counts the entry of this processor or of one of its subtrees, and reports to the parent once all have entered.
    pub fn arrive(&mut self, network: &Network, context: &mut Context<'_>) {
        let fan = network.overheads.fan_in;
        self.arrived += 1;
        if self.arrived as usize > children(context.here, fan, network.processors).size_hint().0 {
            self.arrived = 0;
            match context.here.0.checked_sub(1) {
                Some(index) => send_in_turn(Purpose::ARRIVED, [EntityId(index / fan)], network, context),
                None => {
                    context.send(ROOT, context.now, Packet { purpose: Purpose::RELEASE, ..Packet::new(Step::DELIVER) })
                }
            }
        }
    }

    /// Leaves the barrier and passes the release down the tree. Returns the tag that the processor is waiting for.
    pub fn release(&mut self, network: &Network, context: &mut Context<'_>) -> Option<Tag> {
        if network.flat_barrier().is_none() {
            send_in_turn(
                Purpose::RELEASE,
                children(context.here, network.overheads.fan_out, network.processors),
                network,
                context,
            );
        }
        (self.has_entered, self.released_at, self.passed) = (false, context.now, self.passed + 1);
        self.awaited.take()
    }
}

fn send_in_turn(
    purpose: Purpose,
    recipients: impl IntoIterator<Item = EntityId>,
    network: &Network,
    context: &mut Context<'_>,
) {
    let (bytes, mut time) = (network.overheads.sync_bytes, context.now);
    for destination in recipients {
        time = time + network.overheads.packetizing(bytes);
        context.send(
            context.here,
            time,
            Packet { purpose, source: context.here, destination, bytes, ..Packet::new(Step::INJECT) },
        );
    }
}
