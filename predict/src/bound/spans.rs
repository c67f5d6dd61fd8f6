//! Each event's span: how far it reaches in simulated time. Events that start after the span must wait for it.

use lapdes_protocols::Time;
use lapdes_results::units::plural;

use super::piece::Job;
use super::timeline::{CausalIndex, Timeline};

pub struct Spans<'a> {
    timeline: &'a Timeline<'a>,
    times: Vec<Time>,
    /// For each event, where its wave starts and where the next one does.
    waves: Vec<(CausalIndex, CausalIndex)>,
    /// For each event, the first place that must wait for it. All later ones must too.
    ends: Vec<CausalIndex>,
    /// Events that come before their cause's duration is over.
    contradictions: Vec<CausalIndex>,
}

impl<'a> Spans<'a> {
    pub fn new(timeline: &'a Timeline<'a>) -> Self {
        let count = timeline.order.len();
        let mut spans = Self {
            timeline,
            times: (0..count).map(|place| timeline.event(place).receive_time).collect(),
            waves: timeline.waves().flat_map(|wave| std::iter::repeat_n((wave.start, wave.end), wave.len())).collect(),
            ends: Vec::new(),
            contradictions: Vec::new(),
        };
        let declared: Vec<_> = (0..count).map(|place| spans.declared_end(place)).collect();
        let mut shortest = vec![count; count];
        for (handled, end) in timeline.order.iter().zip(&declared) {
            shortest[handled.moment()] = shortest[handled.moment()].min(end.unwrap_or(0));
        }

        spans.ends = declared.iter().map(|end| end.unwrap_or(count)).collect();
        let mut earliest_effect = vec![count; count];
        for effect in 0..count {
            let Some(cause) = timeline.cause(effect, timeline.in_order) else { continue };
            let is_contradiction = effect < shortest[cause];
            spans.contradictions.extend(is_contradiction.then_some(effect));
            // A timer that an entity sets for itself does not hold back other entities.
            let event = timeline.event(effect);
            if event.source != event.destination {
                let arrival =
                    if event.delay() > 0.0 { spans.first_at(event.receive_time) } else { spans.waves[effect].0 };
                let arrival = arrival.max(cause + 1);
                earliest_effect[cause] = earliest_effect[cause].min(arrival);
                if is_contradiction {
                    spans.ends[cause] = spans.ends[cause].min(arrival);
                }
            }
        }
        for place in (0..count).filter(|&place| declared[place].is_none()) {
            let moment = timeline.order[place].moment();
            let next = if place == moment { place + 1 } else { spans.waves[place].1 };
            spans.ends[place] = earliest_effect[moment].max(next);
        }
        spans
    }

    fn first_at(&self, time: Time) -> CausalIndex {
        self.times.partition_point(|&other| other < time)
    }

    fn declared_end(&self, place: CausalIndex) -> Option<CausalIndex> {
        let (start, duration) = (self.times[place], self.timeline.event(place).duration?);
        if duration == 0.0 {
            return Some(self.waves[place].1);
        }
        // Rounded down slightly, so that an event from 0.1 that lasts 0.2 has ended at 0.3.
        let end = (start + duration).0 * (1.0 - 4.0 * f64::EPSILON);
        Some(self.first_at(Time(end.max(start.0.next_up()))))
    }

    pub fn jobs(&self) -> Vec<Job> {
        let timeline = self.timeline;
        let mut latest = vec![None; timeline.trace.entities() as usize];
        let job = |(place, &end): (CausalIndex, &CausalIndex)| {
            let event = timeline.event(place);
            let previous = match timeline.in_order {
                true => latest[event.destination.index()].replace(place),
                false => timeline.cause(place, false).filter(|_| event.source == event.destination),
            };
            Job { place, entity: event.destination, end, previous, cost: timeline.cost(place) }
        };
        let mut jobs: Vec<_> = self.ends.iter().enumerate().map(job).collect();
        // A job that waits for this one also waits for its predecessor. Shortening the predecessor's span accordingly
        // reveals more gaps to split at.
        for place in (0..jobs.len()).rev() {
            if let Some(previous) = jobs[place].previous {
                jobs[previous].end = jobs[previous].end.min(jobs[place].end);
            }
        }
        jobs
    }

    pub fn contradiction(&self) -> Option<String> {
        Some(format!(
            "the durations contradict the delays: for {}, the cause's duration is not over when the effect is due, \
             first for {}; each is made to follow its cause all the same",
            plural(self.contradictions.len() as u64, "event"),
            self.timeline.describe(*self.contradictions.first()?)
        ))
    }

    /// A note on the events with a span of 0, which hold back all later ones, if there are any.
    pub fn note(&self) -> Option<String> {
        let has_later_waiter = |place: &CausalIndex| self.times.get(self.ends[*place]) == Some(&self.times[*place]);
        let mut instant = (0..self.ends.len()).filter(has_later_waiter);
        let first = instant.next()?;
        Some(format!(
            "A span of 0 makes all later events wait. That holds for {}, first for {}.",
            plural(1 + instant.count() as u64, "event"),
            self.timeline.describe(first)
        ))
    }
}
