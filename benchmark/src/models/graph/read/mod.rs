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
use lapdes_files::InputError;
use lapdes_files::source::Source;
pub use listing::{Contents, Direction, Listing};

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

/// Reads a file, and writes its format and the notes on it into `summary`.
pub fn read(path: &Path, given: Option<GraphFormat>, summary: &mut GraphSummary) -> Result<Contents, InputError> {
    let mut source = Source::open(path)?.into_text()?;
    let start = lines::start_of(&mut source)?;
    let format =
        given.map_or_else(|| recognise::format_of(path, &start), Ok).map_err(|problem| source.error(problem))?;
    let notes = &mut summary.notes;
    let (name, contents) = match format {
        GraphFormat::EdgeList => ("an edge list", list::read(&mut source, given.is_some(), notes)),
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
    contents
}
