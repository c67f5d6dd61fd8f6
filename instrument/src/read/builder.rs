//! Collects what any reader finds into a [`Contents`].

use std::collections::HashMap;

use lapdes_benchmark::InputError;
use lapdes_files::check_name;
use lapdes_protocols::system::memory::available_memory;
use lapdes_protocols::{EntityId, Time};

use super::Source;
use crate::contents::{Columns, Contents, TraceFormat};

pub const MAX_ENTITIES: u64 = 100_000_000;
const MAX_EVENTS: u64 = 4_000_000_000;
/// Keeps sums and squares of any figure finite.
const LARGEST_FIGURE: f64 = 1e100;
const LONGEST_NAME: usize = 1024;
/// Entities with a number below this are found in a table, which is faster than a map.
const NUMBERED_TABLE: usize = 1 << 22;
/// What an event and an entity take at most while they are read and fitted, with room to grow.
const EVENT_BYTES: u64 = 96;
const ENTITY_BYTES: u64 = 160;

pub struct Builder {
    pub format: TraceFormat,
    pub declared_entities: Option<u64>,
    pub declared_events: Option<u64>,
    /// The key in the file that declares the number of events, for messages.
    pub events_key: &'static str,
    pub declared_lookahead: Option<f64>,
    /// The memory of numbered entities that handle no event, as ranges: the first entity, the last, and the bytes of
    /// each.
    pub declared_memory: Vec<(u64, u64, f64)>,
    /// Why the file seems to stop early.
    pub cut_off: Option<String>,
    pub warnings: Vec<String>,
    pub columns: Columns,
    pub stated_causes: Option<Vec<Option<u32>>>,
    /// The entities' names, in order of first appearance.
    names: Vec<Box<str>>,
    by_name: HashMap<Box<str>, EntityId>,
    by_number: Vec<Option<EntityId>>,
    memory_bytes: Vec<f64>,
    memory_left: u64,
    residues: Residues,
}

#[derive(Default)]
pub struct ReadEvent {
    pub source: EntityId,
    pub destination: EntityId,
    pub send_time: f64,
    pub receive_time: f64,
    /// What the text of each of the two times holds beyond its `f64`.
    pub residues: [f64; 2],
    /// By default, an event to oneself is a timer.
    pub is_timer: Option<bool>,
    pub handling_seconds: Option<f64>,
    pub duration: Option<f64>,
    pub bytes: Option<f64>,
    pub memory_bytes: Option<f64>,
}

impl ReadEvent {
    fn check(&self) -> Result<(), String> {
        let Self { send_time, receive_time, .. } = *self;
        check("send_time", Some(send_time))?;
        check("receive_time", Some(receive_time))?;
        check("handling_seconds", self.handling_seconds)?;
        check("duration", self.duration)?;
        check("bytes", self.bytes)?;
        check("memory_bytes", self.memory_bytes)?;
        if receive_time < send_time {
            return Err(format!("`receive_time` is {receive_time:?}, which is before `send_time`, {send_time:?}"));
        }
        Ok(())
    }
}

impl Builder {
    pub fn new() -> Self {
        Self {
            format: TraceFormat::LaPdes,
            declared_entities: None,
            declared_events: None,
            events_key: "events",
            declared_lookahead: None,
            declared_memory: Vec::new(),
            cut_off: None,
            warnings: Vec::new(),
            columns: Columns::default(),
            stated_causes: None,
            names: Vec::new(),
            by_name: HashMap::new(),
            by_number: Vec::new(),
            memory_bytes: Vec::new(),
            memory_left: available_memory().unwrap_or(u64::MAX),
            residues: Residues::default(),
        }
    }

    pub fn events(&self) -> u64 {
        self.columns.routes.len() as u64
    }

