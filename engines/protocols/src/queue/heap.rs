//! The binary heap, and the queue that is a heap or a ladder as the run asks.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use bytemuck::Pod;

use crate::{Event, LadderQueue, Queue, QueueFamily, QueueKind, Time};

/// The standard library's binary heap: O(log n), and the baseline for other queues.
pub struct HeapQueue<P>(BinaryHeap<Reverse<Event<P>>>);

impl<P: Pod> Default for HeapQueue<P> {
    fn default() -> Self {
        Self(BinaryHeap::new())
    }
}

impl<P: Pod> Queue<P> for HeapQueue<P> {
    #[inline]
    fn push(&mut self, event: Event<P>) {
        self.0.push(Reverse(event));
    }

    #[inline]
    fn peek(&mut self) -> Option<&Event<P>> {
        self.0.peek().map(|first| &first.0)
    }

    #[inline]
    fn pop_before(&mut self, limit: Time) -> Option<Event<P>> {
        if self.peek()?.time() < limit { self.0.pop().map(|first| first.0) } else { None }
    }
}

impl QueueFamily for HeapQueue<()> {
    type Queue<P: Pod + Send> = HeapQueue<P>;
}

/// Either built-in queue, at the price of one well predicted branch for each use. The other stays empty.
pub struct EitherQueue<P: Pod> {
    is_heap: bool,
    heap: HeapQueue<P>,
    ladder: LadderQueue<P>,
}

impl<P: Pod> Default for EitherQueue<P> {
    fn default() -> Self {
        Self { is_heap: false, heap: HeapQueue::default(), ladder: LadderQueue::default() }
    }
}

impl<P: Pod> Queue<P> for EitherQueue<P> {
    #[inline(always)]
    fn push(&mut self, event: Event<P>) {
        if self.is_heap { self.heap.push(event) } else { self.ladder.push(event) }
    }

    #[inline(always)]
    fn peek(&mut self) -> Option<&Event<P>> {
        if self.is_heap { self.heap.peek() } else { self.ladder.peek() }
    }

    #[inline(always)]
    fn pop_before(&mut self, limit: Time) -> Option<Event<P>> {
        if self.is_heap { self.heap.pop_before(limit) } else { self.ladder.pop_before(limit) }
    }

    #[inline]
    fn first_time(&mut self) -> Time {
        if self.is_heap { self.heap.first_time() } else { self.ladder.first_time() }
    }

    fn drain_before(&mut self, limit: Time, most: usize, out: &mut Vec<Event<P>>) {
        if self.is_heap { self.heap.drain_before(limit, most, out) } else { self.ladder.drain_before(limit, most, out) }
    }

    /// A heap cannot tell, and neither can an empty ladder, so this needs no branch.
    #[inline(always)]
    fn upcoming(&self) -> Option<&Event<P>> {
        self.ladder.upcoming()
    }
}

impl QueueFamily for EitherQueue<()> {
    type Queue<P: Pod + Send> = EitherQueue<P>;

    fn queue<P: Pod + Send>(kind: QueueKind) -> EitherQueue<P> {
        EitherQueue { is_heap: kind == QueueKind::Heap, ..EitherQueue::default() }
    }
}
