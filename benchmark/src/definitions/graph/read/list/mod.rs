//! A list with a row to a line: edges, or a table of traffic. Its fields and numbers are read as those of a trace are.

mod declared;
mod doubts;
mod layout;

use lapdes_files::fields::{LONGEST_TITLE, Numbers};
use lapdes_files::source::Source;
use lapdes_files::{InputError, excerpt, normalize_key};
use lapdes_models::graph::{TrafficKind, TrafficRow};
use lapdes_protocols::EntityId;

use declared::Declared;
use doubts::{Doubt, SET_COLUMNS};
use layout::{ListShape, SplitLine, is_missing};

use super::FileKeys;
use super::listing::{
    Collector, Contents, Direction, Listing, SPREADSHEET_ERRORS, entity_count, is_comment, is_number, miscount,
};
use super::names::whole_value;

/// The layout is found from at most so many rows and bytes.
const SAMPLE: (usize, usize) = (500, 1 << 20);
const TRAFFIC_COLUMNS: [&str; 8] =
    ["min_delay", "source", "destination", "cause", "kind", "count", "mean_delay", "work"];

/// Whether a line holds more than the separators of an empty row, or the rule under a header.
fn is_row(text: &str) -> bool {
    !text.chars().all(|mark| mark.is_whitespace() || ",;|\"-=_+:".contains(mark))
}

pub fn read(source: &mut Source, keys: &FileKeys, notes: &mut Vec<String>) -> Result<Contents, InputError> {
    let (mut declared, mut sample, mut comments, mut bytes) = (Declared::default(), Vec::new(), Vec::new(), 0);
    let mut keep_comment =
        |line, text: &str| comments.extend((comments.len() < SAMPLE.0).then(|| (line, excerpt(text))));
    source.take_lines(|line, text| {
        if is_comment(text) {
            keep_comment(line, text);
            if sample.len() <= LONGEST_TITLE + 1 { declared.read(text) } else { declared.read_late(text) }?;
        } else if is_row(text) && (Some(line) > keys.skip || sample.len() <= LONGEST_TITLE) {
            bytes += text.len();
            sample.push((line, text.to_owned()));
        }
        Ok(sample.len() < SAMPLE.0 && bytes < SAMPLE.1 || Some(line) <= keys.skip)
    })?;
    if sample.is_empty() {
        return Err(InputError::empty(source.name()));
    }
    let at_line = |source: &Source, (line, problem): Doubt| source.error_at(line, problem);
    let layout = ListShape::of(&sample, keys);
    doubts::check_layout(&layout, keys).map_err(|doubt| at_line(source, doubt))?;
    let (named, separator) = (named_columns(&layout).map_err(|doubt| at_line(source, doubt))?, layout.separator.0);
    let (numbers, collector) = (Numbers::default(), Collector::new(source));
    let mut reader =
        Reader { layout: &layout, keys, declared, named, numbers, collector, traffic: Vec::new(), last_line: 0 };
    layout.edges.iter().try_for_each(|row| reader.read(row).map_err(|problem| source.error_at(row.line, problem)))?;
    source.for_each_line(|line, text| {
        if is_comment(text) {
            keep_comment(line, text);
            reader.declared.read_late(text)?;
        } else if is_row(text) {
            reader.read(&SplitLine::new(line, text, separator))?;
        }
        Ok(())
    })?;

    reader.numbers.check_unambiguous(separator).map_err(|problem| source.error(problem))?;
    notes.push(format!("its fields are separated by {}", layout.separator.1));
    if !reader.traffic.is_empty() {
        let (rows, declared_entities) = (reader.traffic, reader.declared.entities);
        return Ok(Contents::Traffic { rows, declared_entities, budget: reader.collector.budget });
    }
    let first = layout.edges.first().ok_or_else(|| source.error("it lists no edges"))?;
    let ([from, to], [one, other]) = (layout.ends.map(|column| column + 1), first.at(layout.ends).map(excerpt));
    notes.push(format!(
        "its edges are in columns {from} and {to} of {}, and the first is `{one}` to `{other}` on line {}",
        layout.fields, first.line
    ));
    reader.check_strays(first, &comments).map_err(|doubt| at_line(source, doubt))?;
    reader.finish().map(Contents::Edges).map_err(|problem| source.error(problem))
}

