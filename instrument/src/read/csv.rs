//! lapdes's own CSV, warped2's, and the CSV that a desMetrics header points to.

use lapdes_benchmark::InputError;
use lapdes_files::fields::{LONGEST_TITLE, Numbers, SEPARATORS, is_empty_row, split};
use lapdes_files::{Value, check_format, excerpt, normalize_key};

use super::builder::{ReadEvent, check, residue};
use super::{Builder, Source};
use crate::FORMAT_VERSION;
use crate::contents::TraceFormat;

#[derive(Clone, Copy, PartialEq)]
pub enum Column {
    Source,
    Destination,
    SendTime,
    ReceiveTime,
    Kind,
    HandlingSeconds,
    Duration,
    Bytes,
    MemoryBytes,
}

/// The names of each column. The required columns come first, and each list starts with lapdes's own name.
const NAMES: [(Column, &[&str]); 9] = [
    (Column::Source, &["source", "sLP"]),
    (Column::Destination, &["destination", "dest", "rLP"]),
    (Column::SendTime, &["send_time", "sTS"]),
    (Column::ReceiveTime, &["receive_time", "rTS"]),
    (Column::Kind, &["kind"]),
    (Column::HandlingSeconds, &["handling_seconds"]),
    (Column::Duration, &["duration"]),
    (Column::Bytes, &["bytes", "event_size", "eSize"]),
    (Column::MemoryBytes, &["memory_bytes"]),
];

impl Column {
    pub fn named(title: &str) -> Option<Self> {
        let title = normalize_key(title);
        NAMES.iter().find(|(_, names)| names.iter().any(|name| normalize_key(name) == title)).map(|(column, _)| *column)
    }

    fn name(self) -> &'static str {
        NAMES[self as usize].1[0]
    }
}

pub struct Header {
    /// The meaning of each column of the file, or `None` for one that lapdes does not use.
    columns: Vec<Option<Column>>,
    /// Unknown until the first row, if there is no header.
    separator: Option<u8>,
}

impl Header {
    pub fn new(titles: &[String], warnings: &mut Vec<String>) -> Result<Self, String> {
        let columns: Vec<_> = titles.iter().map(|title| Column::named(title)).collect();
        for (index, (column, names)) in NAMES.iter().enumerate() {
            match columns.iter().filter(|&&other| other == Some(*column)).count() {
                0 if index < 4 => return Err(format!("there is no column `{}`", names[0])),
                0 | 1 => {}
                _ => return Err(format!("there is more than one column `{}`", names[0])),
            }
        }
        let unused: Vec<_> = titles
            .iter()
            .zip(&columns)
            .filter(|(title, column)| column.is_none() && !title.is_empty())
            .map(|(title, _)| title.as_str())
            .collect();
        if !unused.is_empty() {
            warnings.push(format!("columns that are not used: {}", excerpt(&unused.join(", "))));
        }
        Ok(Self { columns, separator: None })
    }

    /// `None` unless the line names at least two known columns.
    fn from_header(line: &[u8], warnings: &mut Vec<String>) -> Option<Result<Self, String>> {
        SEPARATORS.into_iter().find_map(|separator| {
            let titles: Vec<_> =
                split(line, separator).take(1000).map(|title| String::from_utf8_lossy(&title).into_owned()).collect();
            let is_header = titles.iter().filter_map(|title| Column::named(title)).count() >= 2;
            is_header.then(|| Ok(Self { separator: Some(separator), ..Self::new(&titles, warnings)? }))
        })
    }
}

