//! Parses the text form of GOAL. As in LogGOPSim, no space need stand beside a number: ATLAHS writes `cpu 1nic 0`.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use lapdes_files::{check_name, excerpt};
use lapdes_protocols::transport::MAX_RANKS;
use rustc_hash::FxHashMap;

use super::block::{After, Block, Index, Packed};
use crate::Processor;
use crate::mpi::schedule::{ANY_SOURCE, Kind, LARGEST_MESSAGE_BYTES, Operation, SourceLine};
use crate::mpi::spool::Spool;

const LONGEST_NANOS: f64 = 1e18;

#[derive(Default)]
pub struct Parser {
    pub line: u64,
    pub spool: Spool,
    pub last_cpu: u8,
    pub last_nic: u8,
    pub quirks: Quirks,
    /// An error that is found only at the end of a block, with the line that it belongs to.
    pub earlier_problem: Option<(u64, String)>,
    is_in_comment: bool,
    ranks: Option<u32>,
    rank: Option<Processor>,
    block: Block,
    labels: FxHashMap<u128, Index>,
    /// Dependencies that name a label which is not defined yet, with their lines.
    early: Vec<(String, After, String, u64)>,
}

/// A label as a number: its own bytes if they fit, and else 120 bits of their hash.
fn key(label: &str) -> u128 {
    let mut bytes = [0; 16];
    if label.len() < bytes.len() {
        bytes[..label.len()].copy_from_slice(label.as_bytes());
        return u128::from_le_bytes(bytes);
    }
    let half = |salt: u8| u128::from(BuildHasherDefault::<DefaultHasher>::new().hash_one((salt, label)));
    0xff << 120 | half(0) << 64 | half(1)
}

/// A number that must not be above `most`.
fn whole(line: &mut Scanner<'_>, what: &str, most: f64) -> Result<u64, String> {
    let digits = line.digits();
    let number = digits.parse::<u64>().ok().filter(|&number| number as f64 <= most);
    number.ok_or_else(|| {
        let shown = if digits.is_empty() { line.word().unwrap_or_default() } else { digits };
        format!("{what} is `{}`, but must be a whole number in [0, {most}]", excerpt(shown))
    })
}

/// A number of any length, cut to its lowest `bits`, as LogGOPSim stores it. Sets `was_cut` if that changes it.
fn lowest_bits(line: &mut Scanner<'_>, what: &str, bits: u32, was_cut: &mut bool) -> Result<u64, String> {
    let digits = line.digits();
    if digits.is_empty() {
        return Err(format!("{what} is `{}`, but must be a whole number", excerpt(line.word().unwrap_or_default())));
    }
    let append = |number: u64, digit: u8| number.wrapping_mul(10).wrapping_add((digit - b'0').into());
    let number = digits.bytes().fold(0, append) & ((1 << bits) - 1);
    *was_cut |= digits.parse() != Ok(number);
    Ok(number)
}

impl Parser {
    pub fn read_line(&mut self, text: &str) -> Result<(), String> {
        self.line += 1;
        let mut line = Scanner::new(text, self.is_in_comment);
        while let Some(first) = line.word() {
            let rank = self.rank;
            let in_rank = |problem: &str| rank.map_or_else(String::new, |rank| format!("rank {}: ", rank.0)) + problem;
            self.read_statement(first, &mut line).map_err(|problem| in_rank(&problem))?;
        }
        self.is_in_comment = line.is_in_comment;
        Ok(())
    }

    /// Returns the number of ranks.
    pub fn finish(&self) -> Result<u32, String> {
        match (self.rank, self.ranks) {
            (Some(rank), _) => Err(format!("rank {}: the file ends before its `}}`, so it is cut off", rank.0)),
            (None, Some(ranks)) => Ok(ranks),
            (None, None) => Err("a GOAL file needs a line `num_ranks N`".into()),
        }
    }

