//! The built-in scenarios, and finding the one that the user means.

use std::path::Path;

use lapdes_benchmark::Scenario;
use lapdes_benchmark::input::{Library, embed};

use crate::failure::Outcome;

pub const IN_THE_PAPER: usize = 8;

/// The paper's eight, in its order, and then the extra ones.
pub const BUILT_IN: Library = Library {
    kind: "scenario",
    files: embed!(
        "scenarios/event-queue.toml",
        "scenarios/compute.toml",
        "scenarios/memory-hierarchy.toml",
        "scenarios/synchronization.toml",
        "scenarios/load-balance.toml",
        "scenarios/load-balance-uneven.toml",
        "scenarios/message-buffering.toml",
        "scenarios/agglomerative.toml",
        "scenarios/extra/phold.toml"
    ),
};

pub fn load(name_or_path: &str, settings: &[String]) -> Outcome<Scenario> {
    let mut scenario = Scenario::parse(&BUILT_IN.read(Path::new(name_or_path))?, name_or_path)?;
    for setting in settings {
        scenario.set(setting)?;
    }
    Ok(scenario)
}
