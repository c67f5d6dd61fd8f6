//! Which subtrees may be left asleep, because a round's result gives them nothing to do.
//!
//! An idle rank says what its summary will be for as long as it stays idle: its *standing* one. Its parent then holds
//! back each result that brings it no letter and no work, and gives that summary for it in the next round.

use std::time::{Duration, Instant};

use super::summary::Summary;

/// After so long a child is woken all the same, to report progress and to see that the run has not stalled.
const LONGEST_REST: Duration = Duration::from_millis(100);

/// Takes a standing summary and a round's result.
pub type IsNeeded<S> = Box<dyn Fn(S, S) -> bool + Send + Sync>;

#[derive(Clone, Copy)]
enum Child<S> {
    Busy,
    /// All ranks of its subtree joined the open round idle.
    Idle {
        standing: S,
    },
    Resting {
        standing: S,
        since: Instant,
    },
}

pub struct Rest<S> {
    pub is_needed: Option<IsNeeded<S>>,
    /// This rank's standing summary, if it joined the open round idle.
    pub own: Option<S>,
    children: Vec<Child<S>>,
}

impl<S: Summary> Rest<S> {
    pub fn new(children: usize) -> Self {
        Self { is_needed: None, own: None, children: vec![Child::Busy; children] }
    }

    /// What a child would say in this round, if it sits the round out.
    pub fn in_place_of(&self, child: usize) -> Option<S> {
        match self.children[child] {
            Child::Resting { standing, .. } => Some(standing),
            _ => None,
        }
    }

    pub fn hear(&mut self, child: usize, standing: Option<S>) {
        self.children[child] = standing.map_or(Child::Busy, |standing| Child::Idle { standing });
    }

    /// The standing summary of this rank's subtree, if all of it is idle.
    pub fn of_subtree(&self) -> Option<S> {
        self.children.iter().try_fold(self.own?, |merged, child| match *child {
            Child::Busy => None,
            Child::Idle { standing } | Child::Resting { standing, .. } => Some(merged.merge(standing)),
        })
    }

    /// Decides whether a child hears of `result`. If not, it rests.
    pub fn wakes(&mut self, child: usize, result: S, has_news: bool, now: Instant) -> bool {
        let (standing, since) = match self.children[child] {
            Child::Busy => return true,
            Child::Idle { standing } => (standing, now),
            Child::Resting { standing, since } => (standing, since),
        };
        let is_needed = self.is_needed.as_ref().is_none_or(|is_needed| is_needed(standing, result));
        let wakes = has_news || is_needed || now - since > LONGEST_REST;
        self.children[child] = if wakes { Child::Busy } else { Child::Resting { standing, since } };
        wakes
    }
}

#[test]
fn a_rest_ends_for_news_or_once_it_has_grown_long() {
    let (mut rest, began) = (Rest::<()>::new(1), Instant::now());
    rest.is_needed = Some(Box::new(|(), ()| false));
    for (has_news, later) in [(true, LONGEST_REST), (false, 2 * LONGEST_REST)] {
        rest.hear(0, Some(()));
        assert!(!rest.wakes(0, (), false, began));
        assert!(!rest.wakes(0, (), false, began + LONGEST_REST));
        assert_eq!(rest.in_place_of(0), Some(()));
        assert!(rest.wakes(0, (), has_news, began + later));
        assert_eq!(rest.in_place_of(0), None);
    }
}