    fn read_statement(&mut self, first: &str, line: &mut Scanner<'_>) -> Result<(), String> {
        let Some(rank) = self.rank else { return self.read_heading(first, line) };
        match first {
            "{" => return Ok(()),
            "}" => return self.end_block(rank),
            _ => {}
        }
        match line.keyword(&[":", "requires", "irequires"]) {
            Some(":") => {
                check_name(first)?;
                let index = self.block.records.len() as Index;
                self.quirks.has_repeated_label |= *self.labels.entry(key(first)).or_insert(index) != index;
                let action = line.keyword(&["send", "recv", "calc"]).or_else(|| line.word());
                self.read_operation(rank, action.unwrap_or_default(), line)
            }
            Some(relation) => {
                let after = if relation == "requires" { After::End } else { After::Start };
                let earlier = line.word().ok_or_else(|| format!("`{relation}` needs a label after it"))?;
                if self.link(earlier, after, first).is_err() {
                    self.early.push((earlier.to_owned(), after, first.to_owned(), self.line));
                }
                Ok(())
            }
            None => self.read_operation(rank, first, line),
        }
    }

    fn read_heading(&mut self, first: &str, line: &mut Scanner<'_>) -> Result<(), String> {
        match (first, self.ranks) {
            ("num_ranks", _) => {
                let ranks = whole(line, "`num_ranks`", MAX_RANKS.into())? as u32;
                if ranks == 0 {
                    return Err("`num_ranks` is 0".into());
                }
                if *self.ranks.get_or_insert(ranks) != ranks {
                    return Err("`num_ranks` differs from that on an earlier line".into());
                }
            }
            (_, None) => return Err("a GOAL file starts with `num_ranks N`".into()),
            ("rank", Some(ranks)) => {
                let rank = Processor(whole(line, "the rank", f64::from(ranks - 1))? as u32);
                if self.spool.len(rank) > 0 {
                    return Err(format!("rank {} has a block already", rank.0));
                }
                self.rank = Some(rank);
            }
            _ => return Err(format!("`{}` stands outside any `rank N {{ … }}`", excerpt(first))),
        }
        Ok(())
    }

    fn read_operation(&mut self, rank: Processor, action: &str, line: &mut Scanner<'_>) -> Result<(), String> {
        let place = SourceLine::new(0, self.line);
        let mut operation =
            Operation { rank, kind: Kind::Compute, amount: 0.0, peer: rank, tag: 0, cpu: 0, nic: 0, handle: 0, place };
        match action {
            "calc" => operation.amount = whole(line, "the time", LONGEST_NANOS)? as f64,
            "send" => self.read_message(&mut operation, Kind::Send, "to", line)?,
            "recv" => self.read_message(&mut operation, Kind::Receive, "from", line)?,
            _ => return Err(format!("unknown action `{}`; GOAL has send, recv and calc", excerpt(action))),
        }
        let Quirks { has_cut_tag, has_cut_resource, .. } = &mut self.quirks;
        while let Some(option) = line.option(&["tag", "cpu", "nic"]) {
            match option {
                "tag" if line.keyword(&["-1"]).is_some() => operation.tag = u32::MAX.into(),
                "tag" => operation.tag = lowest_bits(line, "the tag", u32::BITS, has_cut_tag)?,
                "cpu" => operation.cpu = lowest_bits(line, "the CPU", u8::BITS, has_cut_resource)? as u8,
                _ => operation.nic = lowest_bits(line, "the NIC", u8::BITS, has_cut_resource)? as u8,
            }
        }
        self.last_cpu = self.last_cpu.max(operation.cpu);
        self.last_nic = self.last_nic.max(operation.nic);
        self.block.records.push(Packed::new(&operation));
        Ok(())
    }

    fn read_message(
        &self,
        operation: &mut Operation,
        kind: Kind,
        way: &'static str,
        line: &mut Scanner<'_>,
    ) -> Result<(), String> {
        operation.kind = kind;
        operation.amount = whole(line, "the size", LARGEST_MESSAGE_BYTES)? as f64;
        line.keyword(&["b"]);
        line.keyword(&[way]).ok_or_else(|| format!("`{way}` must follow the size"))?;
        operation.peer = if kind == Kind::Receive && line.keyword(&["-1", "4294967295"]).is_some() {
            ANY_SOURCE
        } else {
            Processor(whole(line, "the other rank", f64::from(self.ranks.unwrap_or(1) - 1))? as u32)
        };
        Ok(())
    }

