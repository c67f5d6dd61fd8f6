//! PHOLD's expected counts.

use lapdes_engines::Event;

use super::extended::Extended;
use super::parameters::Parameters;
use super::plain::Plain;
use crate::Expectation;

/// What the allocator adds to a list.
const LIST_OVERHEAD_BYTES: f64 = 16.0;

/// The events of a hot entity and of any other, over the mean of all.
pub struct Loads {
    pub hot: f64,
    pub other: f64,
}

impl Loads {
    /// An event stays where it started until it first goes away, so a short run is more even than a long one.
    pub fn of(parameters: &Parameters) -> Self {
        let Parameters { n_ent, remote, hot_share, hot_ent, end_time, .. } = *parameters;
        let steps = (end_time / parameters.step()).max(1.0);
        let ever_moved = -libm::expm1(steps * libm::log1p(-remote));
        let unmoved_share = if remote > 0.0 { ever_moved / (remote * steps) } else { 1.0 };
        let in_hot_spot = hot_share * (1.0 - unmoved_share).max(0.0);
        let other = 1.0 - in_hot_spot;
        Self { hot: other + in_hot_spot * f64::from(n_ent) / f64::from(hot_ent), other }
    }
}

pub fn expectation(parameters: &Parameters) -> Expectation {
    let Parameters { n_ent, start_events, remote, mean, min_delay, end_time, .. } = *parameters;
    let entities = f64::from(n_ent);
    let population = entities * f64::from(start_events);
    let step = parameters.step();
    // The renewal theorem, with its constant term: good once end_time is a few steps.
    let renewals =
        if mean > 0.0 { end_time / step + ((mean / step).powi(2) - 1.0) / 2.0 } else { (end_time / step).ceil() - 1.0 };
    let events = if end_time > min_delay { population * renewals.max(0.0) } else { 0.0 };

    let list_length = f64::from(parameters.list_length());
    let padding_bytes = f64::from(parameters.payload_bytes);
    let sized = match parameters.is_plain() {
        true => Expectation::sized_for::<Plain>(n_ent),
        false => Expectation::sized_for::<Extended<()>>(n_ent),
    };
    Expectation {
        events,
        sends: events,
        receives: events,
        ops: events * parameters.ops_ent as f64,
        pending_events: population,
        list_elements: entities * list_length,
        longest_list: list_length,
        are_lists_state: true,
        most_first_events: start_events.into(),
        largest_share: Loads::of(parameters).hot / entities,
        messages_in_window: population * remote * min_delay / step,
        entity_bytes: sized.entity_bytes + if list_length > 0.0 { LIST_OVERHEAD_BYTES } else { 0.0 },
        event_bytes: size_of::<Event<()>>() as f64 + padding_bytes,
        padding_bytes,
        skewed: parameters.hot_share > 0.0,
        is_in_lockstep: mean == 0.0,
        ..sized
    }
}
