//! The few SVG elements that a chart needs. All text is escaped here.
//!
//! They are written directly, because the plotting crates round to whole pixels and lack dash patterns, which a figure
//! in print needs.

use std::fmt::Write;

use crate::page::style::Style;

pub type Point = (f64, f64);

pub const INK: u32 = 0x39414d;

#[derive(Default)]
pub struct Canvas(String);

#[derive(Clone, Copy)]
pub struct Font {
    pub size: f64,
    pub rgb: u32,
    /// `start`, `middle` or `end`.
    pub anchor: &'static str,
    /// Clockwise.
    pub degrees: f64,
}

impl Font {
    pub fn new(size: f64, anchor: &'static str) -> Self {
        Self { size, rgb: INK, anchor, degrees: 0.0 }
    }

    /// An estimate that is enough for the widest of the usual sans-serif fonts.
    pub fn width(self, text: &str) -> f64 {
        let in_ems = |letter: char| match letter {
            'i' | 'j' | 'l' | 'f' | 't' | 'r' | ' ' | '.' | ',' | '-' | '(' | ')' => 0.37,
            'm' | 'w' | '+' | '=' | 'A'..='Z' => 0.85,
            _ if letter.is_ascii() => 0.63,
            _ => 1.0,
        };
        self.size * text.chars().map(in_ems).sum::<f64>()
    }
}

impl Canvas {
    fn add(&mut self, element: std::fmt::Arguments<'_>) {
        let _a_string_takes_all = writeln!(self.0, "{element}");
    }

    pub fn line(&mut self, points: &[Point], rgb: u32, width: f64, dashes: &[f64]) {
        let (points, dashes) = (list(points), Vec::from_iter(dashes.iter().map(f64::to_string)).join(" "));
        let dashes = if dashes.is_empty() { dashes } else { format!(r#" stroke-dasharray="{dashes}""#) };
        self.add(format_args!(
            r##"<polyline points="{points}" fill="none" stroke="#{rgb:06x}" stroke-width="{width}"{dashes}/>"##
        ));
    }

    pub fn rectangle(&mut self, [one, other]: [Point; 2], rgb: u32) {
        let (x, y) = (one.0.min(other.0), one.1.min(other.1));
        // The shortest span of a timeline stays visible.
        let (width, height) = ((one.0 - other.0).abs().max(0.3), (one.1 - other.1).abs());
        self.add(format_args!(
            r##"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" fill="#{rgb:06x}"/>"##
        ));
    }

    pub fn marker(&mut self, (x, y): Point, style: Style) {
        let (stroke, fill) = (style.rgb, if style.is_filled { style.rgb } else { 0xffffff });
        let paint = format!(r##"fill="#{fill:06x}" stroke="#{stroke:06x}" stroke-width="1.2""##);
        let corners: Vec<_> = style.shape.corners().into_iter().map(|corner| (x + corner.0, y + corner.1)).collect();
        match corners.is_empty() {
            true => self.add(format_args!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="3.5" {paint}/>"#)),
            false => self.add(format_args!(r#"<polygon points="{}" {paint}/>"#, list(&corners))),
        }
    }

    pub fn ring(&mut self, (x, y): Point, rgb: u32) {
        self.add(format_args!(
            r##"<circle cx="{x:.1}" cy="{y:.1}" r="8" fill="none" stroke="#{rgb:06x}" stroke-width="1.5"/>"##
        ));
    }

    /// The middle of the lower-case letters lies at the point's height.
    pub fn text(&mut self, (x, y): Point, text: &str, Font { size, rgb, anchor, degrees }: Font) {
        let turn =
            if degrees == 0.0 { String::new() } else { format!(r#" transform="rotate({degrees} {x:.1} {y:.1})""#) };
        let (baseline, text) = (y + 0.33 * size, escape(text));
        self.add(format_args!(
            "<text x=\"{x:.1}\" y=\"{baseline:.1}\" font-size=\"{size}\" text-anchor=\"{anchor}\" fill=\"#{rgb:06x}\"{turn}>\n{text}\n</text>"
        ));
    }

    pub fn finish(self, (width, height): Point) -> String {
        let (width, height) = (width.ceil(), height.ceil());
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
             font-family=\"Helvetica, Arial, sans-serif\">\n<rect width=\"{width}\" height=\"{height}\" fill=\"#ffffff\"/>\n{}</svg>\n",
            self.0
        )
    }
}

fn list(points: &[Point]) -> String {
    Vec::from_iter(points.iter().map(|(x, y)| format!("{x:.1},{y:.1}"))).join(" ")
}

fn escape(text: &str) -> String {
    let is_allowed_in_xml = |letter: char| !letter.is_control() && !matches!(letter, '\u{fffe}' | '\u{ffff}');
    let text = text.replace(|letter| !is_allowed_in_xml(letter), " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
