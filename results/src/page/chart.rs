//! What a chart shows, as plain data.

use super::Axis;
use super::axis::FittedAxis;
use super::style::{LIMIT_DASHES, Style};
use crate::Estimate;

/// A curve among others gets about this many markers.
const MARKERS_ON_A_CURVE: usize = 6;

#[derive(Clone, Debug)]
pub struct Chart {
    pub(super) title: String,
    /// What its files are named after.
    pub(super) name: String,
    /// What a reader must know of its points, which goes wherever its title does.
    pub(super) caveat: Option<String>,
    pub(super) x: Axis,
    pub(super) y: Axis,
    pub(super) plots: Vec<Plot>,
    pub(super) wide: bool,
    /// Whether x runs down the left side, where long names of categories have room.
    pub(super) is_sideways: bool,
    /// The smaller charts that a page shows beside it, which share its legend.
    pub(super) explanations: Vec<Chart>,
}

/// One entry of the legend. An empty label leaves it out.
#[derive(Clone, Debug)]
pub(super) struct Plot {
    pub label: String,
    pub style: Style,
    pub mark: Mark,
}

#[derive(Clone, Debug)]
pub enum Mark {
    /// Dots with error bars.
    Dots(Vec<Sample>),
    /// The same, joined by a line.
    JoinedDots(Vec<Sample>),
    Curve(Vec<(f64, f64)>),
    /// A curve for a limit or a model.
    Dashes(Vec<(f64, f64)>),
    /// Rectangles, each by two opposite corners.
    Boxes(Vec<[(f64, f64); 2]>),
    /// Points that are ringed, each with a few words beside it.
    Notes(Vec<Note>),
}

#[derive(Clone, Debug)]
pub struct Note {
    pub point: (f64, f64),
    pub text: String,
    /// Whether the words go above the point, or else below.
    pub is_above: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub x: f64,
    pub y: f64,
    pub interval: Option<(f64, f64)>,
}

impl Sample {
    pub fn exact(x: f64, y: f64) -> Self {
        Self { x, y, interval: None }
    }

    /// An interval that is too wide to tell anything is left out.
    pub fn estimated(x: f64, y: Estimate) -> Self {
        Self { x, y: y.value, interval: y.interval.filter(|_| !y.is_vague()) }
    }
}

impl Plot {
    /// The dashes of its line, if it has one.
    pub fn dashes(&self) -> Option<&'static [f64]> {
        match self.mark {
            Mark::JoinedDots(_) => Some(self.style.dashes),
            Mark::Curve(_) => Some(&[]),
            Mark::Dashes(_) => Some(LIMIT_DASHES),
            Mark::Dots(_) | Mark::Boxes(_) | Mark::Notes(_) => None,
        }
    }

    /// The points of its line or its dots.
    pub fn samples(&self) -> Vec<Sample> {
        match &self.mark {
            Mark::Dots(samples) | Mark::JoinedDots(samples) => samples.clone(),
            Mark::Curve(points) | Mark::Dashes(points) => points.iter().map(|&(x, y)| Sample::exact(x, y)).collect(),
            Mark::Boxes(_) | Mark::Notes(_) => Vec::new(),
        }
    }

    /// The points that the axes must make room for. A wide error bar may run off the chart.
    fn extent(&self) -> Vec<(f64, f64)> {
        match &self.mark {
            Mark::Dots(samples) | Mark::JoinedDots(samples) => {
                let ends = |sample: &Sample| {
                    let (lower, upper) = sample.interval.unwrap_or((sample.y, sample.y));
                    [(sample.x, lower.max(sample.y / 1.5)), (sample.x, sample.y), (sample.x, upper.min(sample.y * 1.5))]
                };
                samples.iter().flat_map(ends).collect()
            }
            Mark::Curve(points) | Mark::Dashes(points) => points.clone(),
            Mark::Boxes(boxes) => boxes.concat(),
            Mark::Notes(notes) => notes.iter().map(|note| note.point).collect(),
        }
    }
}

impl Chart {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        let (title, plots, explanations) = (title.into(), Vec::new(), Vec::new());
        Self { name: title.clone(), title, caveat: None, x, y, plots, wide: false, is_sideways: false, explanations }
    }

    pub(crate) fn named(self, name: String) -> Self {
        Self { name, ..self }
    }

    pub(crate) fn with_caveat(self, caveat: Option<String>) -> Self {
        Self { caveat, ..self }
    }

    pub(super) fn full_title(&self) -> String {
        self.caveat.as_ref().map_or(self.title.clone(), |caveat| format!("{} ({caveat})", self.title))
    }

    pub(crate) fn sideways(self) -> Self {
        Self { is_sideways: true, ..self }
    }

    pub(crate) fn explained_by(self, charts: impl Iterator<Item = Chart>) -> Self {
        Self { explanations: charts.filter(|chart| !chart.is_empty()).collect(), ..self }
    }

    /// Takes the page's whole width.
    pub fn wide(self) -> Self {
        Self { wide: true, ..self }
    }

    /// Plots with the same `style` have the same colour, marker and dashes.
    pub fn plot(mut self, label: impl Into<String>, style: usize, mark: Mark) -> Self {
        let plot = Plot { label: label.into(), style: Style::numbered(style), mark };
        if !plot.extent().is_empty() {
            self.plots.push(plot);
        }
        self
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.plots.is_empty()
    }

    pub(super) fn fitted_axes(&self) -> (FittedAxis<'_>, FittedAxis<'_>) {
        let extent: Vec<_> = self.plots.iter().flat_map(Plot::extent).collect();
        let x = self.x.fit(extent.iter().map(|point| point.0), self.is_sideways);
        (x, self.y.fit(extent.iter().map(|point| point.1), false))
    }

    /// The n of "every n-th point of `plot` has a marker", if any has.
    pub(super) fn marker_stride(&self, plot: &Plot) -> Option<usize> {
        let curves = self.plots.iter().filter(|plot| matches!(plot.mark, Mark::Curve(_)));
        match &plot.mark {
            Mark::Dots(_) | Mark::JoinedDots(_) => Some(1),
            Mark::Curve(points) if curves.count() > 1 => Some(points.len().div_ceil(MARKERS_ON_A_CURVE)),
            _ => None,
        }
    }

    /// Whether `plot` needs an entry in the legend. One that is named on the axis does not.
    pub(super) fn is_in_legend(&self, plot: &Plot) -> bool {
        let is_named_on_axis = self.is_sideways && matches!(plot.mark, Mark::Dots(_));
        !plot.label.is_empty() && !is_named_on_axis
    }
}
