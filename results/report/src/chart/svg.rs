//! Draws a chart, for a page or as a file of its own.

use std::fmt::Write;

use serde::{Serialize, Serializer};
use serde_json::json;

use super::axis::FittedAxis;
use super::plot::{Plot, Style};
use super::{Chart, Mark, Note};

/// In pixels.
const FONT_SIZE: f64 = 13.0;
const LINE_HEIGHT: f64 = 18.0;
const LINE_WIDTH: f64 = 1.8;
const KEY_WIDTH: f64 = 38.0;
const MARGIN: f64 = 10.0;

const MOST_LEGEND_COLUMNS: usize = 8;

/// Where a chart will stand.
#[derive(Clone, Copy, PartialEq)]
pub enum Setting {
    /// On a page, below its title.
    Document,
    /// Beside another chart, whose legend it shares.
    Beside,
    /// In a file of its own, with its title.
    File,
}

pub fn draw(chart: &Chart, place: Setting) -> String {
    let (size, font_size) = match place {
        Setting::Beside => ((if chart.is_sideways { 560.0 } else { 290.0 }, 125.0), 11.0),
        _ => ((if chart.wide { 1160.0 } else { 560.0 }, 250.0), FONT_SIZE),
    };
    let mut canvas = Canvas::default();
    let top = if place == Setting::File { draw_title(&mut canvas, &chart.full_title(), size.0) } else { MARGIN };
    let frame = Frame::new(chart, size, top, font_size);
    frame.draw(&mut canvas);
    for plot in &chart.plots {
        match &plot.mark {
            Mark::Boxes(boxes) => {
                let corners = boxes.iter().filter_map(|[one, other]| Some([frame.place(*one)?, frame.place(*other)?]));
                corners.for_each(|corners| canvas.rectangle(corners, plot.style.rgb));
            }
            Mark::Notes(notes) => notes.iter().for_each(|note| draw_note(&mut canvas, &frame, note, plot.style.rgb)),
            _ => draw_samples(&mut canvas, &frame, plot, chart.marker_stride(plot)),
        }
    }
    let end = if place == Setting::Beside { frame.end } else { draw_legend(&mut canvas, chart, frame.end) };
    canvas.finish(end)
}

/// Wraps it to `width`, and returns where the chart may begin.
fn draw_title(canvas: &mut Canvas, title: &str, width: f64) -> f64 {
    let font = Font::new(FONT_SIZE + 1.0, "middle");
    let mut lines: Vec<String> = Vec::new();
    for word in title.split(' ') {
        match lines.last_mut().filter(|line| font.width(line) + font.width(word) < width - 2.0 * MARGIN) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.to_owned()),
        }
    }
    let mut y = MARGIN + 3.0;
    for line in &lines {
        canvas.text((width / 2.0, y), line, font);
        y += LINE_HEIGHT;
    }
    y
}

fn draw_samples(canvas: &mut Canvas, frame: &Frame<'_>, plot: &Plot, marker_stride: Option<usize>) {
    let (samples, rgb) = (plot.samples(), plot.style.rgb);
    let centres: Vec<_> = samples.iter().filter_map(|sample| frame.place((sample.x, sample.y))).collect();
    if let Some(dashes) = plot.dashes() {
        canvas.line(&centres, rgb, LINE_WIDTH, dashes);
    }
    for (x, (lower, upper)) in samples.iter().filter_map(|sample| Some((sample.x, sample.interval?))) {
        let ends = [(x, lower), (x, upper)];
        canvas.line(&Vec::from_iter(ends.iter().filter_map(|&end| frame.place(end))), rgb, 0.8, &[]);
        ends.iter().filter_map(|&end| frame.cap(end)).for_each(|cap| canvas.line(&cap, rgb, 0.8, &[]));
    }
    if let Some(stride) = marker_stride {
        centres.into_iter().step_by(stride).for_each(|centre| canvas.marker(centre, plot.style));
    }
}

