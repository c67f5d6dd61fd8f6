//! The conformance set: small workloads that each add one difficulty, and the shrinking of one that goes wrong.

use std::path::Path;

use lapdes_benchmark::{Parameters, Workload};
use serde_json::Value;

use crate::failure::{Failure, Result};

const LAPDES: [(&str, &str); 12] = [
    ("one entity", "n_ent=1 s_ent=20 end_time=20"),
    ("two entities", "n_ent=2 s_ent=20 end_time=20"),
    ("many entities", "n_ent=60 s_ent=40 end_time=50"),
    ("a deep queue", "n_ent=12 s_ent=60 end_time=30 q_avg=60"),
    ("the kernel's lanes", "n_ent=6 s_ent=20 end_time=20 m_ent=50 ops_ent=100 cache_friendliness=0.7"),
    ("varied work", "n_ent=6 s_ent=30 end_time=20 m_ent=20 ops_ent=40 ops_sigma=0.4"),
    ("a short lookahead", "n_ent=12 s_ent=20 end_time=10 min_delay=0.001"),
    ("long empty stretches", "n_ent=6 s_ent=10 end_time=1e6"),
    ("a seed of 64 bits", "n_ent=6 s_ent=10 end_time=10 seed=18446744073709551615"),
    ("ties", "n_ent=30 s_ent=3 end_time=5 rules=simian"),
    ("skew", "n_ent=12 s_ent=30 end_time=20 p_send=0.3 p_receive=0.4 p_list=0.2 invert=true m_ent=30 ops_ent=50"),
    ("ties under skew", "n_ent=30 s_ent=10 end_time=8 p_send=0.2 p_receive=0.5 p_list=0.2 q_avg=4 rules=simian"),
];

const PHOLD: [(&str, &str); 7] = [
    ("one entity", "n_ent=1 end_time=40"),
    ("two entities", "n_ent=2 end_time=40 remote=0.5"),
    ("many entities", "n_ent=120 end_time=40 start_events=2"),
    ("only messages", "n_ent=12 end_time=40 remote=1"),
    ("no lookahead", "n_ent=12 end_time=20 remote=0.7 min_delay=0"),
    ("ties", "n_ent=12 end_time=20 start_events=4 remote=0.8 mean=0"),
    ("ties at rounded times", "n_ent=12 end_time=4 start_events=3 remote=0.8 mean=0 min_delay=0.1"),
];

const GRAPH: [(&str, &str); 7] = [
    ("fan-out and timers", "n_ent=30 topology=small-world fan_out=2.5 timer_gap=3 end_time=15"),
    ("hubs with work", "n_ent=40 topology=scale-free ops_ent=40 m_ent=20 phases=4 skew=0.3 end_time=15"),
    ("ties on fast and slow links", "n_ent=24 topology=ring cluster=6 far_delay=3 mean=0 start_events=2 end_time=15"),
    (
        "delays a millionfold apart",
        "n_ent=8 topology=ring degree=1 cluster=2 min_delay=0.001 far_delay=1000 end_time=2e4",
    ),
    (
        "times that differ in their last bits",
        "n_ent=24 topology=ring cluster=3 min_delay=0.1 far_delay=0.3 mean=0 start_events=2 end_time=4",
    ),
    (
        "ties with an entity's own events of no delay",
        "topology=file edges=zero-delay.traffic.csv delays=constant end_time=20",
    ),
    ("ties with another's events of no delay", "topology=file edges=relay.traffic.csv delays=constant end_time=20"),
];

/// The files that `edges` may name.
const TABLES: [(&str, &str); 2] = [
    ("zero-delay.traffic.csv", include_str!("zero-delay.traffic.csv")),
    ("relay.traffic.csv", include_str!("relay.traffic.csv")),
];

const QUEUEING_NETWORK: [(&str, &str); 2] = [
    ("queues of jobs", "n_ent=12 spread=0.5 ops_ent=30 end_time=30"),
    ("few jobs with durations", "n_ent=8 jobs=1 end_time=15000"),
];

const CELLULAR: [(&str, &str); 2] = [
    ("full cells", "n_ent=16 channels=3 end_time=500"),
    ("rare calls without delay", "n_ent=9 min_delay=0 call_length=0.001 end_time=1000"),
];

const CIRCUIT: [(&str, &str); 1] = [("ties everywhere", "width=4 products=4")];

