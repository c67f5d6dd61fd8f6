//! Sets of pending events.

mod buckets;
mod heap;
mod ladder;
mod rung;
mod sort;

pub use heap::HeapQueue;
pub use ladder::LadderQueue;

use crate::{Event, Time, named_enum};

named_enum! {
    /// The queues that the built-in engines can use.
    #[derive(Default)]
    pub enum QueueKind {
        /// [`LadderQueue`].
        #[default]
        Ladder = "ladder",
        /// [`HeapQueue`].
        Heap = "heap",
    }
}

/// Pending events, served in their total order. A push may be earlier than the last pop.
pub trait Queue<P>: Default {
    /// Adds an event.
    fn push(&mut self, event: Event<P>);

    /// The first event.
    fn peek(&mut self) -> Option<&Event<P>>;

    /// Removes the first event if it is due before `limit`.
    fn pop_before(&mut self, limit: Time) -> Option<Event<P>>;

    /// Removes the first event.
    #[inline]
    fn pop(&mut self) -> Option<Event<P>> {
        self.pop_before(Time::NEVER)
    }

    /// An event a few places behind the first, if that is cheap to know. It serves prefetching.
    #[inline]
    fn upcoming(&self) -> Option<&Event<P>> {
        None
    }
}