fn draw_note(canvas: &mut Canvas, frame: &Frame<'_>, note: &Note, rgb: u32) {
    const OFFSET: f64 = 11.0;
    let Some((x, y)) = frame.place(note.point) else { return };
    let font = Font { rgb, ..Font::new(FONT_SIZE, "start") };
    let has_room = x + OFFSET + font.width(&note.text) < frame.right;
    let (x_of_text, anchor) = if has_room { (x + OFFSET, "start") } else { (x - OFFSET, "end") };
    let y_of_text = if note.is_above { (y - OFFSET).max(MARGIN) } else { y + OFFSET };
    canvas.ring((x, y), rgb);
    canvas.text((x_of_text, y_of_text), &note.text, Font { anchor, ..font });
}

/// Draws it in columns below `above`, the end of the chart, and returns the new end.
fn draw_legend(canvas: &mut Canvas, chart: &Chart, above: Pixel) -> Pixel {
    let font = Font::new(FONT_SIZE - 1.0, "start");
    let entries: Vec<_> = chart.plots.iter().filter(|plot| chart.is_in_legend(plot)).collect();
    let widths: Vec<_> = entries.iter().map(|plot| KEY_WIDTH + font.width(&plot.label) + MARGIN).collect();
    let column_widths = |columns: usize| {
        let widest = |column| widths.iter().skip(column).step_by(columns).copied().fold(0.0, f64::max);
        Vec::from_iter((0..columns).map(widest))
    };
    let fits = |columns: &usize| MARGIN + column_widths(*columns).iter().sum::<f64>() <= above.0;
    let columns = (2..=MOST_LEGEND_COLUMNS).rfind(fits).unwrap_or(1);
    let column_widths = column_widths(columns);
    for (index, plot) in entries.iter().enumerate() {
        let x = MARGIN + column_widths[..index % columns].iter().sum::<f64>();
        let y = above.1 + ((index / columns) as f64 + 0.5) * LINE_HEIGHT;
        let centre = (x + KEY_WIDTH / 2.0, y);
        if let Some(dashes) = plot.dashes() {
            canvas.line(&[(x, y), (x + KEY_WIDTH, y)], plot.style.rgb, LINE_WIDTH, dashes);
        }
        if chart.marker_stride(plot).is_some() {
            canvas.marker(centre, plot.style);
        }
        if matches!(plot.mark, Mark::Boxes(_)) {
            canvas.rectangle([(centre.0, y - 5.0), (x + KEY_WIDTH, y + 5.0)], plot.style.rgb);
        }
        canvas.text((x + KEY_WIDTH + 5.0, y), &plot.label, font);
    }
    (above.0.max(MARGIN + column_widths[0]), above.1 + entries.len().div_ceil(columns) as f64 * LINE_HEIGHT + 2.0)
}

impl Serialize for Chart {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let explanation = |chart: &Chart| {
            // Its title names the sweep again, which the one beside it has done.
            let title = chart.title.split_once(':').map_or(chart.title.as_str(), |(own, _)| own);
            let mut chart = chart.clone();
            chart.y.label.clear();
            json!({"title": title, "is_sideways": chart.is_sideways, "svg": draw(&chart, Setting::Beside)})
        };
        let explanations: Vec<_> = self.explanations.iter().map(explanation).collect();
        let svg = draw(self, Setting::Document);
        json!({"title": self.full_title(), "wide": self.wide, "svg": svg, "explanations": explanations})
            .serialize(serializer)
    }
}

// The few SVG elements that a chart needs. All text is escaped here.
//
// They are written directly, because the plotting crates round to whole pixels and lack dash patterns, which a figure
// in print needs.

