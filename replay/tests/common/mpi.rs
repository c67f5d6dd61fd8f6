//! Replays a trace that is given as text.

use lapdes_replay::{Machine, MpiTrace, Replayed};

/// A message of n bytes takes 1000 + n nanoseconds.
pub const PLAIN: &str = "kind = 'simple', startup_seconds = 1e-6, byte_seconds = 1e-9, eager_bytes = 5000";

/// A semicolon ends a line.
pub fn replay_on(text: &str, machine: &Machine) -> Result<Replayed, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t");
    std::fs::write(&path, text.replace(';', "\n")).unwrap();
    MpiTrace::read(&path).map_err(|error| error.to_string())?.replay(machine, 1).map_err(|error| error.to_string())
}

/// When each rank ends, in nanoseconds.
pub fn ends(text: &str, machine: &Machine) -> Vec<f64> {
    let times = replay_on(text, machine).unwrap().per_processor;
    times
        .iter()
        .map(|it| (1e9 * (it.compute_seconds + it.communication_seconds + it.barrier_seconds)).round())
        .collect()
}

/// L = 2500, o = 1500, g = 1000 and G = 6.
pub fn loggops() -> Machine {
    Machine::load("loggops".as_ref()).unwrap()
}

pub fn on_all(ranks: u32, action: impl Fn(u32) -> String) -> String {
    (0..ranks).map(|rank| format!("{rank} {};", action(rank))).collect()
}
