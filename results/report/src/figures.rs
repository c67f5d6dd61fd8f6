//! A page's charts as files of their own.

use std::collections::HashSet;

use lapdes_results::Error;

use crate::chart::{Chart, Mark, pgfplots, svg};
use crate::csv_text;
use crate::document::Document;

/// With its endings and a number, a name stays well within any file system's limit.
const LONGEST_NAME: usize = 120;

/// One chart, ready for a paper.
#[derive(Clone, Debug)]
pub struct Figure {
    /// A name for its files, of lower-case letters, digits, `-` and `_`. No other figure of the report has it.
    pub name: String,
    /// What its title says is amiss with some of its points, such as runs that were too short to time.
    pub caveat: Option<String>,
    /// The picture, with its title and legend.
    pub svg: String,
    /// Its data: a row for each point, with the ends of its 95% interval.
    pub csv: String,
    /// The picture for pgfplots.
    pub tex: String,
}

/// Every chart of `document`. One that it shows twice is given once.
pub fn of(document: &Document) -> Result<Vec<Figure>, Error> {
    let mut charts = Vec::new();
    document.gather_charts(&mut "", &mut charts);
    let (mut seen, mut names) = (HashSet::new(), HashSet::new());
    let mut figures = Vec::new();
    for (part, chart) in charts {
        let stem = file_name(&format!("{} {part}", chart.name));
        let svg = svg::draw(chart, svg::Setting::File);
        if !seen.insert((stem.clone(), svg.clone())) {
            continue;
        }
        let numbered = (2..).map(|number| format!("{stem}-{number}"));
        let name = [stem.clone()].into_iter().chain(numbered).find(|name| names.insert(name.clone()));
        figures.push(Figure {
            name: name.unwrap_or_default(),
            caveat: chart.caveat.clone(),
            svg,
            csv: data(chart)?,
            tex: pgfplots::draw(chart),
        });
    }
    Ok(figures)
}

fn file_name(text: &str) -> String {
    let words = text.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
    let mut name = Vec::from_iter(words.filter(|word| !word.is_empty())).join("-").to_ascii_lowercase();
    name.truncate(LONGEST_NAME);
    name
}

fn data(chart: &Chart) -> Result<String, Error> {
    let is_of_ranks = chart.plots.iter().any(|plot| matches!(plot.mark, Mark::Boxes(_)));
    let x_title = if chart.x.label.is_empty() { "engine" } else { &chart.x.label };
    let titles = if is_of_ranks { &["rank", "seconds"][..] } else { &[&chart.y.label, "lower", "upper"] };
    let mut rows = vec![Vec::from_iter(["series", x_title].iter().chain(titles).map(|&title| title.to_owned()))];
    for plot in chart.plots.iter().filter(|plot| !plot.label.is_empty()) {
        let mut add = |x, figures: &[Option<f64>]| {
            let figures = figures.iter().map(|figure| figure.map(|it| it.to_string()).unwrap_or_default());
            rows.push([plot.label.clone(), chart.x.describe(x)].into_iter().chain(figures).collect());
        };
        if let Mark::Boxes(boxes) = &plot.mark {
            // A report has boxes only for the time of each rank, in the order of the ranks within each engine.
            for of_engine in boxes.chunk_by(|one, other| one[0].0.round() == other[0].0.round()) {
                for (rank, &[(x, from), (_, to)]) in (0..).zip(of_engine) {
                    add(x, &[Some(f64::from(rank)), Some(to - from)]);
                }
            }
        }
        for sample in plot.samples() {
            let (lower, upper) = sample.interval.unzip();
            add(sample.x, &[Some(sample.y), lower, upper]);
        }
    }
    csv_text::write(rows)
}
