//! La-pdes's keys, and its expected counts, summed over its entities.

use std::sync::Arc;

use lapdes_files::{Entry, InputError, Range, Table, normalize_key};
use lapdes_models::lapdes::{LaPdes, Parameters, Profiles, Rules};
use lapdes_models::{BuiltInModel, Kernel};
use lapdes_protocols::{EntityId, Time};

use super::definition::{self, Definition, LATEST_TIME, MAX_ENTITIES, ModelType, check_resolution, fields_of, seed};
use crate::Expectation;

pub static MODEL: ModelType = ModelType {
    required: &["n_ent", "s_ent"],
    ..ModelType::built_in("lapdes", KEYS, |_, table| Ok(Arc::new(read(table)?)))
};

const KEYS: &[&str] = &[
    "n_ent",
    "s_ent",
    "end_time",
    "p_receive",
    "p_send",
    "p_list",
    "invert",
    "m_ent",
    "q_avg",
    "ops_ent",
    "ops_sigma",
    "cache_friendliness",
    "min_delay",
    "seed",
    "time_bins",
    "rules",
];

const PER_ENTITY: Range = Range::new(1.0, 1e12);
/// The limit on sends, list elements and operations over all entities. Beyond it, counts overflow and gaps between
/// sends vanish in rounding.
const LARGEST_TOTAL: f64 = 1e15;

impl Definition for Parameters {
    fn parameters(&self) -> definition::Parameters {
        fields_of(self)
    }

    fn lookahead(&self) -> f64 {
        self.min_delay
    }

    fn end_time(&self) -> Time {
        Time(self.end_time)
    }

    fn expectation(&self) -> Expectation {
        expectation(&Profiles::new(self.clone()))
    }

    fn memory_of_entities(&self) -> Box<dyn Fn(EntityId) -> f64> {
        let profiles = Profiles::new(self.clone());
        let expected = expectation(&profiles);
        Box::new(move |id| memory_of(id, &profiles, &expected))
    }

    fn build(&self, kernel: Kernel, per_entity: bool) -> Option<BuiltInModel> {
        let model = LaPdes::new(Profiles::new(self.clone()), self.expectation().receives, kernel, per_entity);
        Some(BuiltInModel::LaPdes(model))
    }
}

fn read(table: &Table) -> Result<Parameters, InputError> {
    let n_ent = table.require("n_ent")?.whole(1..=MAX_ENTITIES)?;
    let s_ent = table.require("s_ent")?.number(PER_ENTITY)?;
    let fraction = |key, default| Ok::<_, InputError>(table.number(key, Range::FRACTION)?.unwrap_or(default));
    let mut read = Parameters {
        n_ent,
        s_ent,
        end_time: table.get("end_time").map_or(Ok(1000.0), |entry| end_time(entry, f64::from(n_ent) * s_ent))?,
        p_receive: fraction("p_receive", 0.0)?,
        p_send: fraction("p_send", 0.0)?,
        p_list: fraction("p_list", 0.0)?,
        invert: table.flag("invert")?.unwrap_or(false),
        m_ent: table.number("m_ent", PER_ENTITY)?.unwrap_or(1.0),
        q_avg: table.get("q_avg").map_or(Ok(1.0), |entry| queue_depth(entry, s_ent))?,
        ops_ent: table.number("ops_ent", PER_ENTITY)?.unwrap_or(1.0),
        ops_sigma: fraction("ops_sigma", 0.0)?,
        cache_friendliness: fraction("cache_friendliness", 0.5)?,
        min_delay: table.number("min_delay", Range::positive(LATEST_TIME))?.unwrap_or(1.0),
        seed: seed(table)?,
        time_bins: table.whole("time_bins", 1..=10_000)?.unwrap_or(10),
        rules: table.choice("rules")?.unwrap_or(Rules::Standard),
    };
    if read.rules == Rules::Simian {
        read.end_time = read.end_time.max(2.0);
        read.min_delay = 1.0;
    }
    for (key, mean) in [("s_ent", read.s_ent), ("m_ent", read.m_ent), ("ops_ent", read.ops_ent)] {
        let total = f64::from(n_ent) * mean;
        if total > LARGEST_TOTAL {
            return Err(
                table.error_at(key, format!("n_ent × `{key}` is {total:e}, but must be at most {LARGEST_TOTAL:e}"))
            );
        }
    }
    check_resolution(table, read.end_time, "min_delay", read.min_delay)?;
    Ok(read)
}

fn end_time(entry: &Entry, total_sends: f64) -> Result<f64, InputError> {
    let range = Range::new(1.0, LATEST_TIME);
    if entry.value.text().is_some_and(|text| text.trim().eq_ignore_ascii_case("compute")) {
        return Ok(total_sends);
    }
    entry.number(range).map_err(|_| entry.must_be(format!("a number in {range}, or \"compute\"")))
}

fn queue_depth(entry: &Entry, s_ent: f64) -> Result<f64, InputError> {
    let is_s_ent = |term: &str| normalize_key(term) == normalize_key("s_ent");
    let factor = entry.value.text().and_then(|text| match text.split_once(['*', '×']) {
        None => is_s_ent(text).then_some(1.0),
        Some((factor, name)) | Some((name, factor)) if is_s_ent(name) => factor.trim().parse::<f64>().ok(),
        Some(_) => None,
    });
    // A sweep may shrink s_ent until the product is below the one send that is always pending.
    let depth = factor.filter(|&factor| factor > 0.0).map(|factor| (factor * s_ent).max(1.0)).or(entry.value.number());
    depth
        .filter(|&depth| PER_ENTITY.contains(depth))
        .ok_or_else(|| entry.must_be(format!("a number in {PER_ENTITY}, or \"F * s_ent\"")))
}

/// What the allocator adds to a list, and the smallest allocation that it makes.
const LIST_OVERHEAD_BYTES: f64 = 16.0;
const SMALLEST_LIST_BYTES: f64 = 32.0;

fn expectation(profiles: &Profiles) -> Expectation {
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
fn memory_of(id: EntityId, profiles: &Profiles, expected: &Expectation) -> f64 {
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
