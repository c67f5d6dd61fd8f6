//! Reads the file that `edges` names, in any of its formats.

mod budget;
mod dimacs;
mod gml;
mod graphml;
mod lines;
mod list;
mod listing;
mod matrix_market;
mod metis;
mod names;
mod nodes;
mod recognise;

use std::path::Path;

pub use budget::Budget;
use lapdes_engines::named_enum;
use lapdes_files::source::Source;
use lapdes_files::{Entry, InputError, Table, is_stream, normalize_key};
pub use listing::{Contents, Direction, Listing};
use serde::{Serialize, Serializer};

use super::summary::GraphSummary;

named_enum! {
    /// The format of a graph's file.
    pub enum GraphFormat {
        /// Two entities to a line, or a table of traffic.
        EdgeList = "edge-list",
        /// The neighbours of each vertex, as METIS and Chaco take them.
        Metis = "metis",
        /// An adjacency matrix in the Matrix Market format.
        MatrixMarket = "matrix-market",
        /// A problem of the DIMACS or PACE challenges.
        Dimacs = "dimacs",
        /// The Graph Modelling Language.
        Gml = "gml",
        /// GraphML.
        GraphMl = "graphml",
    }
}

/// What a scenario says about its graph's file, where the file itself leaves a doubt.
#[derive(Clone, Debug, Default, Serialize)]
pub struct FileKeys {
    #[serde(rename = "edges_format", skip_serializing_if = "Option::is_none")]
    pub format: Option<GraphFormat>,
    /// The lines before a list's first edge.
    #[serde(rename = "edges_skip", skip_serializing_if = "Option::is_none")]
    pub skip: Option<u64>,
    /// The columns of a list's two ends, by title or by number from 1.
    #[serde(rename = "edges_columns", skip_serializing_if = "Option::is_none", serialize_with = "with_comma")]
    pub columns: Option<[String; 2]>,
}

fn with_comma<S: Serializer>(columns: &Option<[String; 2]>, serializer: S) -> Result<S::Ok, S::Error> {
    columns.as_ref().map(|columns| columns.join(",")).serialize(serializer)
}

impl FileKeys {
    pub const NAMES: [&str; 3] = ["edges_format", "edges_skip", "edges_columns"];

    pub fn read(table: &Table) -> Result<Self, InputError> {
        let columns = |entry: &Entry| {
            let list = if entry.value.text().is_some() { entry.split_at_commas()? } else { entry.clone() };
            let name = |item: &Entry| item.value.text().map_or_else(|| item.value.to_string(), str::to_owned);
            let names = <[String; 2]>::try_from(list.items().iter().map(name).collect::<Vec<_>>()).ok();
            let is_sound = |[from, to]: &[String; 2]| match (from.parse::<usize>(), to.parse::<usize>()) {
                (Ok(from), Ok(to)) => from != to && from.min(to) > 0,
                (from_number, to_number) => {
                    from_number.is_err() && to_number.is_err() && normalize_key(from) != normalize_key(to)
                }
            };
            names
                .filter(is_sound)
                .ok_or_else(|| entry.must_be("two columns, both by title or both by number from 1, such as 2,3"))
        };
        Ok(Self {
            format: table.choice("edges_format")?,
            skip: table.whole("edges_skip", 0..=u64::from(u32::MAX))?,
            columns: table.get("edges_columns").map(columns).transpose()?,
        })
    }

    /// The indices of `columns`, if they are given by number.
    fn numbered_columns(&self) -> Option<[usize; 2]> {
        let [from, to] = self.columns.as_ref()?.each_ref().map(|column| column.parse::<usize>().ok()?.checked_sub(1));
        Some([from?, to?])
    }
}

/// Reads a file, and writes its format and the notes on it into `summary`.
pub fn read(path: &Path, keys: &FileKeys, summary: &mut GraphSummary) -> Result<Contents, InputError> {
    if is_stream(path) {
        let problem = "it is a pipe or a device, but every run and rank reads the graph again; save it to a file";
        return Err(InputError::new(path.display(), problem));
    }
    let mut source = Source::open(path)?.into_text();
    let (start, is_whole_file) = lines::start_of(&mut source)?;
    let stated = keys.format.map_or_else(|| recognise::by_signature(&start), |format| Ok(Some(format)));
    let (stated, ending) = (stated.map_err(|problem| source.error(problem))?, recognise::by_ending(path));
    let has_list_keys = keys.skip.is_some() || keys.columns.is_some();
    let is_metis = || !has_list_keys && metis::opens(&start, is_whole_file);
    let format =
        stated.or(ending).unwrap_or_else(|| if is_metis() { GraphFormat::Metis } else { GraphFormat::EdgeList });
    if has_list_keys && format != GraphFormat::EdgeList {
        return Err(
            source.error(format!("`edges_skip` and `edges_columns` are for an edge list, but its format is {format}"))
        );
    }
    let notes = &mut summary.notes;
    let (name, contents) = match format {
        GraphFormat::EdgeList => ("an edge list", list::read(&mut source, keys, notes)),
        GraphFormat::Metis => ("METIS", metis::read(&mut source, notes).map(Contents::Edges)),
        GraphFormat::MatrixMarket => ("Matrix Market", matrix_market::read(&mut source, notes).map(Contents::Edges)),
        GraphFormat::Dimacs => ("DIMACS", dimacs::read(&mut source, notes).map(Contents::Edges)),
        GraphFormat::Gml => ("GML", gml::read(&mut source, notes).map(Contents::Edges)),
        GraphFormat::GraphMl => ("GraphML", graphml::read(&mut source, notes).map(Contents::Edges)),
    };
    // Whatever else is wrong with such a file follows from this.
    if source.is_cut_off() {
        return Err(source.error("the compressed file is cut off"));
    }
    summary.format = if matches!(contents, Ok(Contents::Traffic { .. })) { "a table of traffic" } else { name }.into();
    // A file that keeps to its format up to its end is of that format.
    let may_be_misnamed = stated.is_none() && ending.is_some() && !source.is_at_end();
    let advice = format!("its ending says that it is {name}; if it is not, set `edges_format`");
    contents.map_err(|error| if may_be_misnamed { error.with_advice(advice) } else { error })
}
