//! The network's state at one entity: when its ports and links are free, and who waits for an Ethernet cable.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use lapdes_benchmark::Stream;
use lapdes_protocols::{EntityId, Time};

use crate::packet::Packet;

/// The network's state at one entity.
#[derive(Clone)]
pub struct NetworkState {
    pub(super) random: Stream,
    /// When the processor's injection port, or the bus, is next free; and when its ejection port is.
    pub(super) injection_free: Time,
    pub(super) ejection_free: Time,
    /// The number of the coming barrier, and the bytes received in the superstep before it.
    pub(super) received: (u32, u64),
    pub(super) links_free: Vec<Time>,
    pub(super) cable: Option<Box<Cable>>,
}

impl NetworkState {
    pub fn new(random: Stream) -> Self {
        Self {
            random,
            injection_free: Time::ZERO,
            ejection_free: Time::ZERO,
            received: (0, 0),
            links_free: Vec::new(),
            cable: None,
        }
    }
}

/// Reserves a resource for `seconds`, starting at `earliest` or when it becomes `free`. Returns the start.
pub fn reserve(free: &mut Time, earliest: Time, seconds: f64) -> Time {
    let start = earliest.max(*free);
    *free = start + seconds;
    start
}

/// A processor or, counting down from `u32::MAX`, a background user of the cable.
pub type StationId = EntityId;

#[derive(Clone, Default)]
pub struct Station {
    /// The queued messages, each with the bytes that are still to be sent.
    pub messages: VecDeque<(Packet, u64)>,
    pub other_frames: u64,
    pub collisions: u32,
}

#[derive(Clone, Default)]
pub struct Cable {
    pub stations: BTreeMap<StationId, Station>,
    /// When each station with a frame will next try, as the bits of that time.
    pub attempts: BTreeSet<(u64, StationId)>,
    pub quiet_from: Time,
    pub next_other_frame: Time,
    pub messages: u64,
    pub wakes_at: Option<Time>,
}

impl Cable {
    /// Returns a station, adding it if it was idle. A station that was idle tries to send at once.
    pub fn station(&mut self, id: StationId, now: Time) -> &mut Station {
        self.stations.entry(id).or_insert_with(|| {
            self.attempts.insert((now.0.to_bits(), id));
            Station::default()
        })
    }

    pub fn next_start(&self) -> Option<Time> {
        self.attempts.first().map(|&(bits, _)| Time(f64::from_bits(bits)).max(self.quiet_from))
    }

    /// When the next transmission is known to succeed or collide, or the next background frame comes, whichever is
    /// first.
    pub fn next_decision(&self, propagation_seconds: f64) -> Option<Time> {
        let contest = self.next_start().map_or(Time::NEVER, |start| start + propagation_seconds);
        Some(contest.min(self.next_other_frame)).filter(|&time| time < Time::NEVER)
    }
}