/// The columns that are used under their titles: `min_delay`, and the others of a table of traffic.
fn named_columns(layout: &ListShape<'_>) -> Result<Vec<(&'static str, usize)>, Doubt> {
    let Some((header, _)) = &layout.header else { return Ok(Vec::new()) };
    let has_all = |titles: &[&str]| titles.iter().all(|title| layout.column(title).is_some());
    // A table that has lost one of its columns must not pass for a list of edges.
    let is_traffic = has_all(&["cause", "count"]) || has_all(&["kind", "min_delay", "mean_delay"]);
    let used = &TRAFFIC_COLUMNS[..if is_traffic { TRAFFIC_COLUMNS.len() } else { 1 }];
    let is_repeated =
        |title: &&str| header.fields.iter().filter(|own| normalize_key(own) == normalize_key(title)).count() > 1;
    match used.iter().copied().chain(["source", "destination", "target"]).find(is_repeated) {
        Some(title) => Err((header.line, format!("there is more than one column `{title}`"))),
        None => Ok(used.iter().filter_map(|&title| Some((title, layout.column(title)?))).collect()),
    }
}

struct Reader<'a> {
    layout: &'a ListShape<'a>,
    keys: &'a FileKeys,
    declared: Declared,
    named: Vec<(&'static str, usize)>,
    numbers: Numbers,
    collector: Collector,
    traffic: Vec<TrafficRow>,
    last_line: u64,
}

impl Reader<'_> {
    fn read(&mut self, row: &SplitLine<'_>) -> Result<(), String> {
        self.check(row).map_err(|problem| format!("`{}` {problem}", excerpt(row.text.trim())))?;
        self.last_line = row.line;
        let cell = |title: &str| self.named.iter().find(|named| named.0 == title).map(|named| row.field(named.1));
        if cell("cause").or(cell("kind")).is_some() {
            let row = traffic_row(&cell, &mut self.numbers)?;
            entity_count(u64::from(row.source.0.max(row.destination.0)) + 1)?;
            self.traffic.push(row);
            return self.collector.make_room(size_of_val(&self.traffic[..]));
        }
        let delay = cell("min_delay").map_or(Ok(0.0), |text| figure(&mut self.numbers, "min_delay", text))?;
        let [from, to] = row.at(self.layout.ends);
        // Padding sets the second side's names apart, and sorts them after those of the first.
        let padded = self.declared.is_bipartite.then(|| format!(" {to:>20}"));
        let (from, to) = (self.collector.entity(from)?, self.collector.entity(padded.as_deref().unwrap_or(to))?);
        self.collector.add_with_delay(from, to, delay)
    }

    fn check(&self, row: &SplitLine<'_>) -> Result<(), String> {
        let ListShape { separator, header, fields, is_numeric, .. } = self.layout;
        let (ends, header) = (row.at(self.layout.ends), header.as_ref().map(|(header, _)| header));
        let is_id = |end: &str| end.bytes().all(|byte| byte.is_ascii_digit()) || whole_value(end) >= Some(0);
        let is_no_name = |end: &&str| SPREADSHEET_ERRORS.contains(end) || *is_numeric && is_missing(end);
        Err(if row.fields.iter().any(|field| field.starts_with('"')) && row.text.matches('"').count() % 2 == 1 {
            "has a quote that is not closed; a field must not have a line break in it".into()
        } else if ends.contains(&"") {
            format!("is not an edge: a line needs two entities, separated by {}", separator.1)
        } else if let Some(end) = ends.into_iter().find(is_no_name) {
            format!("is not an edge: `{end}` stands for a missing value")
        } else if header.is_some_and(|header| header.fields == row.fields) {
            "is the header again".into()
        } else if let Some(header) = header
            .filter(|header| row.width() > header.fields.len() && (!self.named.is_empty() || row.width() > *fields))
        {
            format!(
                "has {} fields, but there are {} columns; quote any that holds the separator",
                row.width(),
                header.fields.len()
            )
        } else if *is_numeric && !ends.into_iter().any(is_number) {
            "is not an edge between numbers, as the others are; put # before it".into()
        } else if self.keys.columns.is_some() {
            return Ok(());
        } else if !self.layout.fits(row) {
            format!("has {} fields, but the other rows have {fields}; {SET_COLUMNS}", row.fields.len())
        } else if *is_numeric && !ends.into_iter().all(is_id) {
            format!("is not an edge between whole numbers, as the others are; {SET_COLUMNS}")
        } else {
            return Ok(());
        })
    }

    /// Refuses the lines that can be judged only by the whole list. One is a comment that may be an edge.
    fn check_strays(&self, first: &SplitLine<'_>, comments: &[(u64, String)]) -> Result<(), Doubt> {
        if self.keys.skip.is_none() && self.layout.header.is_none() && self.declared.edges.is_none() {
            doubts::check_first(first, self.layout.ends, &self.collector)?;
        }
        if self.keys.columns.is_none() {
            doubts::check_last(self.last_line, &self.collector)?;
        }
        let names = &self.collector.names;
        let names_an_entity = |(line, text): &&(u64, String)| {
            names.contains(SplitLine::new(*line, text, self.layout.separator.0).field(0))
        };
        let problem =
            "the line is a comment, but starts with an entity's name; give that a name that does not start so";
        comments.iter().find(names_an_entity).map_or(Ok(()), |&(line, _)| Err((line, problem.into())))
    }

    fn finish(self) -> Result<Listing, String> {
        let Declared { direction, nodes, edges, .. } = self.declared;
        edges
            .map_or(Ok(()), |edges| self.collector.check_count(edges))
            .map_err(|problem| problem + " (the count is in a comment at its top)")?;
        let listing = self.collector.finish_named(direction.unwrap_or(Direction::TwoWay), true);
        let entities = nodes.unwrap_or(listing.entities);
        if entities < listing.entities {
            return Err(miscount("nodes", entities.into(), listing.entities.into()));
        }
        Ok(Listing { entities, has_delays: !self.named.is_empty(), ..listing })
    }
}

