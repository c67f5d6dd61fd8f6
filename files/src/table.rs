//! Keys and values that remember where they came from, and reading them from TOML.

use std::fmt;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::{InputError, check_name, excerpt, normalize_key, suggest};

/// What a key is set to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Value {
    /// A whole number. It is separate from `Float` so that a 64-bit seed stays exact.
    Integer(i128),
    /// A number with a point or an exponent.
    Float(f64),
    /// True or false.
    Flag(bool),
    /// A string, or anything from a command line.
    Text(String),
    /// Items in brackets.
    List(Vec<Entry>),
    /// A table within a table.
    Table(Table),
}

impl Value {
    /// The value as a number. Text counts if it spells one, since a command line can give only text.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Integer(number) => Some(*number as f64),
            Self::Float(number) => Some(*number),
            Self::Text(text) => without_digit_groups(text).parse().ok(),
            _ => None,
        }
    }

    /// The value as a whole number that is not negative. `1e6` and `1000.0` count, as long as a float holds them
    /// exactly.
    pub fn whole(&self) -> Option<u64> {
        let exact = match self {
            Self::Integer(number) => return u64::try_from(*number).ok(),
            Self::Text(text) => without_digit_groups(text).parse().ok(),
            _ => None,
        };
        let is_whole = |number: &f64| number.fract() == 0.0 && (0.0..=(1_u64 << 53) as f64).contains(number);
        exact.or_else(|| self.number().filter(is_whole).map(|number| number as u64))
    }

    /// The value as a flag. Text counts if it spells true or false, in any case.
    pub fn flag(&self) -> Option<bool> {
        match self {
            Self::Flag(flag) => Some(*flag),
            Self::Text(text) => text.trim().to_ascii_lowercase().parse().ok(),
            _ => None,
        }
    }

    /// The value, if it is text.
    pub fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }
}

fn without_digit_groups(text: &str) -> String {
    text.trim().replace('_', "")
}

impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(number) => write!(formatter, "{number}"),
            Self::Float(number) => write!(formatter, "{number:?}"),
            Self::Flag(flag) => write!(formatter, "{flag}"),
            Self::Text(text) => write!(formatter, "\"{}\"", excerpt(text)),
            Self::List(_) => formatter.write_str("a list"),
            Self::Table(_) => formatter.write_str("a table"),
        }
    }
}

/// One key and its value. The items of a list have the list's key.
#[derive(Clone, Debug)]
pub struct Entry {
    /// The key, as it was written.
    pub key: String,
    /// The value that the key is set to.
    pub value: Value,
    /// Where the entry was written, such as `file:line`.
    pub place: String,
}

impl Entry {
    /// Reads a command line's `KEY=VALUE`.
    pub fn assignment(text: &str, place: &str) -> Result<Self, InputError> {
        let (key, value) = text
            .split_once('=')
            .ok_or_else(|| InputError::new(place, format!("`{}` is not KEY=VALUE", excerpt(text))))?;
        let value = Value::Text(value.trim().trim_matches(['"', '\'']).to_owned());
        Ok(Self { key: key.trim().to_owned(), value, place: place.to_owned() })
    }

    /// Reads its text as a list, such as `0.1,0.5`, which may stand in brackets.
    pub fn split_at_commas(&self) -> Result<Self, InputError> {
        let text = self.text()?;
        let bare = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
        let items: Vec<_> = bare.split(',').map(|item| item.trim().trim_matches(['"', '\''])).collect();
        // The second half of 1,000 or of 0,05 would read as a number, but is surely not meant as one.
        let is_digit_group = |item: &str| matches!(item.as_bytes(), [b'0', b'0'..=b'9', ..]);
        if items.iter().any(|item| item.is_empty() || is_digit_group(item)) {
            return Err(self.must_be("a value, or a list such as 0.5,1000 with no comma inside a number"));
        }
        let item = |text: &str| Self { value: Value::Text(text.to_owned()), ..self.clone() };
        Ok(Self { value: Value::List(items.into_iter().map(item).collect()), ..self.clone() })
    }

    /// Whether it has this key, in any spelling.
    pub fn is(&self, key: &str) -> bool {
        normalize_key(&self.key) == normalize_key(key)
    }

    /// The error for a value that is not what is `allowed`.
    pub fn must_be(&self, allowed: impl Display) -> InputError {
        InputError::new(&self.place, format!("`{}` is {}, but must be {allowed}", excerpt(&self.key), self.value))
    }

    /// Its value, which must be a number in `range`.
    pub fn number(&self, range: Range) -> Result<f64, InputError> {
        // Adding zero turns -0 into 0.
        let number = self.value.number().filter(|&number| range.contains(number)).map(|number| number + 0.0);
        number.ok_or_else(|| self.must_be(format!("a number in {range}")))
    }

