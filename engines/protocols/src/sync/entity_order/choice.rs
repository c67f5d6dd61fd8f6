//! Chooses between the order of time and that of entities, by what an event costs in each.
//!
//! A run may have only a handful of windows, so the order of time is judged within a window, in well under a millisecond.
//! The order of entities can be judged only over whole windows, since its sort comes first. Each trial that it loses
//! doubles the wait for the next, so over a run the trials cost next to nothing.

use std::time::Duration;

/// A glance at the order of time covers this much work, and a sample of either order this much.
const GLANCE: Duration = Duration::from_micros(250);
const SAMPLE: Duration = Duration::from_millis(1);
/// A glance also covers this many events, since single events may differ widely.
const FEWEST_EVENTS_IN_A_GLANCE: u64 = 256;
/// With fewer events than this in a window, few share an entity, and the order of entities can win only by chance.
const FEWEST_EVENTS_IN_A_WINDOW: u64 = 32;
/// That is judged after this many windows.
const WINDOWS_TO_JUDGE_THEIR_SIZE: u64 = 8;
/// An event that takes less than this does not wait for memory, and the sort would cost a good part of its time.
const LIGHT_EVENT_NANOS: f64 = 50.0;
/// The order of entities makes ranks advance by whole lookaheads, so it must win by more than noise.
const LARGEST_WINNING_RATIO: f64 = 0.85;
/// After this much work by entity, the order of time is sampled again. It doubles with each win, since the first may be luck.
const SHORTEST_STAY: Duration = Duration::from_millis(4);
const LONGEST_STAY: Duration = Duration::from_millis(32);
/// After its first lost trial, the order of entities waits this many times as long as that trial took.
const FIRST_WAIT_IN_TRIALS: u32 = 16;
/// Events that have become this many times as costly since the last trial get a new one at once.
const GROWTH_FOR_A_NEW_TRIAL: f64 = 2.0;

#[derive(Default)]
struct Work {
    events: u64,
    time: Duration,
}

impl Work {
    fn add(&mut self, events: u64, time: Duration) {
        self.events += events;
        self.time += time;
    }

    fn nanos_per_event(&self) -> f64 {
        self.time.as_nanos() as f64 / self.events as f64
    }
}

pub struct Choice {
    is_by_entity: bool,
    /// The work since the last glance.
    recent: Work,
    /// All work since the order last changed, but for `recent`.
    in_this_order: Work,
    /// The work that is left before the order of entities is tried again.
    wait: Duration,
    wait_in_trials: u32,
    stay: Duration,
    /// The windows of the present stay in the order of entities.
    windows: u64,
    /// The cost of an event at the previous glance, or zero if there has been a trial since.
    glanced_nanos: f64,
    /// The cost that the order of entities has to beat.
    nanos_by_time: f64,
}

impl Choice {
    pub fn new() -> Self {
        Self {
            is_by_entity: false,
            recent: Work::default(),
            in_this_order: Work::default(),
            wait: Duration::ZERO,
            wait_in_trials: FIRST_WAIT_IN_TRIALS,
            stay: SHORTEST_STAY,
            windows: 0,
            glanced_nanos: 0.0,
            nanos_by_time: 0.0,
        }
    }

    #[inline]
    pub fn is_by_entity(&self) -> bool {
        self.is_by_entity
    }

    pub fn count_by_time(&mut self, events: u64, time: Duration) {
        self.recent.add(events, time);
        if self.recent.time < GLANCE || self.recent.events < FEWEST_EVENTS_IN_A_GLANCE {
            return;
        }
        let glance = std::mem::take(&mut self.recent);
        self.in_this_order.add(glance.events, glance.time);
        self.wait = self.wait.saturating_sub(glance.time);
        // The lesser of two glances, so that one interruption by the operating system starts no trial.
        let previous_nanos = std::mem::replace(&mut self.glanced_nanos, glance.nanos_per_event());
        let nanos = previous_nanos.min(glance.nanos_per_event());
        let is_due = self.wait.is_zero() || nanos > GROWTH_FOR_A_NEW_TRIAL * self.nanos_by_time;
        if is_due && nanos >= LIGHT_EVENT_NANOS {
            // A glance may miss the queue's sorting, which comes in bursts, and the mean may miss a recent rise.
            self.nanos_by_time = nanos.max(std::mem::take(&mut self.in_this_order).nanos_per_event());
            self.is_by_entity = true;
            self.glanced_nanos = 0.0;
        }
    }

