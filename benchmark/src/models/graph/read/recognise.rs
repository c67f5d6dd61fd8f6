//! The format that a graph's file declares, by its signature or else by its ending.

use std::path::Path;

use super::lines::{is_comment, is_number};
use super::{GraphFormat, dimacs, gml, matrix_market};

/// `start` is the first lines of the file.
pub fn by_signature(start: &str) -> Result<Option<GraphFormat>, String> {
    let first = start.lines().map(str::trim).find(|line| !line.is_empty() && !is_comment(line));
    let first = first.unwrap_or_default().to_lowercase();
    let root = first.strip_prefix('<').and_then(|tag| tag.split([' ', '>']).next()?.rsplit(':').next());
    Ok(if root.is_some_and(|root| root.starts_with(['?', '!']) || ["graphml", "gexf", "gxl", "html"].contains(&root)) {
        Some(GraphFormat::GraphMl)
    } else if gml::opens(start) {
        Some(GraphFormat::Gml)
    } else if let Some(other) = other_format(&first, start) {
        return Err(format!(
            "it seems to be {other}, which lapdes does not read; save it as an edge list, GML or GraphML"
        ));
    } else if matrix_market::opens(start) {
        Some(GraphFormat::MatrixMarket)
    } else {
        dimacs::opens(start).then_some(GraphFormat::Dimacs)
    })
}

pub fn by_ending(path: &Path) -> Option<GraphFormat> {
    let name = path.file_name()?.to_string_lossy().to_lowercase();
    Some(match name.trim_end_matches(".gz").trim_end_matches(".bz2").rsplit_once('.')?.1 {
        "metis" | "graph" | "mgraph" | "chaco" => GraphFormat::Metis,
        "mtx" | "mm" => GraphFormat::MatrixMarket,
        "dimacs" | "gr" | "col" | "clq" | "max" | "hgr" => GraphFormat::Dimacs,
        "gml" => GraphFormat::Gml,
        "graphml" => GraphFormat::GraphMl,
        _ => return None,
    })
}

/// Names a format that is not read. As a list it would be refused with advice that leads to a wrong graph.
fn other_format(first: &str, start: &str) -> Option<&'static str> {
    let lines = || start.lines().map(str::trim);
    let words: Vec<_> = first.split([' ', '\t', ',']).take(2).collect();
    let has_label = |line: &str| {
        line.split_once(' ')
            .is_some_and(|(id, label)| is_number(id) && !label.starts_with(|first: char| first.is_ascii_digit()))
    };
    let opens_json = |after: &str| after.is_empty() || after.trim_start().starts_with(['"', '{', '[']);
    Some(match words[0] {
        _ if lines().any(|line| line.to_lowercase().starts_with("*vertices ")) => "Pajek",
        "dl" if first == "dl" || first.replace(' ', "").contains("n=") => "UCINET's DL",
        "dgs003" | "dgs004" => "GraphStream's DGS",
        "nodedef>" | "nodedef>name" => "GDF",
        "strict" | "digraph" | "graph" | "digraph{" | "graph{"
            if lines().any(|line| line.contains("->") || line.contains("--")) =>
        {
            "DOT"
        }
        _ if first.starts_with(">>") => "graph6",
        _ if has_label(first) && lines().skip_while(|&line| line.starts_with('#')).any(|line| line == "#") => "TGF",
        _ if first.strip_prefix(['{', '[']).is_some_and(opens_json) => "JSON",
        _ => return None,
    })
}
