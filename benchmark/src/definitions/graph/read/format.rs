//! The format of a graph's file: as the scenario's keys give it, or else by its signature or its ending.

use std::path::Path;

use lapdes_files::{Entry, InputError, Table, normalize_key};
use lapdes_protocols::named_enum;
use serde::{Serialize, Serializer};

use super::listing::{is_comment, is_number};
use super::{dimacs, gml, matrix_market};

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
    pub fn numbered_columns(&self) -> Option<[usize; 2]> {
        let [from, to] = self.columns.as_ref()?.each_ref().map(|column| column.parse::<usize>().ok()?.checked_sub(1));
        Some([from?, to?])
    }
}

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
