//! How plots are told apart. Colour is never the only sign: no two of the first 60 have the same marker and dashes.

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
