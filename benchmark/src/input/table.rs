//! Keys and values that remember where they came from.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use lapdes_engines::UnknownName;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{InputError, Range, Value, excerpt};

/// Spellings of the La-pdes paper and scripts that differ by more than case and punctuation.
const ALIASES: [(&str, &str); 2] = [("inverse", "invert"), ("initseed", "seed")];

/// The form in which keys are compared, so that `endTime` and `end-time` both mean `end_time`.
pub fn normalize_key(key: &str) -> String {
    let plain: String = key
        .chars()
        .filter(|letter| !matches!(letter, '_' | '-') && !letter.is_whitespace())
        .flat_map(char::to_lowercase)
        .collect();
    ALIASES.iter().find(|(alias, _)| *alias == plain).map_or(plain, |(_, key)| (*key).to_owned())
}

/// Ends a message about an unknown name with the nearest known one, or else with all of them.
pub fn suggest(unknown: &str, known: &[&str]) -> String {
    let unknown = normalize_key(&excerpt(unknown));
    let likeness = |name: &&str| strsim::normalized_damerau_levenshtein(&unknown, &normalize_key(name));
    match known.iter().copied().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(&nearest) >= 0.5 => format!("did you mean `{nearest}`?"),
        _ => format!("the choices are {}", known.join(", ")),
    }
}

/// One key and its value. The items of a list have the list's key.
#[derive(Clone, Debug)]
pub struct Entry {
    pub key: String,
    pub value: Value,
    /// Such as `file:line`.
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

    pub fn is(&self, key: &str) -> bool {
        normalize_key(&self.key) == normalize_key(key)
    }

    pub fn must_be(&self, allowed: impl Display) -> InputError {
        InputError::new(&self.place, format!("`{}` is {}, but must be {allowed}", excerpt(&self.key), self.value))
    }

    pub fn number(&self, range: Range) -> Result<f64, InputError> {
        // Adding zero turns -0 into 0.
        let number = self.value.number().filter(|&number| range.contains(number)).map(|number| number + 0.0);
        number.ok_or_else(|| self.must_be(format!("a number in {range}")))
    }

    pub fn whole<T: TryFrom<u64> + PartialOrd + Display>(&self, range: RangeInclusive<T>) -> Result<T, InputError> {
        let whole = self.value.whole().and_then(|whole| T::try_from(whole).ok()).filter(|whole| range.contains(whole));
        whole.ok_or_else(|| self.must_be(format!("a whole number in [{}, {}]", range.start(), range.end())))
    }

    pub fn text(&self) -> Result<&str, InputError> {
        self.value.text().ok_or_else(|| self.must_be("text in quotes"))
    }

    /// A single value counts as a list of one.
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
    pub fn new(place: impl Display) -> Self {
        Self { place: place.to_string(), entries: Vec::new() }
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

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn get(&self, key: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.is(key))
    }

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

    pub fn remove(&mut self, key: &str) -> Option<Entry> {
        let position = self.entries.iter().position(|entry| entry.is(key))?;
        Some(self.entries.remove(position))
    }

    /// An error at `key`'s place, or at the table's if the key is not set.
    pub fn error_at(&self, key: &str, problem: impl Display) -> InputError {
        InputError::new(self.get(key).map_or(&self.place, |entry| &entry.place), problem)
    }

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
        match self.whole("format", 1..=u32::MAX)? {
            Some(format) if format > newest => Err(self.error_at(
                "format",
                format!("this file has format {format}, but this lapdes reads up to {newest}; upgrade lapdes"),
            )),
            _ => Ok(()),
        }
    }

    pub fn number(&self, key: &str, range: Range) -> Result<Option<f64>, InputError> {
        self.get(key).map(|entry| entry.number(range)).transpose()
    }

    pub fn whole<T: TryFrom<u64> + PartialOrd + Display>(
        &self,
        key: &str,
        range: RangeInclusive<T>,
    ) -> Result<Option<T>, InputError> {
        self.get(key).map(|entry| entry.whole(range)).transpose()
    }

    pub fn flag(&self, key: &str) -> Result<Option<bool>, InputError> {
        self.get(key).map(|entry| entry.value.flag().ok_or_else(|| entry.must_be("true or false"))).transpose()
    }

    pub fn text(&self, key: &str) -> Result<Option<&str>, InputError> {
        self.get(key).map(Entry::text).transpose()
    }

    pub fn choice<T: FromStr<Err = UnknownName>>(&self, key: &str) -> Result<Option<T>, InputError> {
        let parse =
            |text: &str| excerpt(text.trim()).parse().map_err(|error| self.error_at(key, format!("`{key}`: {error}")));
        self.text(key)?.map(parse).transpose()
    }

    /// A table that is not there counts as empty.
    pub fn table(&self, key: &str) -> Result<Table, InputError> {
        match self.get(key) {
            None => Ok(Self::new(&self.place)),
            Some(Entry { value: Value::Table(table), .. }) => Ok(table.clone()),
            Some(entry) => Err(entry.must_be(format!("a table, opened by the line [{key}]"))),
        }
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
    /// Of every line but the first.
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
            DeValue::String(text) => as_text(text),
            DeValue::Datetime(date) => as_text(&date.to_string()),
            DeValue::Array(items) => {
                Value::List(items.iter().map(|item| self.entry(&excerpt(key), item)).collect::<Result<_, _>>()?)
            }
            DeValue::Table(table) => Value::Table(self.table(table, place.clone())?),
        };
        Ok(Entry { key: key.to_owned(), value, place })
    }
}
