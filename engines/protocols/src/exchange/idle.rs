//! Which subtrees may be left asleep, because a round's result gives them nothing to do.
//!
//! An idle rank says what it would contribute for as long as it stays idle: its *idle summary*. Its parent then holds
//! back each result that brings it no message and no work, and contributes that summary for it to the next round.

use std::time::Duration;

use super::Summary;
use crate::system::threading::Instant;

/// A child that has waited this long hears the next result, to report progress and to see that the run has not stalled.
const LONGEST_IDLE_TIME: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
enum Child<S> {
    Busy,
    /// All ranks of its subtree joined a round idle, and have heard no result since.
    Idle {
        summary: S,
        since: Instant,
    },
}

pub struct IdleSet<S> {
    /// This rank's idle summary, if it joined the open round idle.
    pub own: Option<S>,
    children: Vec<Child<S>>,
}

impl<S: Summary> IdleSet<S> {
    pub fn new(children: usize) -> Self {
        Self { own: None, children: vec![Child::Busy; children] }
    }

    /// A child that has an idle summary as a round begins is left out of that round.
    pub fn summary_of(&self, child: usize) -> Option<S> {
        match self.children[child] {
            Child::Busy => None,
            Child::Idle { summary, .. } => Some(summary),
        }
    }

    pub fn hear(&mut self, child: usize, summary: Option<S>) {
        self.children[child] = summary.map_or(Child::Busy, |summary| Child::Idle { summary, since: Instant::now() });
    }

    /// The idle summary of this rank's subtree, if all of it is idle.
    pub fn of_subtree(&self) -> Option<S> {
        (0..self.children.len()).try_fold(self.own?, |merged, child| Some(merged.merge(self.summary_of(child)?)))
    }

    /// Decides whether a child hears of `result`. If not, it is left out of the next round.
    pub fn wakes(&mut self, child: usize, result: S, has_news: bool, now: Instant) -> bool {
        let Child::Idle { summary, since } = self.children[child] else { return true };
        let wakes = has_news || result.concerns(summary) || now - since > LONGEST_IDLE_TIME;
        if wakes {
            self.children[child] = Child::Busy;
        }
        wakes
    }
}

#[test]
fn an_idle_child_is_woken_by_news_or_after_a_long_wait() {
    #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
    #[repr(C)]
    struct Nothing;

    impl Summary for Nothing {
        fn merge(self, _: Self) -> Self {
            self
        }

        fn concerns(self, _: Self) -> bool {
            false
        }
    }

    let mut idle = IdleSet::new(1);
    for (has_news, later) in [(true, Duration::ZERO), (false, 2 * LONGEST_IDLE_TIME)] {
        let before = Instant::now();
        idle.hear(0, Some(Nothing));
        assert!(!idle.wakes(0, Nothing, false, before + LONGEST_IDLE_TIME));
        assert!(idle.summary_of(0).is_some());
        assert!(idle.wakes(0, Nothing, has_news, Instant::now() + later));
        assert!(idle.summary_of(0).is_none());
    }
}
