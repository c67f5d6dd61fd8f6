//! Reads a measurement from what another simulator printed.

use lapdes_benchmark::Workload;
use lapdes_files::{Entry, InputError, Range, Table, excerpt};
use lapdes_results::Measurement;
use regex_lite::Regex;

use super::standard_line;

const PATTERN_KEYS: [&str; 6] = ["events", "seconds", "setup_seconds", "digest", "counters", "extra_events_per_entity"];

/// How a simulator's output is read.
#[derive(Clone)]
pub enum Reader {
    StandardLine,
    Patterns(Box<Patterns>),
}

impl Reader {
    pub fn read(file: &Table) -> Result<Self, InputError> {
        match PATTERN_KEYS.iter().any(|key| file.get(key).is_some()) {
            true => Patterns::read(file).map(Box::new).map(Self::Patterns),
            false => Ok(Self::StandardLine),
        }
    }

    pub fn has_digest(&self) -> bool {
        !matches!(self, Self::Patterns(patterns) if patterns.digest.is_none())
    }

    /// All that decides the figures that are read.
    pub fn sources(&self) -> Vec<String> {
        if let Self::Patterns(patterns) = self { patterns.sources() } else { Vec::new() }
    }

    /// The error says what is wrong with `output`.
    pub fn measure(&self, output: &str, workload: &Workload, ranks: u32) -> Result<Measurement, String> {
        let mut measured = match self {
            Self::StandardLine => {
                standard_line::measure(output, ranks).map_err(|lack| format!("its output has {lack}"))?
            }
            Self::Patterns(patterns) => patterns.measure(output, workload)?,
        };
        measured.events_per_second = measured.events as f64 / measured.run_seconds;
        Ok(measured)
    }
}

#[derive(Clone)]
pub struct Patterns {
    events: Regex,
    seconds: Regex,
    setup_seconds: Option<Regex>,
    digest: Option<Regex>,
    counters: Vec<(String, Regex)>,
    extra_events_per_entity: f64,
}

impl Patterns {
    fn read(file: &Table) -> Result<Self, InputError> {
        let counter = |entry: &Entry| Ok((entry.key.clone(), pattern(entry)?));
        Ok(Self {
            counters: file.table("counters")?.entries().iter().map(counter).collect::<Result<_, InputError>>()?,
            events: pattern(file.require("events")?)?,
            seconds: pattern(file.require("seconds")?)?,
            setup_seconds: file.get("setup_seconds").map(pattern).transpose()?,
            digest: file.get("digest").map(pattern).transpose()?,
            extra_events_per_entity: file.number("extra_events_per_entity", Range::new(0.0, 1e6))?.unwrap_or(0.0),
        })
    }

    /// The patterns as they were written, and the count of extra events.
    fn sources(&self) -> Vec<String> {
        let patterns = [Some(&self.events), Some(&self.seconds), self.setup_seconds.as_ref(), self.digest.as_ref()];
        let sources = patterns.map(|pattern| pattern.map_or("", Regex::as_str).to_owned());
        sources.into_iter().chain([self.extra_events_per_entity.to_string()]).collect()
    }

    fn measure(&self, output: &str, workload: &Workload) -> Result<Measurement, String> {
        let find = |pattern: &Regex| Some(pattern.captures_iter(output).last()?.get(1)?.as_str().trim());
        let lacks = |what: &str, key: &str| format!("its output has no {what} for `{key}`");
        let figure = |key: &str, pattern: &Regex, least: f64| {
            let number = find(pattern).and_then(|text| text.parse::<f64>().ok());
            number.filter(|number| (least..1e18).contains(number)).ok_or_else(|| lacks("positive number", key))
        };

        let counted = figure("events", &self.events, 0.0)?;
        let seconds = figure("seconds", &self.seconds, 1e-12)?;
        let events = counted - workload.expectation().entities * self.extra_events_per_entity;
        let mut measured = Measurement::default();
        if let Some(pattern) = &self.digest {
            let digest = find(pattern).and_then(parse_digest).ok_or_else(|| lacks("hexadecimal number", "digest"))?;
            measured.digest = Some(format!("{digest:016x}"));
        } else {
            check_event_count(events, workload)?;
        }
        if let Some(pattern) = &self.setup_seconds {
            measured.setup_seconds = Some(figure("setup_seconds", pattern, 0.0)?);
        }
        measured.events = events as u64;
        measured.run_seconds = seconds;
        // A simulator may print a counter in only some of its modes. ROSS's efficiency may be negative.
        let counter = |(name, pattern): &(String, Regex)| Some((name.clone(), figure(name, pattern, -1e18).ok()?));
        measured.counters = self.counters.iter().filter_map(counter).collect();
        Ok(measured)
    }
}

pub fn parse_digest(text: &str) -> Option<u64> {
    u64::from_str_radix(text.to_ascii_lowercase().trim_start_matches("0x"), 16).ok()
}

/// Checks a simulator that gives no digest by its event count. Events come at most in pairs (a send and its receive),
/// so the variance of their count is at most twice that of a Poisson count.
fn check_event_count(events: f64, workload: &Workload) -> Result<(), String> {
    let expected = workload.expectation().events;
    if events >= 1.0 && (events - expected).abs() <= 6.0 * (2.0 * expected).sqrt() + 0.01 * expected {
        return Ok(());
    }
    Err(format!("it reports {events} events where about {expected:.0} are expected, so it did other work"))
}

fn pattern(entry: &Entry) -> Result<Regex, InputError> {
    let pattern = Regex::new(entry.text()?)
        .map_err(|error| entry.must_be(format!("a regular expression: {}", excerpt(&error.to_string()))))?;
    if pattern.captures_len() == 2 {
        Ok(pattern)
    } else {
        Err(entry.must_be("a regular expression with one group, around the number"))
    }
}
