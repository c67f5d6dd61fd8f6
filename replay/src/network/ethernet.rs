//! A shared cable with carrier sense, collisions and binary exponential back-off.
//!
//! Background traffic never ends, so the cable schedules events only while it holds one of the program's messages. When
//! the next message comes, it first simulates the background frames that it skipped.

use lapdes_benchmark::{InputError, Stream};
use lapdes_files::{Range, Table};
use lapdes_protocols::{EntityId, Time};

use super::state::{Cable, NetworkState};
use crate::packet::{Context, Packet, Step};

pub const KEYS: &[&str] = &["bits_per_second", "propagation_seconds", "background_load"];

// IEEE 802.3. The frame's overhead is its preamble, header and checksum.
const PAYLOAD_BYTES: (u64, u64) = (46, 1500);
const OVERHEAD_BYTES: u64 = 26;
const GAP_BITS: f64 = 96.0;
const SLOT_BITS: f64 = 512.0;
const JAM_BITS: f64 = 32.0;
const BACKOFF_LIMIT: u32 = 10;
const ATTEMPT_LIMIT: u32 = 16;

const OTHER_USERS: u32 = 16;

#[derive(Clone, Debug)]
pub struct Ethernet {
    bit_seconds: f64,
    propagation_seconds: f64,
    background_load: f64,
}

impl Ethernet {
    pub fn read(table: &Table) -> Result<Self, InputError> {
        let bit_seconds = 1.0 / table.require("bits_per_second")?.number(Range::new(1.0, 1e12))?;
        Ok(Self {
            bit_seconds,
            // A sender must still be sending when it hears of a collision.
            propagation_seconds: table
                .require("propagation_seconds")?
                .number(Range::new(0.0, SLOT_BITS / 2.0 * bit_seconds))?,
            background_load: table.number("background_load", Range::new(0.0, 0.99))?.unwrap_or(0.0),
        })
    }

    /// A message takes half of the propagation time to reach the cable, and half to leave it.
    pub fn lookahead(&self) -> f64 {
        self.propagation_seconds / 2.0
    }

    fn frame_seconds(&self, payload: u64) -> f64 {
        (payload.max(PAYLOAD_BYTES.0) + OVERHEAD_BYTES) as f64 * 8.0 * self.bit_seconds
    }

    fn gap_to_other_frame(&self, random: &mut Stream) -> f64 {
        self.frame_seconds(PAYLOAD_BYTES.0.midpoint(PAYLOAD_BYTES.1)) / self.background_load
            * random.exponential().max(f64::MIN_POSITIVE)
    }

    pub fn carry(&self, network_state: &mut NetworkState, packet: Packet, context: &mut Context<'_>) {
        let NetworkState { random, cable, .. } = network_state;
        let cable = cable.get_or_insert_with(|| {
            Box::new(Cable { next_other_frame: Time(self.gap_to_other_frame(random)), ..Cable::default() })
        });
        while let Some(decided) = cable
            .next_decision(self.propagation_seconds)
            .filter(|&decided| decided < context.now || decided == context.now && packet.step == Step::WAKE)
        {
            if decided == cable.next_other_frame {
                cable.station(EntityId(u32::MAX - random.below(OTHER_USERS)), decided).other_frames += 1;
                cable.next_other_frame = decided + self.gap_to_other_frame(random);
            } else {
                self.contend(cable, decided, random, context);
            }
        }
        if packet.step == Step::FORWARD {
            cable.station(packet.source, context.now).messages.push_back((packet, packet.bytes));
            cable.messages += 1;
        } else {
            cable.wakes_at.take_if(|&mut time| time == context.now);
        }
        if let Some(next) = cable
            .next_decision(self.propagation_seconds)
            .filter(|&next| cable.messages > 0 && cable.wakes_at.is_none_or(|time| next < time))
        {
            cable.wakes_at = Some(next);
            context.send(context.here, next, Packet::new(Step::WAKE));
        }
    }

    /// Whoever starts before the first sender's signal has crossed the cable collides with it.
    fn contend(&self, cable: &mut Cable, decided: Time, random: &mut Stream, context: &mut Context<'_>) {
        let start = cable.next_start().unwrap_or(decided);
        let senders: Vec<_> = cable
            .attempts
            .extract_if(..=(decided.0.to_bits(), EntityId(u32::MAX)), |_| true)
            .map(|(_, station)| station)
            .collect();
        let gap = GAP_BITS * self.bit_seconds;
        if let [only] = senders[..] {
            let station = cable.stations.entry(only).or_default();
            let payload = match station.messages.front() {
                Some((_, left)) => PAYLOAD_BYTES.1.min(*left),
                None => PAYLOAD_BYTES.0 + u64::from(random.below((PAYLOAD_BYTES.1 - PAYLOAD_BYTES.0 + 1) as u32)),
            };
            let end = start + self.frame_seconds(payload);
            (station.collisions, station.other_frames, cable.quiet_from) =
                (0, station.other_frames.saturating_sub(1), end + gap);
            if let Some((_, left)) = station.messages.front_mut() {
                *left -= payload;
            }
            if let Some((packet, _)) = station.messages.pop_front_if(|(_, left)| *left == 0) {
                cable.messages -= 1;
                context.deliver(end + self.lookahead(), packet);
            }
            if station.messages.is_empty() && station.other_frames == 0 {
                cable.stations.remove(&only);
            } else {
                cable.attempts.insert((cable.quiet_from.0.to_bits(), only));
            }
            return;
        }
        cable.quiet_from = decided + (self.propagation_seconds + JAM_BITS * self.bit_seconds + gap);
        for sender in senders {
            let station = cable.stations.entry(sender).or_default();
            // A real station would give up here, and a higher layer would send the frame again.
            station.collisions = station.collisions % ATTEMPT_LIMIT + 1;
            let slots = random.below(1 << station.collisions.min(BACKOFF_LIMIT));
            cable
                .attempts
                .insert(((cable.quiet_from + f64::from(slots) * SLOT_BITS * self.bit_seconds).0.to_bits(), sender));
        }
    }
}
