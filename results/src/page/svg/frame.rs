//! The rectangle that holds a chart's data, with the axes around it.

use super::canvas::{Canvas, Font, INK, Point};
use crate::page::Chart;
use crate::page::axis::FittedAxis;

const GRID: u32 = 0xe3e7ec;
/// In pixels.
const TICK_LENGTH: f64 = 4.0;
const LEAST_WIDTH: f64 = 190.0;
const LEAST_HEIGHT: f64 = 90.0;
/// Of labels that have no room side by side.
const SLANT_DEGREES: f64 = 30.0;

pub struct Frame<'a> {
    /// The axis along the bottom, and the one up the left side.
    across: FittedAxis<'a>,
    up: FittedAxis<'a>,
    is_sideways: bool,
    font_size: f64,
    is_slanted: bool,
    pub left: f64,
    pub right: f64,
    top: f64,
    bottom: f64,
    /// The right and lower edge of all that it draws.
    pub end: Point,
}

impl<'a> Frame<'a> {
    /// `size` is the wish for the whole width, and the height of the data. Long labels may need more.
    pub fn new(chart: &'a Chart, size: Point, top: f64, font_size: f64) -> Self {
        let (x, y) = chart.fitted_axes();
        let (across, up) = if chart.is_sideways { (y, x) } else { (x, y) };
        let font = Font::new(font_size, "middle");
        let widest = |axis: &FittedAxis<'_>| axis.ticks.iter().map(|(_, label)| font.width(label)).fold(0.0, f64::max);
        let caption_room = if up.axis.caption().is_empty() { 0.0 } else { 1.8 * font_size };
        let left = (caption_room + widest(&up) + 2.5 * TICK_LENGTH).max(3.5 * font_size);
        let right = (size.0 - 1.5 * font_size).max(left + LEAST_WIDTH);
        let height =
            if chart.is_sideways { (1.6 * font_size * up.ticks.len() as f64).max(LEAST_HEIGHT) } else { size.1 };

        let collide = |pair: &[(f64, String)]| {
            let distance = (across.share(pair[1].0) - across.share(pair[0].0)) * (right - left);
            2.0 * distance < font.width(&pair[0].1) + font.width(&pair[1].1)
        };
        let is_slanted = across.ticks.windows(2).any(collide);
        let slant_room = if is_slanted { widest(&across) * SLANT_DEGREES.to_radians().sin() } else { 0.0 };
        let bottom = top + height;
        let caption_end = (left + right + font.width(&across.axis.caption())) / 2.0;
        let end = ((right + 1.5 * font_size).max(caption_end), bottom + slant_room + 3.4 * font_size);
        Self { across, up, is_sideways: chart.is_sideways, font_size, is_slanted, left, right, top, bottom, end }
    }

    fn pixel_across(&self, position: f64) -> f64 {
        self.left + self.across.share(position) * (self.right - self.left)
    }

    /// Categories read from the top down.
    fn pixel_up(&self, position: f64) -> f64 {
        let distance = self.up.share(position) * (self.bottom - self.top);
        if self.is_sideways { self.top + distance } else { self.bottom - distance }
    }

    /// Where a point of the data lies, if it can be shown.
    pub fn place(&self, (x, y): Point) -> Option<Point> {
        let (across, up) = if self.is_sideways { (y, x) } else { (x, y) };
        Some((self.pixel_across(self.across.position(across)?), self.pixel_up(self.up.position(up)?)))
    }

    /// The stroke across the end of an error bar. A bar that runs off the chart has none.
    pub fn cap(&self, (x, y): Point) -> Option<[Point; 2]> {
        let values = if self.is_sideways { &self.across } else { &self.up };
        let (across, up) = self.place((x, y)).filter(|_| values.holds(y))?;
        Some([-3.0, 3.0].map(|side| if self.is_sideways { (across, up + side) } else { (across + side, up) }))
    }

    pub fn draw(&self, canvas: &mut Canvas) {
        let Self { left, right, top, bottom, font_size, .. } = *self;
        for (position, label) in &self.up.ticks {
            let y = self.pixel_up(*position);
            canvas.line(&[(left, y), (right, y)], GRID, 1.0, &[]);
            canvas.line(&[(left - TICK_LENGTH, y), (left, y)], INK, 1.0, &[]);
            canvas.text((left - 1.7 * TICK_LENGTH, y), label, Font::new(font_size, "end"));
        }
        let font = match self.is_slanted {
            true => Font { degrees: -SLANT_DEGREES, ..Font::new(font_size, "end") },
            false => Font::new(font_size, "middle"),
        };
        for (position, label) in &self.across.ticks {
            let x = self.pixel_across(*position);
            if self.is_sideways {
                canvas.line(&[(x, top), (x, bottom)], GRID, 1.0, &[]);
            }
            canvas.line(&[(x, bottom), (x, bottom + TICK_LENGTH)], INK, 1.0, &[]);
            canvas.text((x, bottom + font_size), label, font);
        }
        canvas.line(&[(left, top), (left, bottom), (right, bottom)], INK, 1.0, &[]);
        let caption = Font::new(font_size, "middle");
        canvas.text(((left + right) / 2.0, self.end.1 - font_size), &self.across.axis.caption(), caption);
        let upright = Font { degrees: -90.0, ..caption };
        canvas.text((0.8 * font_size, (top + bottom) / 2.0), &self.up.axis.caption(), upright);
    }
}
