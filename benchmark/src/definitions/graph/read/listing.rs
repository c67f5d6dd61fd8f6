//! The lines of a graph's file, and the edges that they list, collected within the limits on entities and memory.

use std::rc::Rc;

use lapdes_files::source::{Meter, Source};
use lapdes_files::{InputError, check_name, excerpt};
use lapdes_models::graph::{Edge, TrafficRow};
use lapdes_protocols::system::memory::available_memory;

use super::names::Names;

const MAX_ENTITIES: u32 = 100_000_000;

pub enum Contents {
    Edges(Listing),
    Traffic { rows: Vec<TrafficRow>, declared_entities: u32, budget: Budget },
}

/// Which way a file says that its edges go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    OneWay,
    TwoWay,
    /// Each has its reverse by the format's definition, so they are two-way whatever `directed` says.
    Symmetric,
}

pub struct Listing {
    pub entities: u32,
    /// With any loops and repeats.
    pub edges: Vec<Edge>,
    pub direction: Direction,
    pub has_delays: bool,
    /// The memory that the entities' names took.
    pub name_bytes: usize,
    pub budget: Budget,
}

#[derive(Default)]
pub struct Collector {
    pub names: Names,
    pub edges: Vec<Edge>,
    pub budget: Budget,
    meter: Rc<Meter>,
}

/// Refuses a number of entities that is beyond the limit.
pub fn entity_count(count: u64) -> Result<u32, String> {
    let within = u32::try_from(count).ok().filter(|&count| count <= MAX_ENTITIES);
    within.ok_or_else(|| format!("the limit is {MAX_ENTITIES} entities"))
}

impl Collector {
    pub fn new(source: &Source) -> Self {
        Self { meter: source.meter.clone(), ..Self::default() }
    }

    /// The number of the entity with this name, which is added if it is new.
    pub fn entity(&mut self, name: &str) -> Result<u32, String> {
        check_name(name)?;
        self.make_room(0)?;
        let number = self.names.number_of(name);
        entity_count(self.names.count().into())?;
        Ok(number)
    }

    pub fn add(&mut self, from: u32, to: u32) -> Result<(), String> {
        self.add_with_delay(from, to, 0.0)
    }

    pub fn add_with_delay(&mut self, from: u32, to: u32, delay: f64) -> Result<(), String> {
        self.make_room(0)?;
        self.edges.push(Edge { from, to, delay });
        Ok(())
    }

    /// Counts a record, for which any of the vectors may double, as may one of `other_bytes`.
    pub fn make_room(&mut self, other_bytes: usize) -> Result<(), String> {
        self.meter.saw_record();
        self.budget.allow(2 * (self.names.bytes() + size_of_val(&self.edges[..]) + other_bytes))
    }

    /// A file may count an edge once and list it at both its ends, but may not list fewer than it declares.
    pub fn check_count(&self, declared: u64) -> Result<(), String> {
        let distinct = || {
            let edges = self.edges.iter().filter(|edge| edge.from != edge.to);
            let mut pairs: Vec<_> = edges.map(|edge| (edge.from.min(edge.to), edge.from.max(edge.to))).collect();
            pairs.sort_unstable();
            pairs.dedup();
            pairs.len() as u64
        };
        let listed = self.edges.len() as u64;
        let holds = declared == listed || declared < listed && declared >= distinct();
        if holds { Ok(()) } else { Err(miscount("edges", declared, listed)) }
    }

    /// For a format whose entities are numbered, from 0 here.
    pub fn finish_numbered(mut self, entities: u32, direction: Direction) -> Listing {
        self.edges.shrink_to_fit();
        Listing { entities, edges: self.edges, direction, has_delays: false, name_bytes: 0, budget: self.budget }
    }

