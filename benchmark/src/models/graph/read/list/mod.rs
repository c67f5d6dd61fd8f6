//! A list with a row to a line: edges, or a table of traffic. Its fields and numbers are read as those of a trace are.

mod columns;
mod doubts;
mod header;
mod layout;
mod other_tables;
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
use super::lines::is_comment;
use super::listing::{Collector, Contents, Direction, Listing, entity_count};

const FORMAT: u32 = 1;
/// The layout is found from at most so many lines and bytes.
const SAMPLE_LINES: usize = 500;
const SAMPLE_BYTES: usize = 1 << 20;

/// With `is_vouched_for`, the user has said that the file is an edge list, so no line is refused for its looks.
pub fn read(source: &mut Source, is_vouched_for: bool, notes: &mut Vec<String>) -> Result<Contents, InputError> {
    let mut declared_entities = 0;
    let (mut sample, mut comments, mut sample_bytes) = (Vec::new(), Vec::new(), 0);
    source.take_lines(|number, text| {
        let line = || Line { number, text: text.to_owned() };
        if is_comment(text) {
            read_declaration(text, &mut declared_entities)?;
            comments.extend((!sample.is_empty() && comments.len() < SAMPLE_LINES).then(line));
        } else if is_row(text) {
            sample_bytes += text.len();
            sample.push(line());
        }
        Ok(sample.len() < SAMPLE_LINES && sample_bytes < SAMPLE_BYTES)
    })?;
    if sample.is_empty() {
        return Err(InputError::empty(source.name()));
    }
    let at_line = |source: &Source, (line, problem): Doubt| source.error_at(line, problem);
    let mut reader = Reader::of_sample(&sample, is_vouched_for, notes).map_err(|doubt| at_line(source, doubt))?;
    let separator = reader.layout.separator;
    separator::split_all(&comments, separator).iter().for_each(|comment| reader.watch.see_comment(comment));
    source.for_each_line(|number, text| {
        let row = Row::new(number, text, separator);
        if is_comment(text) {
            reader.watch.see_comment(&row);
            return read_declaration(text, &mut declared_entities);
        }
        if is_row(text) { reader.read(&row) } else { Ok(()) }
    })?;

    reader.numbers.check_unambiguous(reader.layout.separator).map_err(|problem| source.error(problem))?;
    if !reader.traffic.is_empty() {
        return Ok(Contents::Traffic { rows: reader.traffic, declared_entities, budget: reader.collector.budget });
    }
    if let Some(doubt) = reader.watch.doubt(&reader.collector).filter(|_| !is_vouched_for) {
        return Err(at_line(source, with_overruling(doubt)));
    }
    notes.extend(reader.watch.notes(&reader.collector));
    let has_delays = reader.layout.column("min_delay").is_some();
    Ok(Contents::Edges(Listing { has_delays, ..reader.collector.finish_named(Direction::Unstated) }))
}

fn with_overruling((line, problem): Doubt) -> Doubt {
    (line, format!("{problem}; {OVERRULE}"))
}

fn is_row(line: &str) -> bool {
    !is_empty_row(line.trim().as_bytes())
}

/// A comment may declare the format's version, or the entities.
fn read_declaration(line: &str, declared_entities: &mut u32) -> Result<(), String> {
    let comment = line.trim_start().trim_start_matches(['"', '#', '%']);
    let Some((key, value)) = comment.split_once(':') else { return Ok(()) };
    match (normalize_key(key).as_str(), value.trim_matches([' ', ',', ';', '\t', '"']).parse::<u32>()) {
        ("format", Ok(format)) if format > FORMAT => {
            return Err(format!("this file has format {format}, but this lapdes reads up to {FORMAT}; upgrade lapdes"));
        }
        ("entities", Ok(entities)) => *declared_entities = entity_count(entities.into())?,
        _ => {}
    }
    Ok(())
}

struct Reader {
    layout: Layout,
    checks_shapes: bool,
    numbers: Numbers,
    watch: Watch,
    collector: Collector,
    traffic: Vec<TrafficRow>,
}

impl Reader {
    /// Finds the layout from the first lines, and reads them.
    fn of_sample(sample: &[Line], is_vouched_for: bool, notes: &mut Vec<String>) -> Result<Self, Doubt> {
        let separator = separator::find(sample);
        let rows = separator::split_all(sample, separator);
        let usual = Shape::usual_among(&rows).ok_or_else(|| (rows[0].number, no_edge(&rows[0])))?;
        let preamble = Preamble::find(&rows, usual, separator);
        let header = rows.get(preamble.titles).filter(|_| preamble.has_header);
        let edges = &rows[preamble.titles + usize::from(preamble.has_header)..];
        let layout = Layout::new(separator, header, edges, Shape::usual_among(edges).unwrap_or(usual))?;
        layout.describe(&rows, &preamble, notes);

        let titles_of_ends = header.map(|header| Ends::new(header.number, layout.titles_of_ends(header)));
        let watch = Watch::new(titles_of_ends, header.and_then(columns::own_ends).is_some());
        if let Some(doubt) = layout.doubt(header, edges).filter(|_| !is_vouched_for) {
            return Err(with_overruling(doubt));
        }

        let mut reader = Self {
            layout,
            checks_shapes: header.is_some() || !is_vouched_for,
            numbers: Numbers::default(),
            watch,
            collector: Collector::default(),
            traffic: Vec::new(),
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
        if self.checks_shapes {
            self.layout.check(row)?;
        }
        let cell = |name: &str| self.layout.column(name).map(|column| row.field(column));
        if self.layout.is_traffic {
            let row = TrafficRow::parse(&cell, &mut self.numbers)?;
            entity_count(u64::from(row.source.0.max(row.destination.0)) + 1)?;
            // The vector may double with this row.
            self.collector.budget.allow(2 * size_of_val(&self.traffic[..]))?;
            self.traffic.push(row);
            return Ok(());
        }
        let delay = cell("min_delay").map_or(Ok(0.0), |text| figure(&mut self.numbers, "min_delay", text))?;
        self.watch.see(row.number, names, self.collector.edges.len())?;
        let (from, to) = (self.collector.entity(names[0])?, self.collector.entity(names[1])?);
        self.collector.add_with_delay(from, to, delay)
    }
}

fn no_edge(row: &Row<'_>) -> String {
    format!("`{}` is not an edge: a line needs two entities", excerpt(row.text.trim()))
}