fn kind(column: &str, text: &str) -> Result<TrafficKind, String> {
    match text.split_at_checked(1).map(|(sort, number)| (sort, number.parse())) {
        Some(("t", Ok(number))) => Ok(TrafficKind::Token(number)),
        Some(("s", Ok(number))) => Ok(TrafficKind::Side(number)),
        _ => Err(format!("`{column}` is \"{}\", but must be t or s with a number", excerpt(text))),
    }
}

/// Parses a number that is not negative.
pub fn figure(numbers: &mut Numbers, column: &str, text: &str) -> Result<f64, String> {
    match numbers.read(column, text.as_bytes())? {
        number @ 0.0..=1e100 => Ok(number.abs()),
        _ => Err(format!("`{column}` is \"{}\", but must be a number in [0, 1e100]", excerpt(text))),
    }
}

fn whole(numbers: &mut Numbers, column: &str, text: &str) -> Result<u32, String> {
    let number = numbers.read(column, text.as_bytes())?;
    if number != f64::from(number as u32) {
        return Err(format!("`{column}` is \"{}\", but must be a whole number", excerpt(text)));
    }
    Ok(number as u32)
}

pub fn traffic_row<'a>(cell: &dyn Fn(&str) -> Option<&'a str>, numbers: &mut Numbers) -> Result<TrafficRow, String> {
    let text = |column| cell(column).ok_or_else(|| format!("there is no column `{column}`"));
    let cause = Some(text("cause")?).filter(|&cause| cause != "start");
    Ok(TrafficRow {
        source: EntityId(whole(numbers, "source", text("source")?)?),
        cause: cause.map(|cause| kind("cause", cause)).transpose()?,
        destination: EntityId(whole(numbers, "destination", text("destination")?)?),
        kind: kind("kind", text("kind")?)?,
        count: whole(numbers, "count", text("count")?)?,
        min_delay: figure(numbers, "min_delay", text("min_delay")?)?,
        mean_delay: figure(numbers, "mean_delay", text("mean_delay")?)?,
        work: cell("work").map_or(Ok(1.0), |text| figure(numbers, "work", text))?,
    })
}