    /// For a format whose entities have names. They are numbered in the order of those, so that the order of the lines
    /// does not matter. With `merges_numbers`, two spellings of one number are one entity.
    pub fn finish_named(self, direction: Direction, merges_numbers: bool) -> Listing {
        let Self { names, mut edges, budget, .. } = self;
        edges.shrink_to_fit();
        let name_bytes = names.bytes();
        let numbers = names.into_sorted_positions(merges_numbers);
        for edge in &mut edges {
            edge.from = numbers[edge.from as usize];
            edge.to = numbers[edge.to as usize];
        }
        let entities = numbers.iter().max().map_or(0, |last| last + 1);
        Listing { entities, edges, direction, has_delays: false, name_bytes, budget }
    }
}

/// Asking the system how much memory is available takes milliseconds, so a file that needs less than this is just read.
const SMALL_FILE_BYTES: usize = 1 << 20;

/// The memory that reading a file may take. A file is read before any run is admitted, so it needs a check of its own.
///
/// It holds what was available while little had been read, so it must see a file through to its end.
#[derive(Default)]
pub struct Budget(Option<u64>);

impl Budget {
    pub fn allow(&mut self, bytes: usize) -> Result<(), String> {
        if bytes < SMALL_FILE_BYTES {
            return Ok(());
        }
        let available = *self.0.get_or_insert_with(|| available_memory().unwrap_or(u64::MAX));
        if (bytes + SMALL_FILE_BYTES) as u64 <= available {
            return Ok(());
        }
        Err(format!("the graph does not fit in the available memory, which is {} MB", available / 1_000_000))
    }
}

/// What a spreadsheet writes into a cell whose formula failed.
pub const SPREADSHEET_ERRORS: [&str; 6] = ["#N/A", "#DIV/0!", "#NAME?", "#NUM!", "#REF!", "#VALUE!"];

/// The first lines of a file, each ending in LF, and whether they are all of it.
pub fn start_of(source: &mut Source) -> Result<(String, bool), InputError> {
    let bytes = source.peek_text()?;
    let is_whole_file = source.is_all_in(&bytes);
    if is_whole_file && bytes.trim_ascii().is_empty() {
        return Err(InputError::empty(source.name()));
    }
    let mut text = String::from_utf8_lossy(&bytes).replace("\r\n", "\n").replace('\r', "\n");
    if !is_whole_file {
        // The last line is incomplete. It is dropped, unless that would leave little to go by.
        let last_line = text.rfind('\n').filter(|&end| 2 * end > text.len());
        text.truncate(last_line.or(text.rfind([' ', '\t', '\n'])).map_or(text.len(), |end| end + 1));
    }
    Ok((text, is_whole_file))
}

pub fn is_comment(line: &str) -> bool {
    let line = line.trim_start().trim_start_matches('"');
    let has_mark = line.starts_with(['#', '%']) || line.starts_with("// ") || line.trim_end() == "//";
    has_mark && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error))
}

/// The numbers on a line that holds nothing but whole ones.
pub fn counts(line: &str) -> Option<Vec<u64>> {
    line.split_whitespace().map(|word| word.parse().ok()).collect()
}

/// Whether `text` is a number, with a decimal point or comma or neither.
pub fn is_number(text: &str) -> bool {
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    digits > 0
        && (digits == text.len() || text.parse::<f64>().is_ok() || text.replacen(',', ".", 1).parse::<f64>().is_ok())
}

/// The entity, counted from 0, that a format with vertices from 1 to `vertices` means by `word`.
pub fn vertex(word: Option<&str>, vertices: u32) -> Result<u32, String> {
    let word = word.ok_or("an edge needs two vertices")?;
    match word.parse::<u32>() {
        Ok(number) if (1..=vertices).contains(&number) => Ok(number - 1),
        _ => Err(format!("`{}` is not a vertex: they are numbered from 1 to {vertices}", excerpt(word))),
    }
}

/// For a file whose declared count is not what it holds.
pub fn miscount(what: &str, declared: u64, found: u64) -> String {
    let hint = if found < declared { "; is it cut off?" } else { "" };
    format!("it declares {declared} {what}, but holds {found}{hint}")
}
