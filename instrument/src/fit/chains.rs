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

    /// The events of a moment take turns at its effects, so that two tokens that meet go on as two.
    fn choose_causes(&mut self) {
        let count = self.order.len() as Place;
        let (mut next_in_moment, mut turns): (Vec<_>, Vec<_>) = (0..count).map(|place| (place, place)).unzip();
        for (place, handled) in (0..count).zip(&self.order) {
            // Each moment is a ring, which an event joins behind the one whose turn it is.
            let turn = turns[handled.moment()] as usize;
            next_in_moment.swap(turn, place as usize);
            if let Some(moment) = handled.cause() {
                let cause = if turns[moment] < place { turns[moment] } else { moment as Place };
                turns[moment] = next_in_moment[cause as usize];
                self.links[place as usize].cause = Some(cause);
            }
        }
    }

    fn find_tokens(&mut self) {
        let count = self.links.len() as Place;
        // For each event, the last place and the length of its chain of heirs.
        let mut reach: Vec<_> = (0..count).map(|place| (place, 1)).collect();
        for place in (0..count).rev() {
            let (last, length) = reach[place as usize];
            if let Some(cause) = self.links[place as usize].cause
                && last > reach[cause as usize].0
            {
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
        }
    }
}
