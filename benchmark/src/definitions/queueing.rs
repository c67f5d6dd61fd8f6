//! The queueing network's keys and expected counts.

use std::sync::Arc;

use lapdes_files::{InputError, Range, Table};
use lapdes_models::queueing::{Network, Parameters, slowness};
use lapdes_models::{BuiltInModel, Kernel};
use lapdes_protocols::Time;

use super::definition::{self, Definition, LATEST_TIME, MAX_ENTITIES, ModelType, check_resolution, fields_of, seed};
use crate::Expectation;

pub static MODEL: ModelType = ModelType {
    counts: &["services"],
    ..ModelType::built_in("queueing-network", KEYS, |_, table| Ok(Arc::new(read(table)?)))
};

const KEYS: &[&str] = &["n_ent", "jobs", "degree", "service", "spread", "min_delay", "ops_ent", "end_time", "seed"];

fn read(table: &Table) -> Result<Parameters, InputError> {
    let read = Parameters {
        n_ent: table.require("n_ent")?.whole(1..=MAX_ENTITIES)?,
        jobs: table.whole("jobs", 1..=1_000_000)?.unwrap_or(2),
        degree: table.whole("degree", 1..=1000)?.unwrap_or(4),
        service: table.number("service", Range::positive(1e100))?.unwrap_or(1.0),
        spread: table.number("spread", Range::new(0.0, 0.99))?.unwrap_or(0.0),
        min_delay: table.number("min_delay", Range::new(0.0, 1e100))?.unwrap_or(0.5),
        ops_ent: table.whole("ops_ent", 0..=1_000_000_000)?.unwrap_or(0),
        end_time: table.number("end_time", Range::positive(LATEST_TIME))?.unwrap_or(1000.0),
        seed: seed(table)?,
    };
    let (key, step) = if read.min_delay > 0.0 { ("min_delay", read.min_delay) } else { ("service", read.service) };
    check_resolution(table, read.end_time, key, step)?;
    Ok(read)
}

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

    /// Treats the stations as independent M/M/1 queues that hold the same number of jobs in total, which is accurate
    /// for a large network.
    fn expectation(&self) -> Expectation {
        let (stations, jobs) = (f64::from(self.n_ent), f64::from(self.jobs));
        let sampled = self.n_ent.min(100);
        let jobs_at = |rate: f64| {
            let busy = |sample| rate * self.service * slowness(self.spread, sample, sampled);
            let queued: f64 = (0..sampled).map(|sample| busy(sample) / (1.0 - busy(sample))).sum();
            queued / f64::from(sampled) + rate * self.min_delay
        };
        let (mut low, mut high) = (0.0_f64, 1.0 / (self.service * (1.0 + self.spread)));
        for _ in 0..50 {
            let middle = low.midpoint(high);
            if jobs_at(middle) < jobs { low = middle } else { high = middle }
        }
        let services = stations * low * self.end_time;
        Expectation {
            events: services + stations * jobs,
            sends: services,
            receives: services,
            ops: (services + stations * jobs) * f64::from(self.ops_ent),
            pending_events: stations * jobs,
            most_first_events: jobs,

            messages_in_window: stations * low * self.min_delay,
            links: stations * f64::from(self.degree),
            reach: Some(f64::from(self.degree) / 2.0 / stations),
            ..Expectation::sized_for::<Network>(self.n_ent)
        }
    }

    fn build(&self, kernel: Kernel, per_entity: bool) -> Option<BuiltInModel> {
        Some(BuiltInModel::QueueingNetwork(Network { parameters: self.clone(), kernel, per_entity }))
    }
}
