//! A table of ratios, coloured by their size.

use lapdes_results::internal::Table;
use lapdes_results::units::significant;
use serde::Serialize;

/// From a ratio of 1 to the most extreme one, in blue and in orange, which people with colour blindness can tell apart.
/// Both darken all the way, so that they read in grey too.
const ABOVE_ONE: [[f64; 3]; 3] = [[246.0, 246.0, 246.0], [110.0, 180.0, 235.0], [15.0, 70.0, 140.0]];
const BELOW_ONE: [[f64; 3]; 3] = [[246.0, 246.0, 246.0], [245.0, 175.0, 90.0], [120.0, 60.0, 5.0]];
/// The darkest colour stands for at least this ratio or its reciprocal, so that small differences stay pale.
const LEAST_EXTREME: f64 = 9.0;
/// With more engines than this, and than scenarios, engines go down the side.
const MOST_ENGINES_ACROSS: usize = 6;

#[derive(Debug, Serialize)]
pub struct HeatMap {
    corner: String,
    columns: Vec<String>,
    rows: Vec<(String, Vec<Cell>)>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Cell {
    text: String,
    note: String,
    #[serde(skip)]
    log_ratio: Option<f64>,
    colour: String,
    is_dark: bool,
}

impl Cell {
    pub fn empty() -> Self {
        Self::remark("–")
    }

    pub fn remark(text: &str) -> Self {
        Self {
            text: text.to_owned(),
            note: String::new(),
            log_ratio: None,
            colour: "#ffffff".to_owned(),
            is_dark: false,
        }
    }

    pub fn alarm(text: &str) -> Self {
        Self { colour: "#b3261e".to_owned(), is_dark: true, ..Self::remark(text) }
    }

    /// A ratio that is known only to be less than this. One above 1 tells of no gain, and so gets no colour.
    pub fn bound(ratio: f64) -> Self {
        Self { text: format!("under {}", significant(ratio)), ..Self::ratio(ratio.min(1.0), String::new()) }
    }

    pub fn ratio(ratio: f64, note: String) -> Self {
        Self { note, log_ratio: Some(ratio.ln()), ..Self::remark(&significant(ratio)) }
    }

    fn paint(&mut self, extreme_log_ratio: f64) {
        let Some(log_ratio) = self.log_ratio else { return };
        let stops = if log_ratio > 0.0 { ABOVE_ONE } else { BELOW_ONE };
        let strength = log_ratio.abs() / extreme_log_ratio;
        let (from, to, share) = if strength < 0.5 {
            (stops[0], stops[1], 2.0 * strength)
        } else {
            (stops[1], stops[2], 2.0 * strength - 1.0)
        };
        let [red, green, blue] = [0, 1, 2].map(|channel| (from[channel] + share * (to[channel] - from[channel])) as u8);
        self.colour = format!("#{red:02x}{green:02x}{blue:02x}");
        self.is_dark = strength > 0.76;
    }
}

impl HeatMap {
    /// Each of the `scenarios` has a cell for each of the `engines`.
    pub fn new(corner: String, engines: Vec<String>, mut scenarios: Vec<(String, Vec<Cell>)>) -> Self {
        let log_ratios = scenarios.iter().flat_map(|(_, cells)| cells).filter_map(|cell| cell.log_ratio);
        let extreme = log_ratios.map(f64::abs).fold(LEAST_EXTREME.ln(), f64::max);
        scenarios.iter_mut().flat_map(|(_, cells)| cells).for_each(|cell| cell.paint(extreme));
        if engines.len() <= scenarios.len().max(MOST_ENGINES_ACROSS) {
            return Self { corner, columns: engines, rows: scenarios };
        }
        let row = |(index, engine)| {
            (engine, scenarios.iter().map(|(_, cells): &(_, Vec<Cell>)| Cell::clone(&cells[index])).collect())
        };
        let rows = engines.into_iter().enumerate().map(row).collect();
        Self { corner, columns: scenarios.into_iter().map(|(scenario, _)| scenario).collect(), rows }
    }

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
