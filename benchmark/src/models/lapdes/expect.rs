//! La-pdes's expected counts, summed over its entities.

use lapdes_engines::EntityId;

use super::model::LaPdes;
use super::parameters::Rules;
use super::profile::Profiles;
use crate::Expectation;

/// What the allocator adds to a list, and the smallest allocation that it makes.
const LIST_OVERHEAD_BYTES: f64 = 16.0;
const SMALLEST_LIST_BYTES: f64 = 32.0;

pub fn expectation(profiles: &Profiles) -> Expectation {
    let parameters = &profiles.parameters;
    let mut expected = Expectation::sized_for::<LaPdes>(parameters.n_ent);
    let (mut queued, mut ops_per_receive, mut list_overhead) = (0.0, 0.0, 0.0);
    for (id, count) in representatives(parameters.n_ent) {
        let profile = profiles.of(id);
        let (sends, delivered) = profiles.expected_sends(profile);
        expected.sends += count * sends;
        expected.receives += count * delivered;
        expected.list_elements += count * profile.list_size as f64;
        list_overhead += count * LIST_OVERHEAD_BYTES.max(SMALLEST_LIST_BYTES - 8.0 * profile.list_size as f64);
        let first_events = sends.min(profile.depth.max(1) as f64);
        queued += count * first_events;
        expected.longest_list = expected.longest_list.max(profile.list_size as f64);
        expected.most_first_events = expected.most_first_events.max(first_events);
        ops_per_receive += count * profiles.receive_share(id) * profiles.expected_ops(profile);
    }
    expected.events = expected.sends + expected.receives;
    expected.ops = expected.receives * ops_per_receive;
    expected.entity_bytes += list_overhead / expected.entities;
    expected.time_bins = parameters.time_bins.into();
    expected.skewed = profiles.is_skewed();

    // The receives in flight are those sent within one delay. The total cannot exceed the sends of the whole run.
    let sent_at_start = if parameters.rules == Rules::Simian { expected.entities } else { 0.0 };
    let window_share = (parameters.min_delay / parameters.end_time).min(1.0);
    expected.messages_in_window = sent_at_start + (expected.sends - sent_at_start) * window_share;
    expected.pending_events = (queued + expected.messages_in_window).min(expected.sends);

    let loads = representatives(parameters.n_ent).map(|(id, count)| (profiles.load(id, expected.receives), count));
    let (largest, total) =
        loads.fold((0.0, 0.0), |(largest, total), (load, count)| (load.max(largest), total + count * load));
    expected.largest_share = largest / total;
    expected
}

/// The memory of an entity with its list, its queued sends and its pending receives.
pub fn memory_of(id: EntityId, profiles: &Profiles, expected: &Expectation) -> f64 {
    let profile = profiles.of(id);
    let sends = profiles.expected_sends(profile).0.min(profile.depth.max(1) as f64);
    let receives = expected.messages_in_window * profiles.receive_share(id);
    expected.entity_bytes + 8.0 * profile.list_size as f64 + (sends + receives) * expected.event_bytes
}

/// A sample of the entities, each with the number of adjacent ids that it stands for, so that a billion entities are
/// summed quickly. Shares change fastest at the two ends, so there every entity stands for itself.
fn representatives(entities: u32) -> impl Iterator<Item = (EntityId, f64)> {
    let width = move |first: u32| 1 + first.min(entities - 1 - first) / 2048;
    let firsts =
        std::iter::successors(Some(0), move |&first| Some(first + width(first)).filter(|&next| next < entities));
    firsts.map(move |first| (EntityId(first + width(first) / 2), width(first).into()))
}
