#![allow(dead_code, reason = "each test file uses its own part")]

use lapdes_benchmark::{InputError, Ranks, RunOptions, Scenario, Totals, Workload};
use lapdes_engines::{EngineKind, Report};

/// `settings` are `KEY=VALUE`, with spaces between.
pub fn try_workload(model: &str, settings: &str) -> Result<Workload, InputError> {
    let mut scenario = Scenario::parse(&format!("model = '{model}'"), "test")?;
    settings.split_whitespace().try_for_each(|setting| scenario.set(setting))?;
    scenario.workload()
}

pub fn workload(model: &str, settings: &str) -> Workload {
    try_workload(model, settings).unwrap()
}

/// Sequentially, with each entity's totals.
pub fn run(workload: &Workload) -> (Report<Totals>, Totals) {
    let mut options = RunOptions::new(EngineKind::Sequential);
    options.per_entity = true;
    let report = workload.run(&options, Ranks::Threads(1)).unwrap().unwrap();
    let totals = Totals::merge(report.tallies.clone());
    (report, totals)
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, relative: f64) {
    assert!((value - expected).abs() <= relative * expected.abs(), "{value} is not within {relative} of {expected}");
}
