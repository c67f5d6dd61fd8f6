//! Headings, text and tables, for each format that people read.

use crate::page::{Chart, Page};
use crate::{Table, latex, markdown};

pub struct Document {
    pub title: String,
    pub parts: Vec<Part>,
}

pub enum Part {
    /// It stands above several headings.
    Title(String),
    Heading(String),
    Text(String),
    Table(Table),
    /// Only a page shows it.
    Chart(Box<Chart>),
}

impl Document {
    fn render(self, part: impl Fn(Part) -> Option<String>) -> String {
        Vec::from_iter([Part::Title(self.title)].into_iter().chain(self.parts).filter_map(part)).join("\n\n")
    }

    pub fn into_markdown(self) -> String {
        self.render(|part| match part {
            Part::Title(text) => Some(format!("# {}", markdown::escape(&text))),
            Part::Heading(text) => Some(format!("## {}", markdown::escape(&text))),
            Part::Text(text) => Some(markdown::escape(&text)),
            Part::Table(table) => Some(markdown::table(&table)),
            Part::Chart(_) => None,
        }) + "\n"
    }

    pub fn into_latex(self) -> String {
        let body = self.render(|part| match part {
            Part::Title(text) => Some(format!("\\section*{{{}}}", latex::escape(&text))),
            Part::Heading(text) => Some(format!("\\subsection*{{{}}}", latex::escape(&text))),
            Part::Text(text) => Some(latex::escape(&text)),
            Part::Table(table) => Some(latex::table(&table)),
            Part::Chart(_) => None,
        });
        latex::file(r"\usepackage{booktabs,graphicx}", &body)
    }

    pub fn into_page(self) -> Page {
        let mut page = Page::new(self.title);
        for part in self.parts {
            match part {
                Part::Title(text) => page.part(text),
                Part::Heading(text) => page.heading(text),
                Part::Text(text) => page.text(text),
                Part::Table(table) => page.table(table),
                Part::Chart(chart) => page.charts([*chart]),
            };
        }
        page
    }
}
