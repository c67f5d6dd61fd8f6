//! Jefferson's Time Warp (1985): execute first, and undo what turns out to have been early.
//!
//! State is saved before every event and cancellation is aggressive. The lookahead is never used.
//! A straggler or an anti-message takes effect when it reaches the front of the queue, which for
//! one that is late is at once.

mod history;
mod post;
mod throttle;

use std::cmp::Reverse;

use history::History;
use post::Post;
use throttle::Throttle;

use crate::tools::{Key, Pace, counters, sum_counters};
use crate::{Counters, Engine, Error, Event, Link, Model, Queue, QueueKind, RankReport, Shard};

/// Time Warp, with bounded memory. It needs no lookahead, and only committed events are counted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Optimistic {
    pub(super) queue: QueueKind,
}

impl Engine for Optimistic {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        with_queue!(self.queue, run(shard, link))
    }

    /// Sums, and `efficiency`: committed events over executed ones.
    fn summarize(&self, ranks: &[RankReport]) -> Counters {
        let mut figures = sum_counters(ranks);
        let committed = ranks.iter().map(|rank| rank.events).sum::<u64>() as f64;
        let executed = committed + figures.get("rolled_back_events").unwrap_or(&0.0);
        figures.extend(counters([("efficiency", if executed > 0.0 { committed / executed } else { 1.0 })]));
        figures
    }
}

pub(super) fn run<M: Model, Q: Queue<M::Payload>>(
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
) -> Result<Counters, Error> {
    let mut queue = Q::default();
    let history = History::new(shard);
    shard.start(link, |event| queue.push(event))?;
    let post = Post::new(queue, shard.layout(), link);
    let mut warp = Warp { shard, history, post, executed: 0, undone: 0, rollbacks: 0 };
    let (mut throttle, mut pace, mut message) = (Throttle::new(), Pace::new(), Vec::new());
    let mut most_uncommitted = 0;

    loop {
        while let Some(from) = link.try_receive(&mut message)? {
            warp.post.accept(from, &message);
        }
        warp.history.commit_before(warp.shard, warp.post.virtual_time)?;
        if warp.post.virtual_time == Key::NEVER {
            break;
        }
        link.report_progress(warp.post.virtual_time.time())?;
        throttle.adapt(warp.executed, warp.undone);
        warp.make_room_if_holding_back(throttle.limit())?;

        let room = throttle.limit().saturating_sub(warp.history.len());
        let executed = warp.advance((room.min(throttle.batch()) as u64).min(pace.budget()));
        pace.spend(executed);
        most_uncommitted = most_uncommitted.max(warp.history.len());
        let rounds = warp.post.minimum.rounds();
        warp.post.flush(link)?;
        if executed == 0 && warp.post.minimum.rounds() == rounds {
            let from = link.receive_awaiting(&mut message, &|| warp.post.minimum.awaited())?;
            warp.post.accept(from, &message);
        }
    }
    Ok(counters([
        ("rollbacks", warp.rollbacks as f64),
        ("rolled_back_events", warp.undone as f64),
        ("peak_uncommitted_events", most_uncommitted as f64),
    ]))
}

struct Warp<'run, 'a, M: Model, Q> {
    shard: &'run mut Shard<'a, M>,
    history: History<'a, M>,
    post: Post<'a, M::Payload, Q>,
    executed: u64,
    undone: u64,
    rollbacks: u64,
}

impl<M: Model, Q: Queue<M::Payload>> Warp<'_, '_, M, Q> {
    /// Executes up to `budget` events, and returns how many.
    #[inline(never)]
    fn advance(&mut self, budget: u64) -> u64 {
        let mut executed = 0;
        loop {
            if let Some(&Reverse(anti)) = self.post.anti_messages.peek()
                && self.post.queue.peek().is_none_or(|first| anti <= *first)
            {
                self.post.anti_messages.pop();
                self.annihilate(&anti);
                continue;
            }
            let Some(event) = (if executed < budget { self.post.queue.pop() } else { None }) else { break };
            if let Some(upcoming) = self.post.queue.upcoming() {
                self.shard.prefetch(upcoming.destination());
                self.history.prefetch(upcoming.destination());
            }
            if self.history.has_passed(&event) {
                self.roll_back(&event);
            }
            self.history.execute(
                self.shard,
                event,
                #[inline(always)]
                |caused| self.post.schedule(caused),
            );
            executed += 1;
        }
        self.executed += executed;
        executed
    }

    /// Undoes, and queues again, all that `from`'s entity has executed from there on.
    #[cold]
    fn roll_back(&mut self, from: &Event<M::Payload>) {
        self.rollbacks += u64::from(self.history.has_passed(from));
        while let Some(event) = self.history.undo(self.shard, from, |caused| self.post.cancel(caused)) {
            self.post.queue.push(event);
            self.undone += 1;
        }
    }

    /// Removes the twin of an anti-message that is not after the queue's first event.
    #[cold]
    fn annihilate(&mut self, anti: &Event<M::Payload>) {
        self.roll_back(anti);
        // An entity that runs again reuses its sequence numbers, so other events may share the key.
        let mut namesakes = Vec::new();
        while let Some(event) = self.post.queue.pop() {
            debug_assert_eq!(event, *anti, "an anti-message has lost its twin");
            if bytemuck::bytes_of(&event) == bytemuck::bytes_of(anti) {
                break;
            }
            namesakes.push(event);
        }
        namesakes.into_iter().for_each(|event| self.post.queue.push(event));
    }

    /// A history full of later events must not stop the rank that all others are waiting for.
    /// Undoing them is safe because they are all after its next event.
    fn make_room_if_holding_back(&mut self, limit: usize) -> Result<(), Error> {
        if self.history.len() >= limit && self.post.next_key() <= self.post.virtual_time {
            while self.history.len() > limit * 3 / 4
                && let Some(oldest) = self.history.oldest()
            {
                self.roll_back(&oldest);
                self.history.commit_before(self.shard, self.post.virtual_time)?;
            }
        }
        Ok(())
    }
}
