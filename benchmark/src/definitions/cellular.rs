//! The cellular model's keys and expected counts.

use std::sync::Arc;

use lapdes_files::{InputError, Range, Table};
use lapdes_models::cellular::{Cellular, Parameters};
use lapdes_models::{BuiltInModel, Kernel};
use lapdes_protocols::Time;

use super::definition::{self, Definition, LATEST_TIME, MAX_ENTITIES, ModelType, check_resolution, fields_of, seed};
use crate::Expectation;

pub static MODEL: ModelType = ModelType {
    counts: &["calls", "blocked_calls", "hand_offs", "dropped_calls"],
    ..ModelType::built_in("cellular", KEYS, |_, table| Ok(Arc::new(read(table)?)))
};

const KEYS: &[&str] = &["n_ent", "channels", "call_gap", "call_length", "mobility", "min_delay", "end_time", "seed"];

fn read(table: &Table) -> Result<Parameters, InputError> {
    let read = Parameters {
        n_ent: table.require("n_ent")?.whole(1..=MAX_ENTITIES)?,
        channels: table.whole("channels", 1..=1_000_000)?.unwrap_or(10),
        call_gap: table.number("call_gap", Range::positive(1e100))?.unwrap_or(25.0),
        call_length: table.number("call_length", Range::positive(1e100))?.unwrap_or(180.0),
        mobility: table.number("mobility", Range::new(0.0, 1e6))?.unwrap_or(2.0),
        min_delay: table.number("min_delay", Range::new(0.0, 1e100))?.unwrap_or(1.0),
        end_time: table.number("end_time", Range::positive(LATEST_TIME))?.unwrap_or(10_000.0),
        seed: seed(table)?,
    };
    check_resolution(table, read.end_time, "call_gap", read.call_gap)?;
    if read.min_delay > 0.0 {
        check_resolution(table, read.end_time, "min_delay", read.min_delay)?;
    }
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

    /// Treats hand-offs as a further Poisson stream of calls, and finds its rate by iterating Erlang's B formula to a
    /// fixed point.
    fn expectation(&self) -> Expectation {
        let (cells, stay) = (f64::from(self.n_ent), self.call_length / (1.0 + self.mobility));
        let moves_on = self.mobility / (1.0 + self.mobility);
        let (mut hand_offs, mut accepted) = (0.0, 0.0);
        for _ in 0..100 {
            let offered = 1.0 / self.call_gap + hand_offs;
            let more =
                |blocked: f64, channel| offered * stay * blocked / (f64::from(channel) + offered * stay * blocked);
            accepted = offered * (1.0 - (1..=self.channels).fold(1.0, more));
            hand_offs = accepted * moves_on;
        }
        // The cells start empty, and take about a call's length to fill.
        let steady_time = self.end_time + self.call_length * (-self.end_time / self.call_length).exp_m1();
        // A call is pending only if its stay ends within the run, so a short run has the most half-way through.
        let share_within_half = |mean: f64| -(-self.end_time / 2.0 / mean).exp_m1();
        let calls_so_far = self.call_length / self.call_gap * share_within_half(self.call_length);
        let calls = (accepted * stay).min(calls_so_far * share_within_half(stay));
        Expectation {
            events: cells * (self.end_time / self.call_gap + (accepted + hand_offs) * steady_time),
            sends: cells * hand_offs * steady_time,
            receives: cells * hand_offs * steady_time,
            pending_events: cells * (1.0 + calls + hand_offs * self.min_delay.min(self.end_time)),
            most_first_events: 1.0,

            messages_in_window: cells * hand_offs * self.min_delay.min(self.end_time),
            links: 6.0 * cells,
            mutual_share: 1.0,
            reach: Some(1.0 / cells.sqrt()),
            ..Expectation::sized_for::<Cellular>(self.n_ent)
        }
    }

    fn build(&self, _: Kernel, per_entity: bool) -> Option<BuiltInModel> {
        Some(BuiltInModel::Cellular(Cellular::new(self.clone(), per_entity)))
    }
}