    fn spend_memory(&mut self, bytes: u64) -> Result<(), String> {
        let too_large = || {
            format!("the trace does not fit in the available memory, which holds about {} of its events", self.events())
        };
        self.memory_left = self.memory_left.checked_sub(bytes).ok_or_else(too_large)?;
        Ok(())
    }

    /// Adds an event between named entities. A row that is refused adds none of them.
    pub fn push_between(&mut self, source: &[u8], destination: &[u8], mut row: ReadEvent) -> Result<(), String> {
        row.check()?;
        (row.source, row.destination) = (self.entity(source)?, self.entity(destination)?);
        self.store(&row)
    }

    fn entity(&mut self, name: &[u8]) -> Result<EntityId, String> {
        if let Some(number) = plain_number(name) {
            return self.numbered_entity(number);
        }
        if name.is_empty() || name.len() > LONGEST_NAME {
            return Err(format!("an entity's name must have 1 to {LONGEST_NAME} bytes"));
        }
        let name = String::from_utf8_lossy(name);
        check_name(&name).and_then(|()| self.named_entity(&name))
    }

    pub fn numbered_entity(&mut self, number: u64) -> Result<EntityId, String> {
        let Some(index) = usize::try_from(number).ok().filter(|&index| index < NUMBERED_TABLE) else {
            return self.named_entity(&number.to_string());
        };
        if let Some(&Some(known)) = self.by_number.get(index) {
            return Ok(known);
        }
        let id = self.new_entity(&number.to_string())?;
        self.by_number.resize(self.by_number.len().max(index + 1), None);
        self.by_number[index] = Some(id);
        Ok(id)
    }

    /// What the file calls an entity. It is valid until [`finish`](Self::finish) renumbers them.
    pub fn name(&self, entity: EntityId) -> &str {
        &self.names[entity.index()]
    }

    fn named_entity(&mut self, name: &str) -> Result<EntityId, String> {
        if let Some(&known) = self.by_name.get(name) {
            return Ok(known);
        }
        let id = self.new_entity(name)?;
        self.by_name.insert(name.into(), id);
        Ok(id)
    }

    fn new_entity(&mut self, name: &str) -> Result<EntityId, String> {
        if self.names.len() as u64 == MAX_ENTITIES {
            return Err(format!("there are more entities than the limit of {MAX_ENTITIES}"));
        }
        self.spend_memory(ENTITY_BYTES + 2 * name.len() as u64)?;
        self.names.push(name.into());
        Ok(EntityId(self.names.len() as u32 - 1))
    }

    pub fn push(&mut self, row: &ReadEvent) -> Result<(), String> {
        row.check().and_then(|()| self.store(row))
    }

    fn store(&mut self, row: &ReadEvent) -> Result<(), String> {
        let ReadEvent { send_time, receive_time, handling_seconds, duration, bytes, memory_bytes, .. } = *row;
        if row.is_timer == Some(true) && row.source != row.destination {
            return Err("a timer must have the same source and destination".into());
        }
        if self.events() == MAX_EVENTS {
            return Err(format!("there are more events than the limit of {MAX_EVENTS}"));
        }
        self.spend_memory(EVENT_BYTES)?;

        let (index, is_timer) = (self.columns.routes.len(), row.is_timer.unwrap_or(row.source == row.destination));
        self.columns.routes.push((row.source, row.destination));
        self.columns.times.push((Time(send_time + 0.0), Time(receive_time + 0.0)));
        self.residues.keep(index, row.residues);
        self.columns.is_timer.push(is_timer);
        raise(&mut self.columns.handling_seconds, index, handling_seconds);
        raise(&mut self.columns.duration, index, duration);
        raise(&mut self.memory_bytes, row.destination.index(), memory_bytes);
        if let Some(bytes) = bytes.filter(|_| !is_timer) {
            self.columns.bytes.resize(index, f32::NAN);
            self.columns.bytes.push((bytes as f32).min(f32::MAX));
        }
        Ok(())
    }

