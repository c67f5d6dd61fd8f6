//! Self-contained HTML pages of text, tables and charts.
//!
//! This module serves the other lapdes crates and is no part of the public API.

mod axis;
mod chart;
mod svg;

pub use axis::Axis;
pub use chart::{Chart, Mark, Plot, Sample};
use minijinja::value::Serde;
use serde::Serialize;

use crate::Error;

#[derive(Debug, Serialize)]
pub struct Page {
    title: String,
    blocks: Vec<Block>,
}

#[derive(Debug, Serialize)]
#[serde(tag = "kind", content = "body", rename_all = "lowercase")]
enum Block {
    Heading(String),
    Text(String),
    Table(Table),
    Folded(String, Table),
    Charts(Vec<Chart>),
}

#[derive(Clone, Debug, Serialize)]
pub struct Table {
    pub header: Vec<String>,
    /// Columns from this one on are set flush right.
    pub first_number: usize,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: &[&str], first_number: usize, rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        Self {
            header: header.iter().map(|&title| title.to_owned()).collect(),
            first_number,
            rows: rows.into_iter().collect(),
        }
    }
}

impl Page {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), blocks: Vec::new() }
    }

    pub fn heading(&mut self, text: impl Into<String>) -> &mut Self {
        self.add(Block::Heading(text.into()))
    }

    pub fn text(&mut self, text: impl Into<String>) -> &mut Self {
        self.add(Block::Text(text.into()))
    }

    pub fn table(&mut self, table: Table) -> &mut Self {
        self.add(Block::Table(table))
    }

    /// A table that opens on a click.
    pub fn folded(&mut self, summary: impl Into<String>, table: Table) -> &mut Self {
        self.add(Block::Folded(summary.into(), table))
    }

    /// Charts side by side. Those with nothing to show are left out.
    pub fn charts(&mut self, charts: impl IntoIterator<Item = Chart>) -> &mut Self {
        self.add(Block::Charts(charts.into_iter().filter(|chart| !chart.is_empty()).collect()))
    }

    fn add(&mut self, block: Block) -> &mut Self {
        self.blocks.push(block);
        self
    }

    /// The template's name ends in `.html`, which makes the engine escape all that it inserts.
    pub fn to_html(&self) -> Result<String, Error> {
        let rendered =
            minijinja::Environment::new().render_named_str("page.html", include_str!("page.html"), Serde(self));
        rendered.map_err(|error| Error(format!("cannot draw the page: {error}")))
    }
}
