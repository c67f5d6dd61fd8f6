//! A table of ratios, coloured by their size.

use serde::Serialize;

use crate::Table;
use crate::units::significant;

/// Blue and orange, which people with colour blindness can tell apart.
const ABOVE_ONE: [f64; 3] = [86.0, 170.0, 233.0];
const BELOW_ONE: [f64; 3] = [240.0, 160.0, 70.0];
/// A ratio of this much, or of its reciprocal, gets the fully saturated colour.
const FULL_COLOUR: f64 = 3.0;

#[derive(Debug, Serialize)]
pub struct HeatMap {
    pub corner: String,
    pub columns: Vec<String>,
    pub rows: Vec<(String, Vec<Cell>)>,
}

#[derive(Debug, Serialize)]
pub struct Cell {
    text: String,
    note: String,
    colour: String,
    is_alarm: bool,
}

impl Cell {
    pub fn empty() -> Self {
        Self::remark("–")
    }

    pub fn remark(text: &str) -> Self {
        Self { text: text.to_owned(), note: String::new(), colour: "#ffffff".to_owned(), is_alarm: false }
    }

    pub fn alarm(text: &str) -> Self {
        Self { text: text.to_owned(), colour: "#b3261e".to_owned(), is_alarm: true, ..Self::empty() }
    }

    /// A ratio that is known only to be less than this. One above 1 tells of no gain, and so gets no colour.
    pub fn bound(ratio: f64) -> Self {
        Self { text: format!("under {}", significant(ratio)), ..Self::ratio(ratio.min(1.0), String::new()) }
    }

    pub fn ratio(ratio: f64, note: String) -> Self {
        let strength = ratio.log(FULL_COLOUR).abs().min(1.0);
        let full = if ratio > 1.0 { ABOVE_ONE } else { BELOW_ONE };
        let [red, green, blue] = full.map(|channel| (246.0 + strength * (channel - 246.0)) as u8);
        Self { text: significant(ratio), note, colour: format!("#{red:02x}{green:02x}{blue:02x}"), is_alarm: false }
    }
}

impl HeatMap {
    /// The same figures as a plain table, without colours.
    pub fn table(&self) -> Table {
        let text = |cell: &Cell| match cell.note.as_str() {
            "" => cell.text.clone(),
            note => format!("{} ({note})", cell.text),
        };
        let row =
            |(label, cells): &(String, Vec<Cell>)| [label.clone()].into_iter().chain(cells.iter().map(text)).collect();
        let header: Vec<_> = [&self.corner].into_iter().chain(&self.columns).map(String::as_str).collect();
        Table::new(&header, 1, self.rows.iter().map(row))
    }
}
