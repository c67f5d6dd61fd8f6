//! Tells a graph's format from its first lines. The ending decides only where they leave a doubt.

use std::path::Path;

use super::lines::{Start, is_comment, is_number};
use super::{GraphFormat, dimacs, gml, matrix_market, metis};

pub fn format_of(path: &Path, start: &Start) -> Result<GraphFormat, String> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.trim_end_matches(".gz").trim_end_matches(".bz2");
    let ends_in = |endings: &[&str]| name.rsplit_once('.').is_some_and(|(_, ending)| endings.contains(&ending));
    let first = start.text.lines().map(str::trim).find(|line| !line.is_empty() && !is_comment(line));
    let first = first.unwrap_or_default().to_lowercase();
    let is_xml = ["<?xml", "<!", "<graphml", "<gexf", "<gxl", "<html"].iter().any(|opening| first.starts_with(opening));

    if is_xml {
        Ok(GraphFormat::GraphMl)
    } else if gml::is_likely(start) {
        Ok(GraphFormat::Gml)
    } else if let Some(other) = other_format(&first, start) {
        Err(format!("it seems to be {other}, which lapdes does not read; save it as an edge list, GML or GraphML"))
    } else if matrix_market::is_likely(start, ends_in(&["mtx", "mm"])) {
        Ok(GraphFormat::MatrixMarket)
    } else if dimacs::is_likely(start, ends_in(&["dimacs", "gr", "col", "clq", "max"])) {
        Ok(GraphFormat::Dimacs)
    } else if metis::is_likely(start, ends_in(&["metis", "graph", "mgraph", "chaco"])) {
        Ok(GraphFormat::Metis)
    } else if ends_in(&["gml"]) {
        Ok(GraphFormat::Gml)
    } else if ends_in(&["graphml"]) {
        Ok(GraphFormat::GraphMl)
    } else {
        Ok(GraphFormat::EdgeList)
    }
}

/// Names a format of which some lines would pass for edges, and the rest for titles or comments.
fn other_format(first: &str, start: &Start) -> Option<&'static str> {
    let lines = || start.text.lines().map(str::trim);
    let opens_dot = |line: &str| {
        let line = line.strip_prefix("strict ").unwrap_or(line);
        let after = line.strip_prefix("digraph").or(line.strip_prefix("graph"));
        after.is_some_and(|after| {
            after.starts_with([' ', '{']) && after.contains('{') && !after.contains("{'") && !after.ends_with("{}")
        })
    };
    // Nodes with their labels, a line with only `#`, and the edges.
    let is_tgf = || {
        let (mut nodes, mut edges) =
            (lines().take_while(|&line| line != "#").peekable(), lines().skip_while(|&line| line != "#").skip(1));
        let starts_with_two_numbers =
            |line: &str| line.split([' ', '\t']).take(2).filter(|word| is_number(word)).count() == 2;
        let is_node = |line: &str| line.split(' ').next().is_some_and(is_number) && !starts_with_two_numbers(line);
        nodes.peek().is_some() && nodes.all(is_node) && edges.next().is_some_and(starts_with_two_numbers)
    };
    let opens_json = |after: &str| after.is_empty() || after.trim_start().starts_with(['"', '{', '[']);
    Some(match first.split([' ', '\t', ',']).next()? {
        _ if lines().any(|line| line.to_lowercase().starts_with("*vertices ")) => "Pajek",
        "dl" if first == "dl" || first.replace(' ', "").contains("n=") => "UCINET's DL",
        "dgs003" | "dgs004" => "GraphStream's DGS",
        "nodedef>" | "nodedef>name" => "GDF",
        _ if is_tgf() => "TGF",
        _ if lines().any(opens_dot) => "DOT",
        _ if first.strip_prefix(['{', '[']).is_some_and(opens_json) => "JSON",
        _ => return None,
    })
}
