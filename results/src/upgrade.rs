//! Brings the records of earlier releases up to date as they are read, so that they pool with new ones.

use std::collections::BTreeMap;

use crate::{Measurement, Setup};

/// The parameters that PHOLD has gained, with the values at which it is the workload that it was without them.
const PHOLD_DIALS: [(&str, u64); 5] =
    [("ops_ent", 0), ("m_ent", 1), ("payload_bytes", 0), ("hot_share", 0), ("hot_ent", 1)];

pub fn upgrade(setup: &mut Setup, run: Option<&mut Measurement>) {
    if setup.model == "phold" && setup.parameters.contains_key("remote") {
        for (key, default) in PHOLD_DIALS {
            setup.parameters.entry(key).or_insert(default.into());
        }
    }
    if let Some(run) = run.filter(|_| setup.engine == "shared") {
        rename_wake_ups(&mut run.counters);
        run.per_rank.iter_mut().for_each(|rank| rename_wake_ups(&mut rank.counters));
    }
}

/// Release 0.1 counted the shared engine's wake-ups as null messages.
fn rename_wake_ups(counters: &mut BTreeMap<String, f64>) {
    if !counters.contains_key("wake_ups")
        && let Some(wake_ups) = counters.get_mut("null_messages").map(std::mem::take)
    {
        counters.insert("wake_ups".to_owned(), wake_ups);
    }
}
