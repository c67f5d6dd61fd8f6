//! Reads the standard line of results, which the library prints, and adds up those of several ranks.

use std::collections::{BTreeMap, HashMap};

use lapdes_results::Measurement;
use regex_lite::Regex;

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
