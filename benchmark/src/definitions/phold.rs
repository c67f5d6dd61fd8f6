//! PHOLD's keys and expected counts.

use std::sync::Arc;

use lapdes_files::{InputError, Range, Table};
use lapdes_models::phold::{Extended, Loads, Parameters, Plain};
use lapdes_models::{BuiltInModel, Kernel};
use lapdes_protocols::Time;

use super::definition::{
    self, Definition, LATEST_TIME, MAX_ENTITIES, ModelType, check_resolution, fields_of, payload_bytes, seed,
};
use crate::Expectation;

pub static MODEL: ModelType = ModelType::built_in("phold", KEYS, |_, table| Ok(Arc::new(read(table)?)));

const KEYS: &[&str] = &[
    "n_ent",
    "start_events",
    "remote",
    "mean",
    "mean_step",
    "min_delay",
    "end_time",
    "seed",
    "ops_ent",
    "m_ent",
    "payload_bytes",
    "hot_share",
    "hot_ent",
];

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
        expectation(self)
    }

    fn build(&self, kernel: Kernel, per_entity: bool) -> Option<BuiltInModel> {
        Some(match self.is_plain() {
            true => BuiltInModel::Phold(Plain::new(self.clone(), per_entity)),
            false => BuiltInModel::ExtendedPhold(Extended::new(self.clone(), kernel, per_entity)),
        })
    }

    fn payload_bytes(&self) -> u32 {
        self.payload_bytes
    }
}

fn read(table: &Table) -> Result<Parameters, InputError> {
    let n_ent = table.require("n_ent")?.whole(1..=MAX_ENTITIES)?;
    let min_delay = table.number("min_delay", Range::new(0.0, LATEST_TIME))?.unwrap_or(1.0);
    let read = Parameters {
        n_ent,
        start_events: table.whole("start_events", 1..=1_000_000_000)?.unwrap_or(1),
        remote: table.number("remote", Range::FRACTION)?.unwrap_or(0.25),
        mean: mean(table, min_delay)?,
        min_delay,
        end_time: table.number("end_time", Range::new(1.0, LATEST_TIME))?.unwrap_or(1000.0),
        seed: seed(table)?,
        ops_ent: table.whole("ops_ent", 0..=1_000_000_000_000)?.unwrap_or(0),
        m_ent: table.whole("m_ent", 1..=1_000_000_000)?.unwrap_or(1),
        payload_bytes: payload_bytes(table, 0)?,
        hot_share: table.number("hot_share", Range::FRACTION)?.unwrap_or(0.0),
        hot_ent: table.whole("hot_ent", 1..=n_ent)?.unwrap_or(1),
    };
    let (key, step) = if read.min_delay > 0.0 { ("min_delay", read.min_delay) } else { ("mean", read.mean) };
    check_resolution(table, read.end_time, key, step)?;
    Ok(read)
}

/// `mean_step` is another way to give `mean`, and is not kept.
fn mean(table: &Table, min_delay: f64) -> Result<f64, InputError> {
    let delay = Range::new(0.0, LATEST_TIME);
    let mean = table.number("mean", delay)?;
    let Some(step) = table.number("mean_step", delay)? else { return Ok(mean.unwrap_or(1.0)) };
    if mean.is_some() {
        return Err(table.error_at("mean_step", "`mean_step` sets `mean`, so give only one of the two"));
    }
    if step < min_delay {
        return Err(table.require("mean_step")?.must_be(format!("at least `min_delay`, which is {min_delay}")));
    }
    // Rounded, so that 1 - 0.7 is the same workload as a `mean` of 0.3.
    let difference = step - min_delay;
    Ok(format!("{difference:.12e}").parse().unwrap_or(difference))
}

/// What the allocator adds to a list.
const LIST_OVERHEAD_BYTES: f64 = 16.0;

fn expectation(parameters: &Parameters) -> Expectation {
    let Parameters { n_ent, start_events, remote, mean, min_delay, end_time, .. } = *parameters;
    let entities = f64::from(n_ent);
    let population = entities * f64::from(start_events);
    let step = parameters.step();
    // The renewal theorem, with its constant term: good once end_time is a few steps.
    let renewals =
        if mean > 0.0 { end_time / step + ((mean / step).powi(2) - 1.0) / 2.0 } else { (end_time / step).ceil() - 1.0 };
    let events = if end_time > min_delay { population * renewals.max(0.0) } else { 0.0 };

    let list_length = f64::from(parameters.list_length());
    let sized = match parameters.is_plain() {
        true => Expectation::sized_for::<Plain>(n_ent),
        false => Expectation::sized_for::<Extended>(n_ent),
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

        skewed: parameters.hot_share > 0.0,
        is_in_lockstep: mean == 0.0,
        ..sized
    }
}