    /// Its value, which must be a whole number in `range`.
    pub fn whole<T: TryFrom<u64> + PartialOrd + Display>(&self, range: RangeInclusive<T>) -> Result<T, InputError> {
        let whole = self.value.whole().and_then(|whole| T::try_from(whole).ok()).filter(|whole| range.contains(whole));
        whole.ok_or_else(|| self.must_be(format!("a whole number in [{}, {}]", range.start(), range.end())))
    }

    /// Its value, which must be text.
    pub fn text(&self) -> Result<&str, InputError> {
        self.value.text().ok_or_else(|| self.must_be("text in quotes"))
    }

    /// The items of a list. A single value counts as a list of one.
    pub fn items(&self) -> &[Entry] {
        if let Value::List(items) = &self.value { items } else { std::slice::from_ref(self) }
    }
}

/// Entries in the order in which they were written.
#[derive(Clone, Debug, Default)]
pub struct Table {
    place: String,
    entries: Vec<Entry>,
}

impl Table {
    /// An empty table. `place` names it in messages.
    pub fn new(place: impl Display) -> Self {
        Self { place: place.to_string(), entries: Vec::new() }
    }

    /// All entries, in the order in which they were written.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The entry with this key, in any spelling.
    pub fn get(&self, key: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.is(key))
    }

    /// Like [`get`](Self::get), but a missing key is an error.
    pub fn require(&self, key: &str) -> Result<&Entry, InputError> {
        self.get(key).ok_or_else(|| InputError::new(&self.place, format!("`{key}` is required")))
    }

    /// Adds an entry, or replaces the one with its key.
    pub fn set(&mut self, entry: Entry) {
        match self.entries.iter_mut().find(|old| old.is(&entry.key)) {
            Some(old) => *old = entry,
            None => self.entries.push(entry),
        }
    }

    /// Removes and returns the entry with this key.
    pub fn remove(&mut self, key: &str) -> Option<Entry> {
        let position = self.entries.iter().position(|entry| entry.is(key))?;
        Some(self.entries.remove(position))
    }

    /// An error at `key`'s place, or at the table's if the key is not set.
    pub fn error_at(&self, key: &str, problem: impl Display) -> InputError {
        InputError::new(self.get(key).map_or(&self.place, |entry| &entry.place), problem)
    }

    /// Fails, with a suggestion, if the table has a key that is not among `keys`.
    pub fn allow_only(&self, keys: &[&str]) -> Result<(), InputError> {
        let Some(unknown) = self.entries.iter().find(|entry| !keys.iter().any(|key| entry.is(key))) else {
            return Ok(());
        };
        Err(InputError::new(
            &unknown.place,
            format!("unknown key `{}`; {}", excerpt(&unknown.key), suggest(&unknown.key, keys)),
        ))
    }

    /// Refuses a file that a later release wrote. Call it before judging any other key.
    pub fn check_format(&self, newest: u32) -> Result<(), InputError> {
        let format = self.whole("format", 1..=u32::MAX)?.unwrap_or(newest);
        crate::check_format("this file", format.into(), newest).map_err(|problem| self.error_at("format", problem))
    }

    /// A number in `range`, if the key is set.
    pub fn number(&self, key: &str, range: Range) -> Result<Option<f64>, InputError> {
        self.get(key).map(|entry| entry.number(range)).transpose()
    }

    /// A whole number in `range`, if the key is set.
    pub fn whole<T: TryFrom<u64> + PartialOrd + Display>(
        &self,
        key: &str,
        range: RangeInclusive<T>,
    ) -> Result<Option<T>, InputError> {
        self.get(key).map(|entry| entry.whole(range)).transpose()
    }

    /// True or false, if the key is set.
    pub fn flag(&self, key: &str) -> Result<Option<bool>, InputError> {
        self.get(key).map(|entry| entry.value.flag().ok_or_else(|| entry.must_be("true or false"))).transpose()
    }

    /// Text, if the key is set.
    pub fn text(&self, key: &str) -> Result<Option<&str>, InputError> {
        self.get(key).map(Entry::text).transpose()
    }

    /// One of the names of `T`, if the key is set.
    pub fn choice<T: FromStr<Err: Display>>(&self, key: &str) -> Result<Option<T>, InputError> {
        let refusal = |error: T::Err| self.error_at(key, format!("`{key}`: {error}"));
        let parse = |text: &str| excerpt(text.trim()).parse().map_err(refusal);
        self.text(key)?.map(parse).transpose()
    }

    /// The nested table under `key`. A missing one counts as empty.
    pub fn table(&self, key: &str) -> Result<Table, InputError> {
        match self.get(key) {
            None => Ok(Self::new(&self.place)),
            Some(Entry { value: Value::Table(table), .. }) => Ok(table.clone()),
            Some(entry) => Err(entry.must_be(format!("a table, opened by the line [{key}]"))),
        }
    }

    /// Like [`parse`](Self::parse), but an empty file is an error.
    pub fn parse_filled(text: &str, source: &str) -> Result<Self, InputError> {
        let table = Self::parse(text, source)?;
        if table.entries.is_empty() { Err(InputError::empty(source)) } else { Ok(table) }
    }

    /// Reads TOML. `source` names it in messages.
    pub fn parse(text: &str, source: &str) -> Result<Self, InputError> {
        let lines = Lines { source, starts: text.match_indices('\n').map(|(offset, _)| offset + 1).collect() };
        let document = DeTable::parse(text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let line = text.lines().nth(lines.index(offset)).unwrap_or_default();
            InputError::new(
                lines.place(offset),
                format!(
                    "this is not valid TOML: {}, in `{}`{}",
                    error.message().trim(),
                    excerpt(line.trim()),
                    hint(line)
                ),
            )
        })?;
        lines.table(document.get_ref(), source.to_owned())
    }
}