    pub fn count_by_entity(&mut self, events: u64, time: Duration) {
        self.in_this_order.add(events, time);
    }

    /// The order of entities is left only here, when no window is open.
    pub fn end_window(&mut self) {
        self.windows += 1;
        let Work { events, time } = self.in_this_order;
        let has_small_windows =
            self.windows >= WINDOWS_TO_JUDGE_THEIR_SIZE && events < FEWEST_EVENTS_IN_A_WINDOW * self.windows;
        let is_faster = self.in_this_order.nanos_per_event() <= LARGEST_WINNING_RATIO * self.nanos_by_time;
        if has_small_windows || !is_faster && time >= SAMPLE {
            self.wait = time.max(SAMPLE).saturating_mul(self.wait_in_trials);
            self.wait_in_trials = self.wait_in_trials.saturating_mul(2);
            self.stay = SHORTEST_STAY;
        } else if time >= self.stay {
            self.wait = SAMPLE;
            if self.stay > SHORTEST_STAY {
                self.wait_in_trials = FIRST_WAIT_IN_TRIALS;
            }
            self.stay = LONGEST_STAY.min(2 * self.stay);
        } else {
            return;
        }
        self.is_by_entity = false;
        self.in_this_order = Work::default();
        self.windows = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WINDOW_EVENTS: u64 = 100_000;
    const CALL_EVENTS: u64 = 1000;

    /// The share of the events that go by entity, in windows whose events cost this many nanoseconds in each order.
    fn share_by_entity(choice: &mut Choice, windows: u64, (by_time, by_entity): (u64, u64)) -> f64 {
        let mut events_by_entity = 0;
        for _ in 0..windows {
            for _ in 0..WINDOW_EVENTS / CALL_EVENTS {
                if choice.is_by_entity() {
                    choice.count_by_entity(CALL_EVENTS, Duration::from_nanos(CALL_EVENTS * by_entity));
                    events_by_entity += CALL_EVENTS;
                } else {
                    choice.count_by_time(CALL_EVENTS, Duration::from_nanos(CALL_EVENTS * by_time));
                }
            }
            if choice.is_by_entity() {
                choice.end_window();
            }
        }
        events_by_entity as f64 / (windows * WINDOW_EVENTS) as f64
    }

    #[test]
    fn light_events_get_no_trial_even_after_an_interruption() {
        let mut choice = Choice::new();
        choice.count_by_time(CALL_EVENTS, Duration::from_millis(50));
        assert_eq!(share_by_entity(&mut choice, 100, (20, 30)), 0.0);
    }

    #[test]
    fn the_order_of_entities_wins_within_the_first_window_and_stays() {
        let mut choice = Choice::new();
        assert!(share_by_entity(&mut choice, 1, (400, 100)) > 0.95);
        assert!(share_by_entity(&mut choice, 100, (400, 100)) > 0.98);
    }

    #[test]
    fn lost_trials_grow_rare() {
        let mut choice = Choice::new();
        assert!(share_by_entity(&mut choice, 1000, (100, 95)) < 0.01);
    }

    #[test]
    fn a_few_long_events_start_no_trial() {
        let mut choice = Choice::new();
        (0..100).for_each(|_| choice.count_by_time(1, Duration::from_millis(1)));
        assert!(!choice.is_by_entity());
    }

    #[test]
    fn windows_of_a_few_events_lose_however_fast_they_seem() {
        let mut choice = Choice::new();
        (0..2).for_each(|_| choice.count_by_time(CALL_EVENTS, Duration::from_millis(1)));
        for _ in 0..WINDOWS_TO_JUDGE_THEIR_SIZE {
            assert!(choice.is_by_entity());
            choice.count_by_entity(2, Duration::from_nanos(100));
            choice.end_window();
        }
        assert!(!choice.is_by_entity());
    }

    #[test]
    fn the_choice_follows_a_change_in_the_events() {
        let mut choice = Choice::new();
        share_by_entity(&mut choice, 1000, (100, 120));
        assert!(share_by_entity(&mut choice, 10, (400, 100)) > 0.95);
        assert!(share_by_entity(&mut choice, 100, (30, 40)) < 0.1);
    }
}
