//! Pending event sets: the [`Queue`] trait, a ladder queue and a binary heap.

mod buckets;
mod heap;
mod ladder;
mod rung;
mod sort;

use bytemuck::Pod;

pub use heap::{EitherQueue, HeapQueue};
pub use ladder::{LARGEST_RUN, LadderQueue};

use crate::{Event, Time, named_enum};

/// Pending events, served in their total order. A push may be earlier than the last pop.
///
/// Under the optimistic engine, two pending events may compare equal. Both must be kept.
///
/// ```
/// use lapdes_protocols::{EntityId, Event, Pod, Queue, QueueFamily, Time};
///
/// /// Sorted, with the first event at the end.
/// struct Sorted<P>(Vec<Event<P>>);
///
/// impl<P> Default for Sorted<P> {
///     fn default() -> Self { Self(Vec::new()) }
/// }
///
/// impl<P: Pod> Queue<P> for Sorted<P> {
///     fn push(&mut self, event: Event<P>) {
///         self.0.insert(self.0.partition_point(|other| *other > event), event);
///     }
///     fn peek(&mut self) -> Option<&Event<P>> { self.0.last() }
///     fn pop_before(&mut self, limit: Time) -> Option<Event<P>> { self.0.pop_if(|first| first.time() < limit) }
/// }
///
/// // This lets the built-in engines use it, with any model's payload.
/// impl QueueFamily for Sorted<()> {
///     type Queue<P: Pod + Send> = Sorted<P>;
/// }
///
/// let mut queue = Sorted::default();
/// for time in [2.0, 1.0] {
///     queue.push(Event::new(Time(time), EntityId(0), 0, EntityId(0), ()));
/// }
/// assert_eq!(queue.pop().map(|event| event.time()), Some(Time(1.0)));
/// ```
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

    /// When the first event is due; never, if there is none. A queue may find that without sorting, which
    /// [`drain_before`](Self::drain_before) would not need.
    #[inline]
    fn first_time(&mut self) -> Time
    where
        P: Pod,
    {
        self.peek().map_or(Time::NEVER, Event::time)
    }

    /// Moves the first events to `out`, in any order: all that are due before `limit`, but no more than `most`. A queue can
    /// thus spare itself sorting them.
    #[inline]
    fn drain_before(&mut self, limit: Time, most: usize, out: &mut Vec<Event<P>>) {
        out.extend(std::iter::from_fn(|| self.pop_before(limit)).take(most));
    }

    /// An event that will be popped soon, if one is cheap to find. Engines use it only to prefetch its entity.
    #[inline]
    fn upcoming(&self) -> Option<&Event<P>> {
        None
    }
}

/// One design of queue, for any payload. [`Queue`] has an example, and
/// [`AnyEngine::on_queue`](crate::AnyEngine::on_queue) runs a built-in engine on it.
pub trait QueueFamily {
    /// The queue for events that carry `P`.
    type Queue<P: Pod + Send>: Queue<P> + Send + 'static;

    /// An empty queue. Only the family of both built-in queues has a use for the `kind`.
    #[doc(hidden)]
    fn queue<P: Pod + Send>(_kind: QueueKind) -> Self::Queue<P> {
        Self::Queue::default()
    }
}

named_enum! {
    /// The queues that the built-in engines can use.
    #[derive(Default)]
    pub enum QueueKind {
        /// [`LadderQueue`](crate::LadderQueue).
        #[default]
        Ladder = "ladder",
        /// [`HeapQueue`](crate::HeapQueue).
        Heap = "heap",
    }
}