/// The numbers that a key allows. NaN and the infinities are never among them.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    least: f64,
    most: f64,
    excludes_least: bool,
}

impl Range {
    /// From 0 to 1.
    pub const FRACTION: Self = Self::new(0.0, 1.0);

    /// The range from `least` to `most`, including both ends.
    pub const fn new(least: f64, most: f64) -> Self {
        Self { least, most, excludes_least: false }
    }

    /// Above 0, and up to `most`.
    pub const fn positive(most: f64) -> Self {
        Self { least: 0.0, most, excludes_least: true }
    }

    /// Whether it allows `number`.
    pub fn contains(self, number: f64) -> bool {
        (self.least..=self.most).contains(&number) && !(self.excludes_least && number == self.least)
    }
}

impl fmt::Display for Range {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let short = |number: f64| {
            if number == 0.0 || (1e-3..1e5).contains(&number) { number.to_string() } else { format!("{number:e}") }
        };
        write!(formatter, "{}{}, {}]", if self.excludes_least { '(' } else { '[' }, short(self.least), short(self.most))
    }
}

fn hint(line: &str) -> &'static str {
    let value = line.split(['=', '#']).nth(1).unwrap_or_default().trim();
    match value.as_bytes() {
        [b'0'..=b'9', ..] if value.contains(',') => "; write numbers with a decimal point and no thousands separators",
        _ if Value::Text(value.to_owned()).flag().is_some() => "; write true and false in lower case",
        _ if !line.contains(['=', '[']) => "; start a title or a remark with #",
        _ => "",
    }
}

/// Converts parsed TOML, turning byte offsets into places.
struct Lines<'a> {
    source: &'a str,
    /// The byte offset of every line but the first.
    starts: Vec<usize>,
}

impl Lines<'_> {
    fn index(&self, offset: usize) -> usize {
        self.starts.partition_point(|&start| start <= offset)
    }

    fn place(&self, offset: usize) -> String {
        format!("{}:{}", self.source, self.index(offset) + 1)
    }

    fn table(&self, parsed: &DeTable<'_>, place: String) -> Result<Table, InputError> {
        let mut table = Table::new(place);
        let mut spellings = std::collections::HashMap::new();
        for (key, value) in parsed {
            let entry = self.entry(key.get_ref(), value)?;
            if let Some(other) = spellings.insert(normalize_key(&entry.key), key.get_ref()) {
                return Err(InputError::new(
                    entry.place,
                    format!("`{}` sets `{}` a second time", excerpt(&entry.key), excerpt(other)),
                ));
            }
            table.entries.push(entry);
        }
        Ok(table)
    }

    fn entry(&self, key: &str, parsed: &Spanned<DeValue<'_>>) -> Result<Entry, InputError> {
        let place = self.place(parsed.span().start);
        let as_text = |text: &str| Value::Text(text.to_owned());
        let value = match parsed.get_ref() {
            DeValue::Integer(whole) => i128::from_str_radix(whole.as_str(), whole.radix())
                .map_or_else(|_| as_text(&whole.to_string()), Value::Integer),
            DeValue::Float(float) => float.as_str().parse().map_or_else(|_| as_text(float.as_str()), Value::Float),
            DeValue::Boolean(flag) => Value::Flag(*flag),
            DeValue::String(text) => {
                check_name(text).map_err(|problem| InputError::new(&place, problem))?;
                as_text(text)
            }
            DeValue::Datetime(date) => as_text(&date.to_string()),
            DeValue::Array(items) => {
                Value::List(items.iter().map(|item| self.entry(&excerpt(key), item)).collect::<Result<_, _>>()?)
            }
            DeValue::Table(table) => Value::Table(self.table(table, place.clone())?),
        };
        Ok(Entry { key: key.to_owned(), value, place })
    }
}
