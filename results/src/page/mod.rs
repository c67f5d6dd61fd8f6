//! Self-contained HTML pages of text, tables and charts.

mod axis;
mod chart;
mod figure;
mod heat_map;
mod pgfplots;
mod style;
mod svg;

pub use axis::Axis;
pub use chart::{Chart, Mark, Note, Sample};
pub use figure::Figure;
pub(crate) use heat_map::{Cell, HeatMap};
use minijinja::value::Serde;
use serde::Serialize;
pub(crate) use style::GREY;

use crate::{Error, Table};

#[derive(Debug, Serialize)]
pub struct Page {
    title: String,
    blocks: Vec<Block>,
}

#[derive(Debug, Serialize)]
#[serde(tag = "kind", content = "body", rename_all = "lowercase")]
enum Block {
    Part(String),
    Heading(String),
    Text(String),
    Table(Table),
    Ranking(Table, HeatMap),
    Folded(Page),
    Charts(Vec<Chart>),
}

impl Page {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), blocks: Vec::new() }
    }

    /// A title above several headings.
    pub(crate) fn part(&mut self, text: impl Into<String>) -> &mut Self {
        self.add(Block::Part(text.into()))
    }

    pub fn heading(&mut self, text: impl Into<String>) -> &mut Self {
        self.add(Block::Heading(text.into()))
    }

    pub fn text(&mut self, text: impl Into<String>) -> &mut Self {
        self.add(Block::Text(text.into()))
    }

    pub fn warnings(&mut self, warnings: &[String]) -> &mut Self {
        warnings.iter().fold(self, |page, warning| page.text(format!("Warning: {warning}.")))
    }

    pub fn table(&mut self, table: Table) -> &mut Self {
        self.add(Block::Table(table))
    }

    /// Adds a collapsed table, which opens on a click.
    pub fn folded(&mut self, summary: impl Into<String>, table: Table) -> &mut Self {
        self.fold(Self { title: summary.into(), blocks: vec![Block::Table(table)] })
    }

    /// Adds a collapsed section, which opens on a click on its title.
    pub fn fold(&mut self, section: Self) -> &mut Self {
        self.add(Block::Folded(section))
    }

    pub(crate) fn ranking(&mut self, table: Table, heat_map: HeatMap) -> &mut Self {
        self.add(Block::Ranking(table, heat_map))
    }

    /// Charts side by side. Those with nothing to show are left out.
    pub fn charts(&mut self, charts: impl IntoIterator<Item = Chart>) -> &mut Self {
        self.add(Block::Charts(charts.into_iter().filter(|chart| !chart.is_empty()).collect()))
    }

    fn add(&mut self, block: Block) -> &mut Self {
        self.blocks.push(block);
        self
    }

    /// Renders the page. The template's name must end in `.html`, which makes MiniJinja escape all that it inserts.
    pub fn to_html(&self) -> Result<String, Error> {
        let rendered =
            minijinja::Environment::new().render_named_str("page.html", include_str!("page.html"), Serde(self));
        rendered.map_err(|error| Error(format!("cannot draw the page: {error}")))
    }
}
