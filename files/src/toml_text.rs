//! Reads TOML into a table that knows each entry's line.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::{Entry, InputError, Table, Value, check_name, excerpt, normalize_key};

impl Table {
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
