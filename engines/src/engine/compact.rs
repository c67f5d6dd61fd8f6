//! The built-in engines, compiled once for both queues.

use bytemuck::Pod;

use super::any::run_on_queue;
use crate::{
    Counters, Engine, Error, Event, HeapQueue, LadderQueue, Link, Model, Queue, QueueKind, RankReport, Shard, Time,
};

/// Like the [`AnyEngine`](super::AnyEngine) that it wraps, for half the compile time. It pays a well predicted branch
/// for each use of the queue.
#[derive(Clone, Copy, Debug)]
pub struct CompactEngine(pub super::AnyEngine);

impl Engine for CompactEngine {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let heap = || (self.0.queue == QueueKind::Heap).then(Box::default);
        run_on_queue(self.0, shard, link, || EitherQueue { ladder: LadderQueue::default(), heap: heap() })
    }

    all_else_as!(0);
}

/// The heap if there is one, and else the ladder.
struct EitherQueue<P: Pod> {
    ladder: LadderQueue<P>,
    heap: Option<Box<HeapQueue<P>>>,
}

impl<P: Pod> Default for EitherQueue<P> {
    fn default() -> Self {
        Self { ladder: LadderQueue::default(), heap: None }
    }
}

#[inline(never)]
fn push_to_heap<P: Pod>(heap: &mut HeapQueue<P>, event: Event<P>) {
    heap.push(event);
}

#[inline(never)]
fn pop_from_heap<P: Pod>(heap: &mut HeapQueue<P>, limit: Time) -> Option<Event<P>> {
    heap.pop_before(limit)
}

impl<P: Pod> Queue<P> for EitherQueue<P> {
    #[inline(always)]
    fn push(&mut self, event: Event<P>) {
        match &mut self.heap {
            None => self.ladder.push(event),
            Some(heap) => push_to_heap(heap, event),
        }
    }

    #[inline(always)]
    fn peek(&mut self) -> Option<&Event<P>> {
        match &mut self.heap {
            None => self.ladder.peek(),
            Some(heap) => heap.peek(),
        }
    }

    #[inline(always)]
    fn pop_before(&mut self, limit: Time) -> Option<Event<P>> {
        match &mut self.heap {
            None => self.ladder.pop_before(limit),
            Some(heap) => pop_from_heap(heap, limit),
        }
    }

    #[inline(always)]
    fn upcoming(&self) -> Option<&Event<P>> {
        self.ladder.upcoming()
    }
}
