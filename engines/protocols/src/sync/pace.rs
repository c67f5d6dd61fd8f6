//! How many events a rank handles between two polls, and between two sends.

use std::time::Duration;

use crate::Link;
use crate::system::threading::Instant;

const TARGET: Duration = Duration::from_micros(200);
/// The most events between two polls.
pub const LONGEST_INTERVAL: u64 = 4096;
/// A message for less work than this would cost more than it saves.
const WORK_FOR_A_MESSAGE_NANOS: u64 = 4000;

/// Decides how many events a rank handles before it polls for messages: as many as take about 200 µs.
///
/// An event may take nanoseconds or seconds. A fixed count would either read the clock too often or
/// leave messages, progress and failures unnoticed for too long.
pub struct Pace {
    interval: u64,
    left: u64,
    since: Instant,
    nanos_per_event: u64,
}

impl Default for Pace {
    fn default() -> Self {
        Self::new()
    }
}

impl Pace {
    /// A rank that still has work sends each time that its clock has moved by this share of the lookahead. Its peers then
    /// hear from it before they are blocked.
    pub const STRIDE: f64 = 0.5;

    /// It starts by polling after every event.
    pub fn new() -> Self {
        Self { interval: 1, left: 1, since: Instant::now(), nanos_per_event: 0 }
    }

    /// The events that remain until the next poll; at least one.
    #[inline]
    pub fn budget(&self) -> u64 {
        self.left
    }

    /// Roughly how long `events` take, going by the time between the last two polls. That includes any time
    /// spent blocked, so a rank that waits much takes its events for dear, and sends sooner.
    #[inline]
    pub fn nanos_for(&self, events: u64) -> u64 {
        events.saturating_mul(self.nanos_per_event)
    }

    /// Whether a rank that still has work gains by sending `messages` now, after `events` since it last did. On shared
    /// cores it never does, since it would only wake a rank that takes its core.
    #[inline]
    pub fn is_worth_sending(&self, events: u64, messages: u64, link: &Link<'_>) -> bool {
        self.nanos_for(events) >= WORK_FOR_A_MESSAGE_NANOS * messages && !link.oversubscribed()
    }

    /// Counts handled events. Returns whether it is time to poll.
    #[inline]
    pub fn spend(&mut self, events: u64) -> bool {
        self.left = self.left.saturating_sub(events);
        if self.left > 0 {
            return false;
        }
        let now = Instant::now();
        let took = now - std::mem::replace(&mut self.since, now);
        self.nanos_per_event = took.as_nanos() as u64 / self.interval;
        self.interval = if took < TARGET { self.interval * 2 } else { self.interval / 2 }.clamp(1, LONGEST_INTERVAL);
        self.left = self.interval;
        true
    }
}
