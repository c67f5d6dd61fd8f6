//! Splits a trace's tree of causes into chains. Those that last are the tokens of a table of traffic.

use crate::{Handled, Trace, TraceEvent};

/// A position in the causal order.
pub type Place = u32;

/// A chain that starts later is a token if it lasts this part of the trace, and has so many events.
const LASTING_PART: f64 = 0.25;
const LASTING_EVENTS: u32 = 8;

#[derive(Clone, Copy, Default)]
pub struct Link {
    pub cause: Option<Place>,
    /// The effect whose own effects go on the longest.
    pub heir: Option<Place>,
    /// The first event of its chain of heirs, if that is a token.
    pub token: Option<Place>,
    /// Whether that token lasts for most of the trace.
    pub is_long_lived: bool,
    /// How many of its effects are no tokens.
    pub side_effects: u32,
}

pub struct Chains<'a> {
    pub trace: &'a Trace,
    order: Vec<Handled>,
    pub links: Vec<Link>,
}

impl<'a> Chains<'a> {
    pub fn new(trace: &'a Trace) -> Self {
        let order = trace.in_causal_order();
        let mut chains = Self { trace, links: vec![Link::default(); order.len()], order };
        chains.choose_causes();
        chains.find_tokens();
        chains
    }

    pub fn event(&self, place: Place) -> TraceEvent {
        self.trace.event(self.order[place as usize].event())
    }

    pub fn time(&self, place: Place) -> f64 {
        self.event(place).receive_time.0
    }

    /// The events of a moment take turns at its effects, so that two tokens that meet go on as two. Timers are
    /// taken to come from timers, and messages from messages, where the moment has both.
    fn choose_causes(&mut self) {
        let count = self.order.len() as Place;
        // A moment's timers are one ring and its messages another. It keeps whose turn it is in each.
        let mut next_in_ring: Vec<_> = (0..count).collect();
        let mut turns: Vec<[Option<Place>; 2]> = vec![[None; 2]; self.order.len()];
        for (place, handled) in (0..count).zip(&self.order) {
            let event = self.event(place);
            let sort = usize::from(event.source == event.destination);
            if let Some(moment) = handled.cause() {
                let ring = if turns[moment][sort].is_some() { sort } else { 1 - sort };
                let cause = turns[moment][ring];
                turns[moment][ring] = cause.map(|cause| next_in_ring[cause as usize]);
                self.links[place as usize].cause = cause;
            }
            let turn = *turns[handled.moment()][sort].get_or_insert(place);
            next_in_ring.swap(turn as usize, place as usize);
        }
    }

    fn find_tokens(&mut self) {
        let count = self.links.len() as Place;
        // For each event, the last place and the length of its chain of heirs.
        let mut reach: Vec<_> = (0..count).map(|place| (place, 1)).collect();
        for place in (0..count).rev() {
            let (last, length) = reach[place as usize];
            let Some(cause) = self.links[place as usize].cause else { continue };
            // Of two that last as long, a timer keeps the token where it is.
            let claim = |heir: Place| (self.time(reach[heir as usize].0), self.event(heir).is_timer);
            if self.links[cause as usize].heir.is_none_or(|heir| claim(place) > claim(heir)) {
                reach[cause as usize] = (last, length + 1);
                self.links[cause as usize].heir = Some(place);
            }
        }
        let lasting_time = LASTING_PART * (self.trace.end().0 - self.trace.start().0);
        for place in 0..count {
            let (last, length) = reach[place as usize];
            let is_lasting = length >= LASTING_EVENTS && self.time(last) - self.time(place) >= lasting_time;
            let cause = self.links[place as usize].cause.map(|cause| &mut self.links[cause as usize]);
            self.links[place as usize].token = match cause {
                Some(Link { heir, token: Some(token), .. }) if *heir == Some(place) => Some(*token),
                Some(cause) if !is_lasting => {
                    cause.side_effects += 1;
                    None
                }
                _ => Some(place),
            };
            let life = |first: Place| self.time(reach[first as usize].0) - self.time(first);
            let is_long_lived = self.links[place as usize].token.is_some_and(|first| life(first) >= 2.0 * lasting_time);
            self.links[place as usize].is_long_lived = is_long_lived;
        }
    }
}