/// Parameters by key, of which the rest are at their defaults.
#[derive(Clone)]
pub struct Settings {
    pub model: &'static str,
    pub parameters: Parameters,
}

impl Settings {
    pub fn workload(&self) -> Result<Workload> {
        Ok(Workload::new(self.model, &self.parameters)?)
    }
}

/// With each one's name. A simulator that follows one set of `rules` gets all of La-pdes under those. The files
/// that cases read are written to `folder`.
pub fn all(rules: Option<&str>, folder: &Path) -> Result<Vec<(&'static str, Settings)>> {
    for (name, text) in TABLES {
        let path = folder.join(name);
        std::fs::write(&path, text).map_err(Failure::cannot("write", &path))?;
    }
    let mut cases = Vec::new();
    let lists = [
        ("lapdes", &LAPDES[..]),
        ("phold", &PHOLD),
        ("graph", &GRAPH),
        ("queueing-network", &QUEUEING_NETWORK),
        ("cellular", &CELLULAR),
        ("circuit", &CIRCUIT),
    ];
    for (model, list) in lists {
        for &(name, text) in list {
            let pairs = text.split(' ').filter_map(|setting| setting.split_once('='));
            let mut parameters: Parameters = pairs.map(|(key, value)| (key.to_owned(), value.into())).collect();
            if let Some(edges) = parameters.get_mut("edges") {
                *edges = folder.join(edges.as_str().unwrap_or_default()).display().to_string().into();
            }
            if let Some(rules) = rules.filter(|_| model == "lapdes") {
                parameters.insert("rules".to_owned(), rules.into());
            }
            cases.push((name, Settings { model, parameters }));
        }
    }
    Ok(cases)
}

/// Keys that are made smaller, down to 1. The others are put back to their defaults.
const SIZES: [&str; 9] =
    ["width", "products", "n_ent", "s_ent", "end_time", "start_events", "q_avg", "m_ent", "ops_ent"];
/// Each attempt starts the simulator once.
const MOST_ATTEMPTS: usize = 80;

#[derive(Clone)]
pub struct Trial {
    pub settings: Settings,
    pub ranks: u32,
}

/// Shrinks a case that goes wrong, for as long as it still does.
pub fn narrow(mut wrong: Trial, mut is_wrong: impl FnMut(&Trial) -> bool) -> Trial {
    let mut attempts = 0..MOST_ATTEMPTS;
    // Going on from the last success, and not from the top, spares the steps that have just failed.
    let (mut step, mut failures_in_a_row) = (0, 0);
    loop {
        let candidates = smaller(&wrong);
        if failures_in_a_row >= candidates.len() || attempts.next().is_none() {
            return wrong;
        }
        let candidate = &candidates[step % candidates.len()];
        if is_wrong(candidate) {
            wrong = candidate.clone();
            failures_in_a_row = 0;
        } else {
            step += 1;
            failures_in_a_row += 1;
        }
    }
}

fn smaller(trial: &Trial) -> Vec<Trial> {
    let mut candidates: Vec<_> = (1..trial.ranks.min(3)).map(|ranks| Trial { ranks, ..trial.clone() }).collect();
    let with = |key: &str, value: Option<f64>| {
        let mut changed = trial.clone();
        match value {
            Some(value) => changed.settings.parameters.insert(key.to_owned(), value.to_string().into()),
            None => changed.settings.parameters.shift_remove(key),
        };
        changed
    };
    for (key, value) in &trial.settings.parameters {
        if !SIZES.contains(&key.as_str()) {
            candidates.push(with(key, None));
            continue;
        }
        let size = Value::as_str(value).and_then(|text| text.parse::<f64>().ok()).unwrap_or(1.0);
        let (half, less) = ((size / 2.0).floor(), size - 1.0);
        candidates.extend((half >= 1.0).then(|| with(key, Some(half))));
        candidates.extend((less > half && size <= 8.0).then(|| with(key, Some(less))));
    }
    candidates
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_built_in_model_has_a_case() {
        let folder = tempfile::tempdir().unwrap();
        let cases = super::all(None, folder.path()).unwrap();
        for model in lapdes_benchmark::internal::models() {
            assert!(cases.iter().any(|(_, case)| case.model == model.name), "check has no case of {}", model.name);
        }
    }
}