    /// Adds a dependency. The error is a label that is not defined.
    fn link<'a>(&mut self, earlier: &'a str, after: After, later: &'a str) -> Result<(), &'a str> {
        let find = |label| self.labels.get(&key(label)).copied().ok_or(label);
        let (earlier, later) = (find(earlier)?, find(later)?);
        let cpu_of = |index: Index| self.block.records[index as usize].cpu();
        self.quirks.has_link_between_cpus |= after == After::End && cpu_of(earlier) != cpu_of(later);
        self.block.link(earlier, after, later);
        Ok(())
    }

    fn end_block(&mut self, rank: Processor) -> Result<(), String> {
        let mut outcome = Ok(());
        for (earlier, after, later, line) in std::mem::take(&mut self.early) {
            let unknown =
                |label| (Some(SourceLine::new(0, line)), format!("no operation has the label `{}`", excerpt(label)));
            outcome = outcome.and(self.link(&earlier, after, &later).map_err(unknown));
        }
        self.labels.clear();
        self.rank = None;
        let Err((place, problem)) = outcome.and_then(|()| self.block.write(rank, &mut self.spool)) else {
            return Ok(());
        };
        self.earlier_problem = place.map(|place| (place.line(), format!("rank {}: {problem}", rank.0)));
        Err(problem)
    }
}

pub struct Scanner<'a> {
    rest: &'a str,
    /// Whether a comment of several lines is open.
    pub is_in_comment: bool,
}

impl<'a> Scanner<'a> {
    pub fn new(line: &'a str, is_in_comment: bool) -> Self {
        Self { rest: line, is_in_comment }
    }

    /// The next word or punctuation mark.
    pub fn word(&mut self) -> Option<&'a str> {
        let length = match self.skip_to_token().as_bytes() {
            [] => return None,
            [b':' | b'{' | b'}' | b'/', ..] => 1,
            bytes => bytes.iter().position(|byte| b" \t:{}/".contains(byte)).unwrap_or(bytes.len()),
        };
        Some(self.take(length))
    }

    /// The digits that come next, if any do.
    pub fn digits(&mut self) -> &'a str {
        let length = self.skip_to_token().bytes().take_while(u8::is_ascii_digit).count();
        self.take(length)
    }

    /// Takes the one of `keywords` that comes next, whatever follows it.
    pub fn keyword(&mut self, keywords: &[&str]) -> Option<&'a str> {
        let rest = self.skip_to_token();
        let keyword = keywords.iter().find(|&keyword| rest.starts_with(keyword))?;
        Some(self.take(keyword.len()))
    }

    /// Like [`keyword`](Self::keyword), but not if it only begins a label, as `cpu` does in `cpu1:`.
    pub fn option(&mut self, options: &[&str]) -> Option<&'a str> {
        let rest = self.skip_to_token();
        let is_label =
            rest.trim_start_matches(|character: char| character.is_alphanumeric() || character == '_').starts_with(':');
        if is_label { None } else { self.keyword(options) }
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (token, rest) = self.rest.split_at(length);
        self.rest = rest;
        token
    }

    /// Passes over white space and comments, and returns what is left.
    fn skip_to_token(&mut self) -> &'a str {
        loop {
            if self.is_in_comment {
                let after = self.rest.split_once("*/").map(|(_, after)| after);
                self.is_in_comment = after.is_none();
                self.rest = after.unwrap_or_default();
            }
            self.rest = self.rest.trim_ascii_start();
            match self.rest.as_bytes() {
                [b'/', b'*', ..] => {
                    self.rest = &self.rest[2..];
                    self.is_in_comment = true;
                }
                [b'/', b'/', ..] | [b'#', ..] => self.rest = "",
                _ => return self.rest,
            }
        }
    }
}

/// What the user should be told of a file.
#[derive(Clone, Copy, Default)]
pub struct Quirks {
    pub has_cut_tag: bool,
    pub has_cut_resource: bool,
    pub has_repeated_label: bool,
    pub has_link_between_cpus: bool,
}
