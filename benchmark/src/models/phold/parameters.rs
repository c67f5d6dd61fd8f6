use lapdes_files::{InputError, Range, Table};
use serde::Serialize;

use crate::models::definition::{LATEST_TIME, MAX_ENTITIES, check_resolution, seed};

pub const KEYS: &[&str] = &[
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

/// Each size compiles all engines once more, so there are few.
const PAYLOAD_SIZES: [u32; 3] = [0, 128, 1024];

/// PHOLD's parameters, checked. `docs/workload.md` explains them.
#[derive(Clone, Debug, Serialize)]
pub struct Parameters {
    pub n_ent: u32,
    pub start_events: u32,
    pub remote: f64,
    pub mean: f64,
    pub min_delay: f64,
    pub end_time: f64,
    pub seed: u64,
    pub ops_ent: u64,
    pub m_ent: u32,
    pub payload_bytes: u32,
    pub hot_share: f64,
    pub hot_ent: u32,
}

impl Parameters {
    pub fn is_plain(&self) -> bool {
        self.ops_ent == 0 && self.list_length() == 0 && self.payload_bytes == 0 && self.hot_share == 0.0
    }

    /// An `m_ent` of 1 means no list.
    pub fn list_length(&self) -> u32 {
        if self.m_ent > 1 { self.m_ent } else { 0 }
    }

    /// The mean time from an event to the next.
    pub fn step(&self) -> f64 {
        self.min_delay + self.mean
    }
}

pub fn read(table: &Table) -> Result<Parameters, InputError> {
    table.allow_only(KEYS)?;
    let n_ent = table.require("n_ent")?.whole(1..=MAX_ENTITIES)?;
    let min_delay = table.number("min_delay", Range::new(0.0, LATEST_TIME))?.unwrap_or(1.0);
    let least_bytes = table.whole("payload_bytes", 0..=PAYLOAD_SIZES[PAYLOAD_SIZES.len() - 1])?.unwrap_or(0);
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
        payload_bytes: PAYLOAD_SIZES.into_iter().find(|&size| size >= least_bytes).unwrap_or(least_bytes),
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
