//! Splits a trace's causal tree into chains of events, and sorts their delays into classes. The long-lived chains become the
//! tokens of a traffic table.

use std::collections::HashMap;

use crate::causes::Handled;
use crate::{Trace, TraceEvent};

/// A position in the causal order.
pub type CausalIndex = u32;

/// A chain that starts after the beginning is a token if it lasts `LASTING_PART` of the trace and has at least
/// `LASTING_EVENTS` events.
const LASTING_PART: f64 = 0.25;
const LASTING_EVENTS: u32 = 8;

#[derive(Clone, Copy, Default)]
pub struct Lineage {
    pub cause: Option<CausalIndex>,
    /// The effect that continues this event's chain: the one whose own effects go on the longest.
    pub successor: Option<CausalIndex>,
    /// The first event of its chain, if that chain is a token.
    pub token: Option<CausalIndex>,
    /// Whether that token lasts for most of the trace.
    pub is_long_lived: bool,
    /// How many of its effects are not tokens.
    pub side_effects: u32,
}

pub struct Chains<'a> {
    pub trace: &'a Trace,
    order: Vec<Handled>,
    pub lineages: Vec<Lineage>,
}

impl<'a> Chains<'a> {
    pub fn new(trace: &'a Trace) -> Self {
        let order = crate::causes::causal_order(trace);
        let mut chains = Self { trace, lineages: vec![Lineage::default(); order.len()], order };
        chains.choose_causes();
        chains.find_tokens();
        chains
    }

    pub fn event(&self, place: CausalIndex) -> TraceEvent {
        self.trace.event(self.order[place as usize].event())
    }

    pub fn time(&self, place: CausalIndex) -> f64 {
        self.event(place).receive_time.0
    }

    /// Assigns each event a single cause. A moment's effects are dealt round-robin to its events, so that two tokens
    /// that meet at an entity leave as two. Where the moment has both timers and messages, timers are assumed to come
    /// from timers and messages from messages.
    fn choose_causes(&mut self) {
        let count = self.order.len() as CausalIndex;
        // A moment's timers form one circular list and its messages another. `turns` holds the next event of each.
        let mut next_in_ring: Vec<_> = (0..count).collect();
        let mut turns: Vec<[Option<CausalIndex>; 2]> = vec![[None; 2]; self.order.len()];
        for (place, handled) in (0..count).zip(&self.order) {
            let event = self.event(place);
            let sort = usize::from(event.source == event.destination);
            if let Some(moment) = handled.cause() {
                let ring = if turns[moment][sort].is_some() { sort } else { 1 - sort };
                let cause = turns[moment][ring];
                turns[moment][ring] = cause.map(|cause| next_in_ring[cause as usize]);
                self.lineages[place as usize].cause = cause;
            }
            let turn = *turns[handled.moment()][sort].get_or_insert(place);
            next_in_ring.swap(turn as usize, place as usize);
        }
    }

    fn find_tokens(&mut self) {
        let count = self.lineages.len() as CausalIndex;
        // For each event, the last place and the length of the chain that starts at it.
        let mut reach: Vec<_> = (0..count).map(|place| (place, 1)).collect();
        for place in (0..count).rev() {
            let (last, length) = reach[place as usize];
            let Some(cause) = self.lineages[place as usize].cause else { continue };
            // Of two effects that last equally long, a timer wins, which keeps the token at its entity.
            let claim =
                |successor: CausalIndex| (self.time(reach[successor as usize].0), self.event(successor).is_timer);
            if self.lineages[cause as usize].successor.is_none_or(|successor| claim(place) > claim(successor)) {
                reach[cause as usize] = (last, length + 1);
                self.lineages[cause as usize].successor = Some(place);
            }
        }
        let lasting_time = LASTING_PART * (self.trace.end().0 - self.trace.start().0);
        for place in 0..count {
            let (last, length) = reach[place as usize];
            let is_lasting = length >= LASTING_EVENTS && self.time(last) - self.time(place) >= lasting_time;
            let cause = self.lineages[place as usize].cause.map(|cause| &mut self.lineages[cause as usize]);
            self.lineages[place as usize].token = match cause {
                Some(Lineage { successor, token: Some(token), .. }) if *successor == Some(place) => Some(*token),
                Some(cause) if !is_lasting => {
                    cause.side_effects += 1;
                    None
                }
                _ => Some(place),
            };
            let life = |first: CausalIndex| self.time(reach[first as usize].0) - self.time(first);
            let is_long_lived =
                self.lineages[place as usize].token.is_some_and(|first| life(first) >= 2.0 * lasting_time);
            self.lineages[place as usize].is_long_lived = is_long_lived;
        }
    }
}

/// A delay below this fraction of the trace's length counts as zero, because a longer run would lose it to rounding.
const SHORTEST: f64 = 1e-11;
/// A delay counts as fixed if this share of the events has it, up to the rounding of times.
const FIXED_SHARE: f64 = 0.02;
const MIN_FIXED_EVENTS: u64 = 3;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Class {
    Zero,
    Fixed(Bin),
    /// A variable delay. In a fine classification, the number identifies a range that spans a factor of 4.
    Spread(Option<i32>),
}

/// Identifies the delays that are within about a percent of each other.
type Bin = u64;

fn bin(delay: f64) -> Bin {
    const DROPPED_BITS: u32 = 46;
    (delay.to_bits() + (1 << (DROPPED_BITS - 1))) >> DROPPED_BITS
}

/// Fixed delays must stay exact, because they are what makes events coincide.
pub struct Delays {
    shortest: f64,
    fixed: HashMap<Bin, f64>,
}

impl Delays {
    pub fn new(trace: &Trace, length: f64) -> Self {
        let mut bins = HashMap::<Bin, (u64, f64)>::new();
        for delay in trace.events().map(|event| event.delay()) {
            let (count, sum) = bins.entry(bin(delay)).or_default();
            *count += 1;
            *sum += delay;
        }
        let fewest = MIN_FIXED_EVENTS.max((FIXED_SHARE * trace.events().len() as f64) as u64);
        let fixed = bins.into_iter().filter(|&(_, (count, _))| count >= fewest);
        Self {
            shortest: SHORTEST * length,
            fixed: fixed.map(|(bin, (count, sum))| (bin, sum / count as f64)).collect(),
        }
    }

    /// The delay to use in place of this one: zero if it is negligible, its bin's mean if it is fixed, and otherwise
    /// itself.
    pub fn canonical(&self, delay: f64) -> f64 {
        if delay < self.shortest { 0.0 } else { self.fixed.get(&bin(delay)).copied().unwrap_or(delay) }
    }

    /// The class of a zero or fixed delay, or `None` for a variable one.
    pub fn fixed_class(&self, delay: f64) -> Option<Class> {
        Some(self.class(delay, true)).filter(|class| !matches!(class, Class::Spread(_)))
    }

    pub fn class(&self, delay: f64, is_fine: bool) -> Class {
        match delay {
            _ if delay < self.shortest => Class::Zero,
            _ if !is_fine => Class::Spread(None),
            _ if self.fixed.contains_key(&bin(delay)) => Class::Fixed(bin(delay)),
            _ => Class::Spread(Some((delay.log2() / 2.0).floor() as i32)),
        }
    }
}
