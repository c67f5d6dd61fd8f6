//! What the scheduler knows of a set of pending events: their next event time and their earliest output time.

use crate::tools::{EntityOrder, Key};
use crate::{EntityId, Event, Model, Queue, Shard, Time};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// The key of the first event. For an inbox, it is the least key that an event of that time can have, and
    /// for a group that goes entity by entity it is exact only in its time.
    pub next: Key,
    /// Nothing that they cause at another entity comes before this.
    pub earliest_output: Key,
}

impl Bounds {
    pub const UNKNOWN: Self = Self { next: Key::FIRST, earliest_output: Key::FIRST };
    pub const EMPTY: Self = Self { next: Key::NEVER, earliest_output: Key::NEVER };

    /// For events from `next` on whose durations are not known. Without a lookahead, an event still sorts after its cause.
    pub fn from(next: Key, lookahead: f64) -> Self {
        Self { next, earliest_output: next.max(Key::first_at(next.time() + lookahead)) }
    }

    /// Only the first event's duration is known, since the others' may depend on it. The shard must hold the queue's group.
    pub fn of_group<M: Model>(
        queue: &mut impl Queue<M::Payload>,
        order: &EntityOrder<M::Payload>,
        shard: &Shard<'_, M>,
    ) -> Self {
        if let Some(start) = order.open_since() {
            return Self::from(Key::first_at(start), shard.lookahead());
        }
        if order.is_chosen() {
            // A peek would sort the events by time, for nothing. The last key of that time keeps the group from being
            // handed out for a tie, which it never needs if the lookahead moves the horizon on.
            let time = order.next_time(queue);
            let last_key = Event::new(time, EntityId(u32::MAX), u32::MAX, EntityId(0), ()).key();
            if time + shard.lookahead() > time {
                return Self::from(last_key, shard.lookahead());
            }
        }
        let Some(&first) = queue.peek() else { return Self::EMPTY };
        let plain = Self::from(first.key(), shard.lookahead());
        let Some(end) = shard.end_of(&first).filter(|&end| end > plain.earliest_output.time()) else { return plain };
        queue.pop_before(Time::NEVER);
        let rest = Self::from(queue.peek().map_or(Key::NEVER, Event::key), shard.lookahead());
        queue.push(first);
        Self { earliest_output: rest.earliest_output.min(Key::first_at(end)), ..plain }
    }

    pub fn merge(self, other: Self) -> Self {
        Self { next: self.next.min(other.next), earliest_output: self.earliest_output.min(other.earliest_output) }
    }
}
