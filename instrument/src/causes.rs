//! Recovers which event caused which, and an order of the events that does not depend on the order of the file's rows.

use std::collections::VecDeque;

use lapdes_protocols::{EntityId, Time};

use crate::{Trace, TraceEvent};

/// An event in its [causal order](causal_order). A *place* is a position in that order.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Handled {
    event: u32,
    wave: u32,
    moment: u32,
    cause: Option<u32>,
}

impl Handled {
    fn new(event: u32) -> Self {
        Self { event, wave: 0, moment: 0, cause: None }
    }

    /// Its position in [`Trace::events`].
    pub fn event(&self) -> usize {
        self.event as usize
    }

    /// Its *wave*, which orders the events with one time stamp: an event without delay is in a later wave than its
    /// cause.
    pub fn wave(&self) -> u32 {
        self.wave
    }

    /// The place at which its *moment* starts. A moment is the set of events that one entity handled at one time; the
    /// trace says neither in which order they ran nor which of them sent what. If the format names causes, each event
    /// is a moment of its own.
    pub fn moment(&self) -> usize {
        self.moment as usize
    }

    /// The place of the moment that scheduled it, which is always an earlier one. If the format names no causes, that
    /// is its source's last moment up to the time of sending.
    pub fn cause(&self) -> Option<usize> {
        self.cause.map(|place| place as usize)
    }
}

/// The events in the order of time, with each after its cause.
pub fn causal_order(trace: &Trace) -> Vec<Handled> {
    match &trace.0.stated_causes {
        Some(causes) => follow_stated(trace, causes),
        None => infer(trace),
    }
}

/// The causal order of a file that names each event's cause. Such a file lists its events in the order in which they
/// ran.
fn follow_stated(trace: &Trace, causes: &[Option<u32>]) -> Vec<Handled> {
    let mut order: Vec<_> = (0..causes.len() as u32).map(Handled::new).collect();
    let mut latest = vec![(Time::ZERO, 0); trace.entities() as usize];
    for (index, event) in trace.events().enumerate() {
        let (last_time, last_wave) = latest[event.destination.index()];
        let after_own = if last_time == event.receive_time { last_wave } else { 0 };
        let simultaneous_cause = causes[index].filter(|_| event.delay() == 0.0);
        let after_cause = simultaneous_cause.map_or(0, |cause| order[cause as usize].wave + 1);
        order[index].wave = after_own.max(after_cause);
        latest[event.destination.index()] = (event.receive_time, order[index].wave);
    }
    order.sort_by_key(|handled| (trace.event(handled.event()).receive_time.0.to_bits(), handled.wave));

    let mut places = vec![0; order.len()];
    for (place, handled) in (0..).zip(&mut order) {
        places[handled.event()] = place;
        handled.moment = place;
        handled.cause = causes[handled.event()].map(|cause| places[cause as usize]);
    }
    order
}

fn infer(trace: &Trace) -> Vec<Handled> {
    let start = trace.start();
    // Times are not negative, so their bits sort as they do.
    let mut by_time: Vec<(u64, u32)> = trace.events().map(|event| event.receive_time.0.to_bits()).zip(0..).collect();
    by_time.sort_unstable();

    let mut order: Vec<Handled> = Vec::with_capacity(by_time.len());
    let mut moments = Moments(vec![Vec::new(); trace.entities() as usize]);
    for instant in by_time.chunk_by(|one, next| one.0 == next.0) {
        let first = order.len();
        order.extend(instant.iter().map(|&(_, event)| Handled::new(event)));
        if instant.len() > 1 {
            order[first..].sort_by_cached_key(|handled| content(&trace.event(handled.event())));
            sort_into_waves(trace, &mut order[first..], start);
        }
        for (place, handled) in (first as u32..).zip(&mut order[first..]) {
            let event = trace.event(handled.event());
            if !is_first_timer(&event, start) {
                handled.cause = moments.last_up_to(event.source, event.send_time);
            }
            handled.moment = moments.join(event.destination, event.receive_time, place);
        }
    }
    order
}

/// A timer that is set at the very start of the trace is assumed to come from the entity's initialisation, and so has
/// no cause.
fn is_first_timer(event: &TraceEvent, start: Time) -> bool {
    event.send_time == start && event.source == event.destination
}

/// A sort key made of the row's contents, so that ties are broken in the same way whatever the order of the rows.
fn content(event: &TraceEvent) -> impl Ord + use<> {
    let figures = [event.duration, event.handling_seconds].map(|figure| figure.map(f64::to_bits));
    (event.send_time.0.to_bits(), event.source, event.destination, figures, event.is_timer)
}

/// For each entity, the time and place of each of its moments so far.
struct Moments(Vec<Vec<(Time, u32)>>);

impl Moments {
    fn last_up_to(&self, entity: EntityId, time: Time) -> Option<u32> {
        let own = &self.0[entity.index()];
        let count = own.partition_point(|&(moment, _)| moment <= time);
        Some(own[count.checked_sub(1)?].1)
    }

    fn join(&mut self, entity: EntityId, time: Time, place: u32) -> u32 {
        let own = &mut self.0[entity.index()];
        match own.last() {
            Some(&(last, first_place)) if last == time => first_place,
            _ => {
                own.push((time, place));
                place
            }
        }
    }
}

/// Assigns waves by a breadth-first search, which starts from the events that were sent earlier and follows those
/// without delay. `instant` must be sorted by [`content`].
fn sort_into_waves(trace: &Trace, instant: &mut [Handled], start: Time) {
    let events: Vec<_> = instant.iter().map(|handled| trace.event(handled.event())).collect();
    let first_immediate = events.partition_point(|event| event.delay() > 0.0);
    if first_immediate == events.len() {
        return;
    }
    let mut busy: Vec<_> = events.iter().map(|event| event.destination).collect();
    busy.sort_unstable();
    let needs_no_cause = |event: &TraceEvent| {
        event.delay() > 0.0 || is_first_timer(event, start) || busy.binary_search(&event.source).is_err()
    };
    let mut is_placed: Vec<_> = events.iter().map(needs_no_cause).collect();
    let mut queue: VecDeque<_> = (0..events.len()).filter(|&index| is_placed[index]).collect();
    let mut has_sent = vec![false; busy.len()];

    // In a cycle of events without delay one has to go first. An event that an entity sent to itself is preferred.
    let mut starters: Vec<_> = (first_immediate..events.len()).collect();
    starters.sort_by_key(|&index| events[index].source != events[index].destination);
    let mut starters = starters.into_iter();
    while let Some(index) = queue.pop_front().or_else(|| starters.find(|&index| !is_placed[index])) {
        is_placed[index] = true;
        let entity = events[index].destination;
        if std::mem::replace(&mut has_sent[busy.partition_point(|&other| other < entity)], true) {
            continue;
        }
        let first_sent = first_immediate + events[first_immediate..].partition_point(|event| event.source < entity);
        for effect in (first_sent..events.len()).take_while(|&effect| events[effect].source == entity) {
            if !std::mem::replace(&mut is_placed[effect], true) {
                instant[effect].wave = instant[index].wave + 1;
                queue.push_back(effect);
            }
        }
    }
    instant.sort_by_key(|handled| handled.wave);
}
