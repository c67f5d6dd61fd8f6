//! What a chart shows, as plain data. Colour is never the only sign of a plot: no two of the first 60 have the same marker
//! and dashes.

use lapdes_results::Estimate;

use super::Axis;
use super::axis::FittedAxis;

/// A curve among others gets about this many markers.
const MARKERS_ON_A_CURVE: usize = 6;

#[derive(Clone, Debug)]
pub struct Chart {
    pub title: String,
    /// What its files are named after.
    pub name: String,
    /// What a reader must know of its points, which goes wherever its title does.
    pub caveat: Option<String>,
    pub x: Axis,
    pub y: Axis,
    pub plots: Vec<Plot>,
    pub wide: bool,
    /// Whether x runs down the left side, where long names of categories have room.
    pub is_sideways: bool,
    /// The smaller charts that a page shows beside it, which share its legend.
    pub explanations: Vec<Chart>,
}

/// One entry of the legend. An empty label leaves it out.
#[derive(Clone, Debug)]
pub struct Plot {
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

    pub fn named(self, name: String) -> Self {
        Self { name, ..self }
    }

    pub fn with_caveat(self, caveat: Option<String>) -> Self {
        Self { caveat, ..self }
    }

    pub fn full_title(&self) -> String {
        self.caveat.as_ref().map_or(self.title.clone(), |caveat| format!("{} ({caveat})", self.title))
    }

    pub fn sideways(self) -> Self {
        Self { is_sideways: true, ..self }
    }

    pub fn explained_by(self, charts: impl Iterator<Item = Chart>) -> Self {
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

    pub fn is_empty(&self) -> bool {
        self.plots.is_empty()
    }

    pub fn fitted_axes(&self) -> (FittedAxis<'_>, FittedAxis<'_>) {
        let extent: Vec<_> = self.plots.iter().flat_map(Plot::extent).collect();
        let x = self.x.fit(extent.iter().map(|point| point.0), self.is_sideways);
        (x, self.y.fit(extent.iter().map(|point| point.1), false))
    }

    /// The n of "every n-th point of `plot` has a marker", if any has.
    pub fn marker_stride(&self, plot: &Plot) -> Option<usize> {
        let curves = self.plots.iter().filter(|plot| matches!(plot.mark, Mark::Curve(_)));
        match &plot.mark {
            Mark::Dots(_) | Mark::JoinedDots(_) => Some(1),
            Mark::Curve(points) if curves.count() > 1 => Some(points.len().div_ceil(MARKERS_ON_A_CURVE)),
            _ => None,
        }
    }

    /// Whether `plot` needs an entry in the legend. One that is named on the axis does not.
    pub fn is_in_legend(&self, plot: &Plot) -> bool {
        let is_named_on_axis = self.is_sideways && matches!(plot.mark, Mark::Dots(_));
        !plot.label.is_empty() && !is_named_on_axis
    }
}

/// Okabe and Ito's colours, and then some of Tol's. People with colour blindness can tell them apart.
const COLOURS: [u32; 10] =
    [0x0072b2, 0xe69f00, 0x009e73, 0xd55e00, 0xcc79a7, 0x56b4e9, 0x332288, 0x999933, 0x882255, 0x555555];
/// The lengths of strokes and gaps, in pixels.
const DASHES: [&[f64]; 5] = [&[], &[8.0, 3.0], &[2.0, 2.5], &[9.0, 3.0, 2.0, 3.0], &[4.5, 4.5]];
const SHAPES: [Shape; 6] =
    [Shape::Circle, Shape::Square, Shape::Triangle, Shape::Diamond, Shape::InvertedTriangle, Shape::Star];

/// Those of a limit or a model.
pub const LIMIT_DASHES: &[f64] = &[6.0, 4.0];
/// The style of a limit that belongs to no other plot.
pub const GREY: usize = 9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Circle,
    Square,
    Triangle,
    Diamond,
    InvertedTriangle,
    Star,
}

#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub rgb: u32,
    pub dashes: &'static [f64],
    pub shape: Shape,
    pub is_filled: bool,
}

impl Style {
    pub fn numbered(index: usize) -> Self {
        Self {
            rgb: COLOURS[index % COLOURS.len()],
            dashes: DASHES[index % DASHES.len()],
            shape: SHAPES[index % SHAPES.len()],
            is_filled: (index / SHAPES.len()).is_multiple_of(2),
        }
    }
}

impl Shape {
    /// Its corners around the origin, with y downward, in pixels. A circle has none.
    pub fn corners(self) -> Vec<(f64, f64)> {
        let (count, radii, first_degrees) = match self {
            Self::Circle => (0, [0.0; 2], 0.0),
            Self::Square => (4, [4.7; 2], 45.0),
            Self::Triangle => (3, [5.2; 2], 0.0),
            Self::Diamond => (4, [4.9; 2], 0.0),
            Self::InvertedTriangle => (3, [5.2; 2], 180.0),
            Self::Star => (10, [5.8, 2.6], 0.0),
        };
        let corner = |index: usize| {
            let degrees = first_degrees + 360.0 * index as f64 / count as f64;
            let (sine, cosine) = degrees.to_radians().sin_cos();
            (radii[index % 2] * sine, -radii[index % 2] * cosine)
        };
        (0..count).map(corner).collect()
    }
}