pub type Pixel = (f64, f64);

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

    pub fn line(&mut self, points: &[Pixel], rgb: u32, width: f64, dashes: &[f64]) {
        let (points, dashes) = (list(points), Vec::from_iter(dashes.iter().map(f64::to_string)).join(" "));
        let dashes = if dashes.is_empty() { dashes } else { format!(r#" stroke-dasharray="{dashes}""#) };
        self.add(format_args!(
            r##"<polyline points="{points}" fill="none" stroke="#{rgb:06x}" stroke-width="{width}"{dashes}/>"##
        ));
    }

    pub fn rectangle(&mut self, [one, other]: [Pixel; 2], rgb: u32) {
        let (x, y) = (one.0.min(other.0), one.1.min(other.1));
        // The shortest span of a timeline stays visible.
        let (width, height) = ((one.0 - other.0).abs().max(0.3), (one.1 - other.1).abs());
        self.add(format_args!(
            r##"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" fill="#{rgb:06x}"/>"##
        ));
    }

    pub fn marker(&mut self, (x, y): Pixel, style: Style) {
        let (stroke, fill) = (style.rgb, if style.is_filled { style.rgb } else { 0xffffff });
        let paint = format!(r##"fill="#{fill:06x}" stroke="#{stroke:06x}" stroke-width="1.2""##);
        let corners: Vec<_> = style.shape.corners().into_iter().map(|corner| (x + corner.0, y + corner.1)).collect();
        match corners.is_empty() {
            true => self.add(format_args!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="3.5" {paint}/>"#)),
            false => self.add(format_args!(r#"<polygon points="{}" {paint}/>"#, list(&corners))),
        }
    }

    pub fn ring(&mut self, (x, y): Pixel, rgb: u32) {
        self.add(format_args!(
            r##"<circle cx="{x:.1}" cy="{y:.1}" r="8" fill="none" stroke="#{rgb:06x}" stroke-width="1.5"/>"##
        ));
    }

    /// The middle of the lower-case letters lies at the point's height.
    pub fn text(&mut self, (x, y): Pixel, text: &str, Font { size, rgb, anchor, degrees }: Font) {
        let turn =
            if degrees == 0.0 { String::new() } else { format!(r#" transform="rotate({degrees} {x:.1} {y:.1})""#) };
        let (baseline, text) = (y + 0.33 * size, escape(text));
        self.add(format_args!(
            "<text x=\"{x:.1}\" y=\"{baseline:.1}\" font-size=\"{size}\" text-anchor=\"{anchor}\" fill=\"#{rgb:06x}\"{turn}>\n{text}\n</text>"
        ));
    }

    pub fn finish(self, (width, height): Pixel) -> String {
        let (width, height) = (width.ceil(), height.ceil());
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
             font-family=\"Helvetica, Arial, sans-serif\">\n<rect width=\"{width}\" height=\"{height}\" fill=\"#ffffff\"/>\n{}</svg>\n",
            self.0
        )
    }
}

fn list(points: &[Pixel]) -> String {
    Vec::from_iter(points.iter().map(|(x, y)| format!("{x:.1},{y:.1}"))).join(" ")
}

fn escape(text: &str) -> String {
    let is_allowed_in_xml = |letter: char| !letter.is_control() && !matches!(letter, '\u{fffe}' | '\u{ffff}');
    let text = text.replace(|letter| !is_allowed_in_xml(letter), " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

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
    pub end: Pixel,
}

impl<'a> Frame<'a> {
    /// `size` is the wish for the whole width, and the height of the data. Long labels may need more.
    pub fn new(chart: &'a Chart, size: Pixel, top: f64, font_size: f64) -> Self {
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
    pub fn place(&self, (x, y): Pixel) -> Option<Pixel> {
        let (across, up) = if self.is_sideways { (y, x) } else { (x, y) };
        Some((self.pixel_across(self.across.position(across)?), self.pixel_up(self.up.position(up)?)))
    }

    /// The stroke across the end of an error bar. A bar that runs off the chart has none.
    pub fn cap(&self, (x, y): Pixel) -> Option<[Pixel; 2]> {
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
