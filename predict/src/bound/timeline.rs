//! A trace's events in causal order, each with its cost.

use std::ops::Range;

use lapdes_instrument::internal::Handled;
use lapdes_instrument::{Trace, TraceEvent};

use crate::HandlingTimes;

/// A position in the causal order.
pub type CausalIndex = usize;

pub struct Timeline<'a> {
    pub trace: &'a Trace,
    pub order: Vec<Handled>,
    pub handling: HandlingTimes,
    /// Whether an entity's events keep their order.
    pub in_order: bool,
}

impl<'a> Timeline<'a> {
    pub fn new(trace: &'a Trace, in_order: bool) -> Self {
        Self {
            trace,
            order: lapdes_instrument::internal::causal_order(trace),
            handling: HandlingTimes::of(trace),
            in_order,
        }
    }

    pub fn event(&self, place: CausalIndex) -> TraceEvent {
        self.trace.event(self.order[place].event())
    }

    pub fn cost(&self, place: CausalIndex) -> f64 {
        self.handling.cost(&self.event(place))
    }

    /// The moment that an event must follow. If the event's true cause is not in the trace, the source's last moment
    /// before sending stands in. That is valid only if entities keep their order, and for an entity's own timer it adds
    /// nothing to that order.
    pub fn cause(&self, place: CausalIndex, in_order: bool) -> Option<CausalIndex> {
        let event = self.event(place);
        let follows_by_order = in_order && event.source != event.destination;
        self.order[place].cause().filter(|&cause| follows_by_order || self.event(cause).receive_time == event.send_time)
    }

    /// The runs of events that have one time and one wave.
    pub fn waves(&self) -> impl Iterator<Item = Range<CausalIndex>> {
        self.runs(|place| (self.event(place).receive_time, self.order[place].wave()), 0..self.order.len())
    }

    /// Like [`waves`](Self::waves), but an instant is not divided if one of its moments extends over several waves. Its
    /// waves are then only a guess, because any event of that moment may be the cause of the next.
    pub fn certain_waves(&self) -> impl Iterator<Item = Range<CausalIndex>> {
        self.runs(|place| self.event(place).receive_time, 0..self.order.len()).flat_map(move |instant| {
            let is_late = |handled: &Handled| self.order[handled.moment()].wave() != handled.wave();
            let is_a_guess = self.order[instant.clone()].iter().any(is_late);
            self.runs(move |place| if is_a_guess { 0 } else { self.order[place].wave() }, instant)
        })
    }

    fn runs<K: PartialEq>(
        &self,
        key: impl Fn(CausalIndex) -> K,
        mut left: Range<CausalIndex>,
    ) -> impl Iterator<Item = Range<CausalIndex>> {
        std::iter::from_fn(move || {
            let first = left.next()?;
            left.start = left.clone().find(|&place| key(place) != key(first)).unwrap_or(left.end);
            Some(first..left.start)
        })
    }

    /// Such as `event 7 (a to b, at time 2.5)`. Events count from 1, in the file's order.
    pub fn describe(&self, place: CausalIndex) -> String {
        let event = self.event(place);
        let [source, destination] = [event.source, event.destination].map(|entity| self.trace.entity_name(entity));
        format!("event {} ({source} to {destination}, at time {})", self.order[place].event() + 1, event.receive_time.0)
    }
}
