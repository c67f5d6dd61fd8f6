//! A time before which nothing can happen anywhere, found over a tree, in rounds that nobody waits for.
//!
//! A rank tells its neighbours when it enters a round. Once it has heard the same from all of them, whatever they sent
//! before has arrived. It then reports the earliest event that it holds or has sent since it entered, so that every
//! event is counted by its holder or its sender (Mattern, 1993).

use std::ops::Range;

use crate::{Link, Rank, Time};

const FAN_OUT: u32 = 8;

/// Counted from 1.
pub type Round = u32;

pub struct Floor {
    /// By the last complete round.
    pub time: Time,
    pub round: Round,
    pub parent: Option<Rank>,
    children: Range<u32>,
    /// Of the open round: the least of the children's reports and of what this rank has sent.
    earliest: Time,
    reports: usize,
    has_reported: bool,
}

impl Floor {
    pub fn new(link: &Link<'_>) -> Self {
        let own = link.rank().0;
        let first_child = (own * FAN_OUT + 1).min(link.ranks());
        Self {
            time: Time::ZERO,
            round: 1,
            parent: own.checked_sub(1).map(|before| Rank(before / FAN_OUT)),
            children: first_child..(first_child + FAN_OUT).min(link.ranks()),
            earliest: Time::NEVER,
            reports: 0,
            has_reported: false,
        }
    }

    pub fn children(&self) -> impl Iterator<Item = Rank> + use<> {
        self.children.clone().map(Rank)
    }

    #[inline]
    pub fn count_sent(&mut self, time: Time) {
        self.earliest = self.earliest.min(time);
    }

    pub fn count_report(&mut self, earliest: Time) {
        self.earliest = self.earliest.min(earliest);
        self.reports += 1;
    }

    pub fn may_report(&self) -> bool {
        !self.has_reported && self.reports == self.children.len()
    }

    /// The earliest event of this rank's subtree. `next` is its own.
    pub fn report(&mut self, next: Time) -> Time {
        self.has_reported = true;
        self.earliest.min(next)
    }

    pub fn next_round(&mut self, floor: Time) {
        self.time = self.time.max(floor);
        self.round = self.round.wrapping_add(1);
        self.earliest = Time::NEVER;
        self.reports = 0;
        self.has_reported = false;
    }
}
