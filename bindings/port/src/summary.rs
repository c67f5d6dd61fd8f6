//! The standard line of results, which an adapter reads without any pattern. `docs/adapters.md` defines it.

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;
use std::time::Duration;

use crate::{Error, Tally};

const KEYS: [&str; 8] =
    ["events", "digest", "setup_seconds", "run_seconds", "rank", "ranks", "process", "peak_memory_bytes"];

pub struct Summary<'a> {
    pub tally: Tally,
    pub setup: Duration,
    pub run: Duration,
    pub rank: u32,
    pub ranks: u32,
    pub counters: &'a [(String, f64)],
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { tally, setup, run, rank, ranks, counters } = self;
        let (setup, run) = (setup.as_secs_f64(), run.as_secs_f64().max(1e-9));
        write!(formatter, "{tally} setup_seconds {setup:.9} run_seconds {run:.9} rank {rank} ranks {ranks}")?;
        write!(formatter, " process {} peak_memory_bytes {}", process_name(), lapdes_engines::peak_memory())?;
        counters.iter().try_for_each(|(name, value)| write!(formatter, " {name} {value}"))
    }
}

/// Tells ranks that are threads of one process, whose memory counts once, from the processes of any node.
fn process_name() -> u32 {
    static RANDOM: LazyLock<RandomState> = LazyLock::new(RandomState::new);
    RANDOM.hash_one(std::process::id()) as u32
}

pub fn check_counter(name: &str, value: f64, earlier: &[(String, f64)]) -> Result<(), Error> {
    let is_plain = |letter: char| letter.is_ascii_lowercase() || letter.is_ascii_digit() || letter == '_';
    let problem = if name.is_empty() || !name.chars().all(is_plain) {
        "may have only lower-case letters, digits and _ in its name"
    } else if KEYS.contains(&name) || earlier.iter().any(|(known, _)| known == name) {
        "is in the result already"
    } else if !value.is_finite() {
        "must be finite"
    } else {
        return Ok(());
    };
    Err(Error::Argument(format!("the counter `{name}` {problem}")))
}
