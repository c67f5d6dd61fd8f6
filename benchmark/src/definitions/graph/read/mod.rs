//! Reads the file that `edges` names, in any of its formats.

mod dimacs;
mod format;
mod gml;
mod graphml;
mod list;
mod listing;
mod matrix_market;
mod metis;
mod names;
mod nodes;

use std::path::Path;

use lapdes_files::source::Source;
use lapdes_files::{InputError, is_stream};

pub use format::FileKeys;
use format::GraphFormat;
pub use listing::{Budget, Contents, Direction, Listing};

use crate::definitions::GraphSummary;

/// Reads a file, and writes its format and the notes on it into `summary`.
pub fn read(path: &Path, keys: &FileKeys, summary: &mut GraphSummary) -> Result<Contents, InputError> {
    if is_stream(path) {
        let problem = "it is a pipe or a device, but every run and rank reads the graph again; save it to a file";
        return Err(InputError::new(path.display(), problem));
    }
    let mut source = Source::open(path)?.into_text();
    let (start, is_whole_file) = listing::start_of(&mut source)?;
    let stated = keys.format.map_or_else(|| format::by_signature(&start), |format| Ok(Some(format)));
    let (stated, ending) = (stated.map_err(|problem| source.error(problem))?, format::by_ending(path));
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