    pub fn finish(mut self, source: &Source) -> Result<Contents, InputError> {
        let events = self.events();
        let shortfall = self
            .declared_events
            .filter(|&declared| declared > events)
            .map(|declared| format!("its header declares {declared} events, in `{}`", self.events_key));
        if let Some(declared) = self.declared_events.filter(|&declared| declared < events) {
            self.warnings
                .push(format!("`{}` declares {declared} events, but the file holds {events}", self.events_key));
        }
        let cut_off =
            self.cut_off.take().or(source.is_cut_off().then(|| "its compressed data stops early".into())).or(shortfall);
        if let Some(sign) = cut_off {
            return Err(source.error(format!(
                "the file is cut off after {events} events: {sign}; copy it whole, or record a shorter run that ends by itself"
            )));
        }
        if events == 0 {
            return Err(source.error("it holds no events"));
        }
        self.residues.restore(&mut self.columns.times).map_err(|problem| source.error(problem))?;

        let (seen, declared) = (self.names.len() as u64, self.declared_entities.unwrap_or(0));
        if declared > MAX_ENTITIES {
            return Err(source.error(format!("it declares {declared} entities, but the limit is {MAX_ENTITIES}")));
        }
        self.spend_memory(declared.saturating_sub(seen) * ENTITY_BYTES).map_err(|problem| source.error(problem))?;
        if declared > 0 && declared < seen {
            self.warnings.push(format!("the header declares {declared} entities, but the events name {seen}"));
        }
        let (new_ids, names) = self.number_entities(declared);
        self.columns.routes.iter_mut().for_each(|route| *route = (new_ids[route.0.index()], new_ids[route.1.index()]));

        let mut memory_bytes = Vec::new();
        self.declared_memory.sort_by_key(|range| range.0);
        let mut next = 0;
        for &(first, last, bytes) in self.declared_memory.iter().filter(|_| names.is_empty()) {
            let range = first.max(next)..last.saturating_add(1).min(declared);
            next = next.max(range.end);
            range.for_each(|index| raise(&mut memory_bytes, index as usize, Some(bytes)));
        }
        new_ids
            .iter()
            .zip(&self.memory_bytes)
            .for_each(|(id, &bytes)| raise(&mut memory_bytes, id.index(), Some(bytes)));
        Ok(Contents {
            format: self.format,
            mean_message_bytes: self.columns.mean_message_bytes(),
            columns: self.columns,
            stated_causes: self.stated_causes,
            entities: seen.max(declared) as u32,
            names,
            memory_bytes,
            declared_lookahead: self.declared_lookahead,
            warnings: self.warnings,
        })
    }

    /// Gives entities indices that do not depend on the order of the rows: their own numbers if these
    /// are all below the declared count, and otherwise their places in sorted order.
    fn number_entities(&mut self, declared: u64) -> (Vec<EntityId>, Vec<Box<str>>) {
        let own_number = |name: &str| {
            plain_number(name.as_bytes()).filter(|&number| number < declared).map(|number| EntityId(number as u32))
        };
        if let Some(numbers) = self.names.iter().map(|name| own_number(name)).collect() {
            return (numbers, Vec::new());
        }
        let mut sorted: Vec<_> = std::mem::take(&mut self.names).into_iter().enumerate().collect();
        // Length first, so that `host9` comes before `host10`.
        sorted.sort_unstable_by(|(_, one), (_, other)| (one.len(), one).cmp(&(other.len(), other)));
        let mut new_ids = vec![EntityId(0); sorted.len()];
        (0..).zip(&sorted).for_each(|(new, (old, _))| new_ids[*old] = EntityId(new));
        (new_ids, sorted.into_iter().map(|(_, name)| name).collect())
    }
}

#[inline]
pub fn check(column: &str, figure: Option<f64>) -> Result<(), String> {
    match figure {
        Some(figure) if !(0.0..=LARGEST_FIGURE).contains(&figure) => {
            Err(format!("`{column}` is {figure:?}, but must be a number in [0, 1e100]"))
        }
        _ => Ok(()),
    }
}