/// Without a `layout`, the file must have a header.
pub fn read(source: &mut Source, mut layout: Option<Header>, builder: &mut Builder) -> Result<(), InputError> {
    let (mut line, mut numbers, mut title_lines) = (Vec::new(), Numbers::default(), 0);
    // warped2 has its header in a comment. It counts only if no real header follows.
    let mut commented_header = None;
    while let Some(is_complete) = source.read_line(&mut line)? {
        let text = line.trim_ascii();
        if let Some(comment) = text.strip_prefix(b"#").or(text.strip_prefix(b"\"#")) {
            if layout.is_none() && is_complete {
                commented_header =
                    Header::from_header(comment, &mut Vec::new()).and_then(Result::ok).or(commented_header);
                read_comment(&String::from_utf8_lossy(comment), builder)
                    .map_err(|problem| source.error_on_line(problem))?;
            }
            continue;
        }
        if is_empty_row(text) {
            continue;
        }
        if layout.is_none() {
            if let Some(header) = Header::from_header(&line, &mut builder.warnings) {
                layout = Some(header.map_err(|problem| source.error_on_line(problem))?);
                continue;
            }
            layout = commented_header.take().inspect(|_| builder.format = TraceFormat::DesMetrics);
        }
        let Some(layout) = &mut layout else {
            title_lines += 1;
            if title_lines > LONGEST_TITLE {
                break;
            }
            builder.warnings.push(format!("line {} is above the header, and is taken for a title", source.line()));
            continue;
        };

        match (read_row(&line, layout, &mut numbers, builder), is_complete) {
            (Ok(()), true) => source.meter.saw_record(),
            (Ok(()), false) => builder.warnings.push(format!(
                "line {} has no line end; if the file was cut off, its last figure is too",
                source.line()
            )),
            (Err(problem), true) => return Err(source.error_on_line(problem)),
            (Err(problem), false) => {
                builder.cut_off = Some(format!("line {} has no end, and {problem}", source.line()))
            }
        }
    }
    let no_header = || {
        source.error("it has no header row with the columns source, destination, send_time and receive_time, and is no other trace that lapdes knows")
    };
    let separator = layout.or(commented_header).ok_or_else(no_header)?.separator.unwrap_or(b',');
    numbers.check_unambiguous(separator).map_err(|problem| source.error(problem))
}

fn read_row(line: &[u8], layout: &mut Header, numbers: &mut Numbers, builder: &mut Builder) -> Result<(), String> {
    let expected = layout.columns.len();
    let fits = |&separator: &u8| split(line, separator).count() == expected;
    let separator = *layout.separator.get_or_insert_with(|| SEPARATORS.into_iter().find(fits).unwrap_or(b','));
    let miscount =
        || format!("the row has {} fields, but there are {expected} columns", split(line, separator).count());
    let (mut row, mut fields, mut names) = (ReadEvent::default(), split(line, separator), [None, None]);
    for column in &layout.columns {
        let field = fields.next().ok_or_else(miscount)?;
        let Some(column) = *column else { continue };
        let mut optional = || (!field.is_empty()).then(|| numbers.read(column.name(), &field)).transpose();
        match column {
            Column::Source => names[0] = Some(field),
            Column::Destination => names[1] = Some(field),
            Column::SendTime => {
                row.send_time = numbers.read(column.name(), &field)?;
                row.residues[0] = residue(&field, row.send_time);
            }
            Column::ReceiveTime => {
                row.receive_time = numbers.read(column.name(), &field)?;
                row.residues[1] = residue(&field, row.receive_time);
            }
            Column::HandlingSeconds => row.handling_seconds = optional()?,
            Column::Duration => row.duration = optional()?,
            Column::Bytes => row.bytes = optional()?,
            Column::MemoryBytes => row.memory_bytes = optional()?,
            Column::Kind if field.is_empty() => {}
            Column::Kind if field.eq_ignore_ascii_case(b"timer") => row.is_timer = Some(true),
            Column::Kind if field.eq_ignore_ascii_case(b"message") => row.is_timer = Some(false),
            Column::Kind => {
                return Err(format!(
                    "`kind` is \"{}\", but must be timer or message",
                    excerpt(&String::from_utf8_lossy(&field))
                ));
            }
        }
    }
    if fields.any(|field| !field.is_empty()) {
        return Err(miscount());
    }
    let [source, destination] = names.map(Option::unwrap_or_default);
    builder.push_between(&source, &destination, row)
}

/// Reads a declaration of the form `# key: value` above the header. Any other comment is ignored.
fn read_comment(comment: &str, builder: &mut Builder) -> Result<(), String> {
    let Some((key, value)) = comment.split_once([':', '=']) else { return Ok(()) };
    // A spreadsheet pads the line with empty cells.
    let value = Value::Text(value.trim_end_matches([',', ';', '\t', '"', ' ']).replace(',', "."));
    let whole = || value.whole().ok_or_else(|| format!("`{}` is {value}, but must be a whole number", key.trim()));
    match normalize_key(key).as_str() {
        "format" | "lapdestraceformat" => check_format("this trace", value.whole().unwrap_or(0), FORMAT_VERSION)?,
        "entities" => builder.declared_entities = Some(whole()?),
        "events" => builder.declared_events = value.whole(),
        "lookahead" => {
            check("lookahead", value.number())?;
            builder.declared_lookahead = value.number();
        }
        _ => {
            let range = key.trim().strip_prefix("memory_bytes ").and_then(|range| range.split_once('-'));
            if let Some((Ok(first), Ok(last))) = range.map(|(first, last)| (first.parse(), last.parse())) {
                builder.declared_memory.push((first, last, whole()? as f64));
            }
        }
    }
    Ok(())
}
