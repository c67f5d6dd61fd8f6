//! Who is waiting for an Ethernet cable.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use lapdes_engines::{EntityId, Time};

use crate::packet::Packet;

/// A processor, or from `u32::MAX` down another user.
pub type StationId = EntityId;

#[derive(Clone, Default)]
pub struct Station {
    /// With the bytes of each that are still to go.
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
    /// A station that had nothing to send tries at once.
    pub fn station(&mut self, id: StationId, now: Time) -> &mut Station {
        self.stations.entry(id).or_insert_with(|| {
            self.attempts.insert((now.0.to_bits(), id));
            Station::default()
        })
    }

    pub fn next_start(&self) -> Option<Time> {
        self.attempts.first().map(|&(bits, _)| Time(f64::from_bits(bits)).max(self.quiet_from))
    }

    /// When the next transmission's fate is known, or another user's next frame comes.
    pub fn next_decision(&self, propagation_seconds: f64) -> Option<Time> {
        let contest = self.next_start().map_or(Time::NEVER, |start| start + propagation_seconds);
        Some(contest.min(self.next_other_frame)).filter(|&time| time < Time::NEVER)
    }
}
