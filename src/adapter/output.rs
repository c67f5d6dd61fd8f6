//! Reads a measurement from what another simulator printed.

use std::collections::{BTreeMap, HashMap};

use lapdes_benchmark::Workload;
use lapdes_files::{Entry, InputError, Range, Table, excerpt};
use lapdes_results::Measurement;
use regex_lite::Regex;

use crate::failure::Result;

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
            Self::StandardLine => measure(output, ranks).map_err(|lack| format!("its output has {lack}"))?,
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

const FORM: &str = "events N digest HEX setup_seconds S run_seconds S";

struct Line<'a> {
    events: u64,
    digest: u64,
    setup_seconds: f64,
    run_seconds: f64,
    /// Its rank, and how many there are.
    rank: Option<(u32, u32)>,
    process: Option<&'a str>,
    peak_memory_bytes: Option<u64>,
    counters: BTreeMap<&'a str, f64>,
}

/// `ranks` is how many the simulator was asked for. The error is what is wrong with `output`.
pub fn measure(output: &str, ranks: u32) -> Result<Measurement, String> {
    // A launcher may put its own tag before a line.
    let start = Regex::new(r"events \S+ digest \S+ setup_seconds .*").map_err(|error| error.to_string())?;
    let found = output.lines().filter(|line| line.contains(" digest ")).filter_map(|line| start.find(line));
    let mut lines = found.map(|found| parse(found.as_str())).collect::<Result<Vec<_>, _>>()?;
    match lines.last().ok_or(format!("no line of the form `{FORM}`"))?.rank {
        Some((_, count)) => check_ranks(&lines, count, ranks)?,
        None => drop(lines.drain(..lines.len() - 1)),
    }

    let mut measured = Measurement::default();
    let longest = |seconds: fn(&Line<'_>) -> f64| lines.iter().map(seconds).fold(0.0, f64::max);
    measured.events = lines.iter().map(|line| line.events).fold(0, u64::saturating_add);
    measured.digest = Some(format!("{:016x}", lines.iter().map(|line| line.digest).fold(0, u64::wrapping_add)));
    measured.setup_seconds = Some(longest(|line| line.setup_seconds));
    measured.run_seconds = longest(|line| line.run_seconds);
    measured.peak_memory_bytes = peak_memory(&lines);
    for (&name, value) in lines.iter().flat_map(|line| &line.counters) {
        *measured.counters.entry(name.to_owned()).or_default() += value;
    }
    if measured.run_seconds < 1e-12 { Err("a `run_seconds` of zero".to_owned()) } else { Ok(measured) }
}

fn parse(text: &str) -> Result<Line<'_>, String> {
    let words: Vec<_> = text.split_whitespace().collect();
    let mut values: BTreeMap<_, _> =
        words.chunks(2).map(|pair| (pair[0], pair.get(1).copied().unwrap_or(""))).collect();
    let digest = values.remove("digest").and_then(super::output::parse_digest);
    let process = values.remove("process");
    let number = |(key, text): (_, &str)| match text.parse::<f64>() {
        Ok(number) if number.abs() < 1e18 => Ok((key, number)),
        _ => Err(format!("no number for `{key}` in its line of results")),
    };
    let mut counters = values.into_iter().map(number).collect::<Result<BTreeMap<_, _>, _>>()?;
    let mut take = |key| counters.remove(key).filter(|&number| number >= 0.0);
    let lacks = |key: &str| format!("a line of results whose `{key}` is missing or wrong");
    Ok(Line {
        events: take("events").ok_or_else(|| lacks("events"))? as u64,
        digest: digest.ok_or_else(|| lacks("digest"))?,
        setup_seconds: take("setup_seconds").ok_or_else(|| lacks("setup_seconds"))?,
        run_seconds: take("run_seconds").ok_or_else(|| lacks("run_seconds"))?,
        rank: take("rank").zip(take("ranks")).map(|(rank, ranks)| (rank as u32, ranks as u32)),
        process,
        peak_memory_bytes: take("peak_memory_bytes").map(|bytes| bytes as u64),
        counters,
    })
}

/// A simulator whose threads share one shard prints one line on any number of ranks.
fn check_ranks(lines: &[Line<'_>], count: u32, asked: u32) -> Result<(), String> {
    if ![1, asked].contains(&count) {
        return Err(format!("results of {count} ranks, where {asked} were asked for"));
    }
    let mut printed = vec![0; count as usize];
    for line in lines {
        let own = line.rank.filter(|&(_, ranks)| ranks == count).and_then(|(rank, _)| printed.get_mut(rank as usize));
        *own.ok_or("lines of results that disagree on the ranks")? += 1;
    }
    match printed.iter().position(|&lines| lines != 1).map(|rank| (rank, printed[rank])) {
        None => Ok(()),
        Some((rank, 0)) => Err(format!("no line of results from rank {rank} of {count}")),
        Some((rank, lines)) => {
            Err(format!("{lines} lines of results from rank {rank} of {count}, as when the launcher is of another MPI"))
        }
    }
}

/// Summed over processes. Ranks that are threads of one all report its peak.
fn peak_memory(lines: &[Line<'_>]) -> Option<u64> {
    let mut by_process = HashMap::<_, u64>::new();
    for line in lines {
        let peak = by_process.entry(line.process.ok_or(line.rank)).or_default();
        *peak = line.peak_memory_bytes?.max(*peak);
    }
    Some(by_process.into_values().fold(0, u64::saturating_add))
}
