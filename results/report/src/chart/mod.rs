//! Charts and heat maps, drawn as SVG and for pgfplots.

mod axis;
mod heat_map;
pub mod pgfplots;
mod plot;
pub mod svg;

pub use axis::Axis;
pub use heat_map::{Cell, HeatMap};
pub use plot::{Chart, GREY, Mark, Note, Sample};
