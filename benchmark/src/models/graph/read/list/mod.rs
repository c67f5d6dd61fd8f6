//! A list with a row to a line: edges, or a table of traffic. Its fields and numbers are read as those of a trace are.

mod doubts;
mod header;
mod layout;
mod rows;
mod separator;

use doubts::{Doubt, Ends, OVERRULE, Watch};
use header::Preamble;
use lapdes_files::fields::{Numbers, is_empty_row};
use lapdes_files::source::Source;
use lapdes_files::{InputError, excerpt, normalize_key};
use layout::Layout;
use rows::{Line, Row, Shape};

use super::super::traffic::{TrafficRow, figure};
use super::budget::Budget;
use super::lines::{SPREADSHEET_ERRORS, for_each_line, is_comment, take_lines};
use super::listing::{Collector, Contents, Direction, Listing, entity_count};

const FORMAT: u32 = 1;
/// The layout is found from at most so many lines and bytes.
const SAMPLE_LINES: usize = 500;
const SAMPLE_BYTES: usize = 1 << 20;

/// With `is_vouched_for`, the user has said that the file is an edge list, so no line is refused for its looks.
pub fn read(source: &mut Source, is_vouched_for: bool, notes: &mut Vec<String>) -> Result<Contents, InputError> {
    let mut declared_entities = 0;
    let (mut sample, mut sample_bytes) = (Vec::new(), 0);
    take_lines(source, |number, text| {
        if is_row(text, &mut declared_entities)? {
            sample_bytes += text.len();
            sample.push(Line { number, text: text.to_owned() });
        }
        Ok(sample.len() < SAMPLE_LINES && sample_bytes < SAMPLE_BYTES)
    })?;
    if sample.is_empty() {
        return Err(InputError::empty(source.name()));
    }
    let at_line = |source: &Source, (line, problem): Doubt| source.error_at(line, problem);
    let mut reader = Reader::of_sample(&sample, is_vouched_for, notes).map_err(|doubt| at_line(source, doubt))?;
    for_each_line(source, |number, text| {
        if is_row(text, &mut declared_entities)? {
            reader.read(&Row::new(number, text, reader.layout.separator))
        } else {
            Ok(())
        }
    })?;

    reader.numbers.check_unambiguous(reader.layout.separator).map_err(|problem| source.error(problem))?;
    if !reader.traffic.is_empty() {
        return Ok(Contents::Traffic { rows: reader.traffic, declared_entities });
    }
    if let Some(doubt) = reader.watch.doubt(&reader.collector).filter(|_| !is_vouched_for) {
        return Err(at_line(source, with_overruling(doubt)));
    }
    notes.extend(reader.watch.note(&reader.collector));
    let has_delays = reader.layout.column("min_delay").is_some();
    Ok(Contents::Edges(Listing { has_delays, ..reader.collector.finish_named(Direction::Unstated) }))
}

fn with_overruling((line, problem): Doubt) -> Doubt {
    (line, format!("{problem}; {OVERRULE}"))
}

/// Whether a line is neither empty nor a comment. A comment may declare the format's version, or the entities.
fn is_row(line: &str, declared_entities: &mut u32) -> Result<bool, String> {
    if !is_comment(line) {
        return Ok(!is_empty_row(line.trim().as_bytes()));
    }
    let comment = line.trim_start().trim_start_matches(['"', '#', '%']);
    let Some((key, value)) = comment.split_once(':') else { return Ok(false) };
    match (normalize_key(key).as_str(), value.trim_matches([' ', ',', ';', '\t', '"']).parse::<u32>()) {
        ("format", Ok(format)) if format > FORMAT => {
            return Err(format!("this file has format {format}, but this lapdes reads up to {FORMAT}; upgrade lapdes"));
        }
        ("entities", Ok(entities)) => *declared_entities = entity_count(entities.into())?,
        _ => {}
    }
    Ok(false)
}

struct Reader {
    layout: Layout,
    checks_shapes: bool,
    numbers: Numbers,
    watch: Watch,
    collector: Collector,
    traffic: Vec<TrafficRow>,
    budget: Budget,
}

impl Reader {
    /// Finds the layout from the first lines, and reads them.
    fn of_sample(sample: &[Line], is_vouched_for: bool, notes: &mut Vec<String>) -> Result<Self, Doubt> {
        let separator = separator::find(sample);
        let rows = separator::split_all(sample, separator);
        let usual = Shape::usual_among(&rows).ok_or_else(|| (rows[0].number, no_edge(&rows[0])))?;
        let preamble = Preamble::find(&rows, usual);
        let header = rows.get(preamble.titles).filter(|_| preamble.has_header);
        let edges = &rows[preamble.titles + usize::from(preamble.has_header)..];
        let layout = Layout::new(separator, header, edges, Shape::usual_among(edges).unwrap_or(usual))?;
        layout.describe(&rows, &preamble, notes);

        let is_guessed = header::find_named(&rows).is_none();
        let ends_on = |row: &Row<'_>| Ends::new(row.number, layout.ends.map(|column| row.field(column)));
        let mut watch = Watch::default();
        watch.guessed_header = header.filter(|_| is_guessed).map(ends_on);
        watch.first_edge = edges.first().filter(|_| header.is_none()).map(ends_on);
        if let Some(doubt) = doubts::about_table(edges, layout.ends).filter(|_| is_guessed && !is_vouched_for) {
            return Err(with_overruling(doubt));
        }

        let mut reader = Self {
            layout,
            checks_shapes: header.is_some() || !is_vouched_for,
            numbers: Numbers::default(),
            watch,
            collector: Collector::default(),
            traffic: Vec::new(),
            budget: Budget::default(),
        };
        edges.iter().try_for_each(|row| reader.read(row).map_err(|problem| (row.number, problem)))?;
        Ok(reader)
    }

    fn read(&mut self, row: &Row<'_>) -> Result<(), String> {
        if row.has_open_quote() {
            return Err("a quote is not closed; a field must not have a line break in it".into());
        }
        let names = self.layout.ends.map(|column| row.field(column));
        if names.contains(&"") {
            return Err(format!("{}, separated by {}", no_edge(row), separator::name(self.layout.separator)));
        }
        if let Some(error) = names.into_iter().find(|name| SPREADSHEET_ERRORS.contains(name)) {
            return Err(format!("`{error}` is a spreadsheet's error, and no entity"));
        }
        if self.checks_shapes {
            self.layout.check(row)?;
        }
        let cell = |name: &str| self.layout.column(name).map(|column| row.field(column));
        if self.layout.is_traffic {
            let row = TrafficRow::parse(&cell, &mut self.numbers)?;
            entity_count(u64::from(row.source.0.max(row.destination.0)) + 1)?;
            // The vector may double with this row.
            self.budget.allow(2 * size_of_val(&self.traffic[..]))?;
            self.traffic.push(row);
            return Ok(());
        }
        let delay = cell("min_delay").map_or(Ok(0.0), |text| figure(&mut self.numbers, "min_delay", text))?;
        self.watch.see(row.number, names);
        let (from, to) = (self.collector.entity(names[0])?, self.collector.entity(names[1])?);
        self.collector.add_with_delay(from, to, delay)
    }
}

fn no_edge(row: &Row<'_>) -> String {
    format!("`{}` is not an edge: a line needs two entities", excerpt(row.text.trim()))
}
