//! A heap with four children to a node, which is half as deep as a binary one.

use lapdes::engines::{Event, Pod, Queue, QueueFamily, Time};

const CHILDREN: usize = 4;

pub struct FourWayHeap<P>(Vec<Event<P>>);

impl QueueFamily for FourWayHeap<()> {
    type Queue<P: Pod + Send> = FourWayHeap<P>;
}

impl<P> Default for FourWayHeap<P> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<P: Pod> Queue<P> for FourWayHeap<P> {
    fn push(&mut self, event: Event<P>) {
        let mut index = self.0.len();
        self.0.push(event);
        while index > 0 && event < self.0[(index - 1) / CHILDREN] {
            self.0.swap(index, (index - 1) / CHILDREN);
            index = (index - 1) / CHILDREN;
        }
    }

    fn peek(&mut self) -> Option<&Event<P>> {
        self.0.first()
    }

    fn pop_before(&mut self, limit: Time) -> Option<Event<P>> {
        self.0.first().filter(|first| first.time() < limit)?;
        let first = self.0.swap_remove(0);
        let mut index = 0;
        loop {
            let children = CHILDREN * index + 1..self.0.len().min(CHILDREN * (index + 1) + 1);
            let least = children.min_by_key(|&child| self.0[child]);
            let Some(child) = least.filter(|&child| self.0[child] < self.0[index]) else { return Some(first) };
            self.0.swap(index, child);
            index = child;
        }
    }
}
