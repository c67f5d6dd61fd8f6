//! The one model of all that people read: headings, text, tables and charts. It becomes a page, Markdown or LaTeX.

use lapdes_results::Error;
use lapdes_results::internal::Table;
use minijinja::value::Serde;
use serde::Serialize;

use crate::chart::{Chart, HeatMap};
use crate::{latex, markdown};

#[derive(Debug, Default, Serialize)]
pub struct Document {
    title: String,
    blocks: Vec<Block>,
}

#[derive(Debug, Serialize)]
#[serde(tag = "kind", content = "body", rename_all = "snake_case")]
enum Block {
    /// A title above several headings.
    Part(String),
    Heading(String),
    Text(String),
    List(Vec<String>),
    Table(Table),
    Ranking(Table, HeatMap),
    Charts(Vec<Chart>),
    /// On a page it opens on a click, and `teaser` follows its title.
    Folded {
        section: Document,
        teaser: String,
    },
    /// What makes no sense without the charts.
    OnlyOnPage(Document),
}

/// How a format without charts writes each kind of block.
struct TextFormat {
    part: fn(&str) -> String,
    heading: fn(&str) -> String,
    text: fn(&str) -> String,
    list: fn(&[String]) -> String,
    table: fn(&Table) -> String,
}

const MARKDOWN: TextFormat = TextFormat {
    part: |text| format!("# {}", markdown::escape(text)),
    heading: |text| format!("## {}", markdown::escape(text)),
    text: markdown::escape,
    list: |items| Vec::from_iter(items.iter().map(|item| format!("- {}", markdown::escape(item)))).join("\n"),
    table: markdown::table,
};

const LATEX: TextFormat = TextFormat {
    part: |text| format!("\\section*{{{}}}", latex::escape(text)),
    heading: |text| format!("\\subsection*{{{}}}", latex::escape(text)),
    text: latex::escape,
    list: |items| Vec::from_iter(items.iter().map(|item| latex::escape(item))).join("\n\n"),
    table: latex::table,
};

impl Document {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), blocks: Vec::new() }
    }

    pub fn part(&mut self, text: impl Into<String>) -> &mut Self {
        self.add(Block::Part(text.into()))
    }

    pub fn heading(&mut self, text: impl Into<String>) -> &mut Self {
        self.add(Block::Heading(text.into()))
    }

    pub fn text(&mut self, text: impl Into<String>) -> &mut Self {
        self.add(Block::Text(text.into()))
    }

    /// Adds each as a paragraph.
    pub fn texts(&mut self, texts: impl IntoIterator<Item = impl Into<String>>) -> &mut Self {
        texts.into_iter().fold(self, Self::text)
    }

    pub fn warnings(&mut self, warnings: &[String]) -> &mut Self {
        self.texts(warnings.iter().map(|warning| format!("Warning: {warning}.")))
    }

    pub fn list(&mut self, items: Vec<String>) -> &mut Self {
        if items.is_empty() { self } else { self.add(Block::List(items)) }
    }

    pub fn table(&mut self, table: Table) -> &mut Self {
        self.add(Block::Table(table))
    }

    pub fn ranking(&mut self, table: Table, heat_map: HeatMap) -> &mut Self {
        self.add(Block::Ranking(table, heat_map))
    }

    /// Charts side by side. Those with nothing to show are left out.
    pub fn charts(&mut self, charts: impl IntoIterator<Item = Chart>) -> &mut Self {
        self.add(Block::Charts(charts.into_iter().filter(|chart| !chart.is_empty()).collect()))
    }

    /// Adds a table under a title, which on a page opens on a click.
    pub fn folded(&mut self, title: impl Into<String>, table: Table) -> &mut Self {
        self.fold(Self { title: title.into(), blocks: vec![Block::Table(table)] }, "")
    }

    pub fn fold(&mut self, section: Self, teaser: &str) -> &mut Self {
        self.add(Block::Folded { section, teaser: teaser.to_owned() })
    }

    pub fn only_on_page(&mut self, write: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        let mut section = Self::default();
        write(&mut section);
        self.add(Block::OnlyOnPage(section))
    }

    fn add(&mut self, block: Block) -> &mut Self {
        self.blocks.push(block);
        self
    }

    /// The template's name must end in `.html`, which makes MiniJinja escape all that it inserts.
    pub fn to_html(&self) -> Result<String, Error> {
        let rendered =
            minijinja::Environment::new().render_named_str("page.html", include_str!("page.html"), Serde(self));
        rendered.map_err(|error| Error(format!("cannot draw the page: {error}")))
    }

    pub fn to_markdown(&self) -> String {
        self.paragraphs(&MARKDOWN, MARKDOWN.part).join("\n\n") + "\n"
    }

    pub fn to_latex(&self) -> String {
        latex::file(r"\usepackage{booktabs,graphicx}", &self.paragraphs(&LATEX, LATEX.part).join("\n\n"))
    }

    fn paragraphs(&self, format: &TextFormat, title: fn(&str) -> String) -> Vec<String> {
        let of_block = |block: &Block| match block {
            Block::Part(text) => vec![(format.part)(text)],
            Block::Heading(text) => vec![(format.heading)(text)],
            Block::Text(text) => vec![(format.text)(text)],
            Block::List(items) => vec![(format.list)(items)],
            Block::Table(table) => vec![(format.table)(table)],
            Block::Ranking(table, heat_map) => [table, &heat_map.table()].map(format.table).into(),
            Block::Folded { section, .. } => section.paragraphs(format, format.heading),
            Block::Charts(_) | Block::OnlyOnPage(_) => Vec::new(),
        };
        (!self.title.is_empty())
            .then(|| title(&self.title))
            .into_iter()
            .chain(self.blocks.iter().flat_map(of_block))
            .collect()
    }

    /// Adds every chart to `found`, with the title of the `part` that it stands in, if there are parts.
    pub fn gather_charts<'a>(&'a self, part: &mut &'a str, found: &mut Vec<(&'a str, &'a Chart)>) {
        for block in &self.blocks {
            match block {
                Block::Part(title) => *part = title,
                Block::Folded { section, .. } | Block::OnlyOnPage(section) => section.gather_charts(part, found),
                Block::Charts(charts) => {
                    let all = charts.iter().flat_map(|chart| [chart].into_iter().chain(&chart.explanations));
                    found.extend(all.map(|chart| (*part, chart)));
                }
                _ => {}
            }
        }
    }
}