/// Parses a name that is a whole number. A spreadsheet may have added `.0` or `,0` to it.
#[inline]
fn plain_number(name: &[u8]) -> Option<u64> {
    let digits = name.strip_suffix(b".0").or(name.strip_suffix(b",0")).unwrap_or(name);
    let is_plain = (1..19).contains(&digits.len())
        && digits.iter().all(u8::is_ascii_digit)
        && (digits.len() == 1 || digits[0] != b'0');
    is_plain.then(|| digits.iter().fold(0, |number, digit| number * 10 + u64::from(digit - b'0')))
}

/// Keeps the largest value given for an index, in a column that grows as needed.
#[inline]
fn raise(column: &mut Vec<f64>, index: usize, value: Option<f64>) {
    if let Some(value) = value {
        if column.len() <= index {
            column.resize(index + 1, f64::NAN);
        }
        column[index] = column[index].max(value + 0.0);
    }
}

// Times may have more digits than an `f64`, as nanoseconds since 1970 do.

/// Below this, rounding takes less than a ten-millionth of the unit.
const LARGE: f64 = 1e9;
/// From here on, not every whole number is an `f64`.
const INEXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
/// The share of a delay that rounding may take.
const TOLERANCE: f64 = 1e-6;

/// What `text` holds beyond `time`, to which it was parsed.
#[inline]
pub fn residue(text: &[u8], time: f64) -> f64 {
    let of_digits = || {
        let text = str::from_utf8(text).ok().filter(|text| !text.contains(['e', 'E']))?;
        let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
        let fraction =
            if fraction.is_empty() { 0.0 } else { fraction.parse::<f64>().ok()? / 10_f64.powi(fraction.len() as i32) };
        Some((whole.parse::<i128>().ok()?.checked_sub(time as i128)? as f64 - time.fract()) + fraction)
    };
    if time < LARGE { 0.0 } else { of_digits().filter(|residue| residue.is_finite()).unwrap_or(0.0) }
}

/// Those of each event's two times, up to the last event that has one.
#[derive(Default)]
pub struct Residues(Vec<[f32; 2]>);

impl Residues {
    #[inline]
    pub fn keep(&mut self, event: usize, residues: [f64; 2]) {
        if residues != [0.0; 2] {
            self.0.resize(event, [0.0; 2]);
            self.0.push(residues.map(|residue| residue as f32));
        }
    }

    /// If any digits were lost, counts the times from the trace's start, which makes room for them.
    pub fn restore(&self, times: &mut [(Time, Time)]) -> Result<(), String> {
        if self.0.is_empty() {
            return Ok(());
        }
        let residues = || self.0.iter().chain(std::iter::repeat(&[0.0; 2])).map(|pair| pair.map(f64::from));
        let sends = times.iter().zip(residues()).map(|(&(sent, _), [residue, _])| (sent.0, residue));
        let first = sends.reduce(|one, other| if other < one { other } else { one }).filter(|first| first.0 >= LARGE);
        for (event, ((sent, due), [of_sent, of_due])) in (1..).zip(times.iter_mut().zip(residues())) {
            let delay = (due.0 - sent.0) + (of_due - of_sent);
            if let Some((origin, of_origin)) = first {
                (sent.0, due.0) = ((sent.0 - origin) + (of_sent - of_origin), (due.0 - origin) + (of_due - of_origin));
            }
            if delay < 0.0 {
                return Err(format!("the `receive_time` of event {event} is before its `send_time`"));
            }
            if due.0 >= INEXACT && (due.0 - sent.0 - delay).abs() > TOLERANCE * delay {
                return Err(format!(
                    "event {event} is more than 2^53 time units after the first, so its delay of {delay} would be lost; \
                     record a shorter span, with every time counted from one origin"
                ));
            }
        }
        Ok(())
    }
}
