//! Draws a chart, for a page or as a file of its own.

mod canvas;
mod frame;

use canvas::{Canvas, Font, Point};
use frame::Frame;
use serde::{Serialize, Serializer};
use serde_json::json;

use super::chart::Plot;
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
pub enum Place {
    /// On a page, below its title.
    Page,
    /// Beside another chart, whose legend it shares.
    Beside,
    /// In a file of its own, with its title.
    File,
}

pub fn draw(chart: &Chart, place: Place) -> String {
    let (size, font_size) = match place {
        Place::Beside => ((if chart.is_sideways { 560.0 } else { 290.0 }, 125.0), 11.0),
        _ => ((if chart.wide { 1160.0 } else { 560.0 }, 250.0), FONT_SIZE),
    };
    let mut canvas = Canvas::default();
    let top = if place == Place::File { draw_title(&mut canvas, &chart.full_title(), size.0) } else { MARGIN };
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
    let end = if place == Place::Beside { frame.end } else { draw_legend(&mut canvas, chart, frame.end) };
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
fn draw_legend(canvas: &mut Canvas, chart: &Chart, above: Point) -> Point {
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
            json!({"title": title, "is_sideways": chart.is_sideways, "svg": draw(&chart, Place::Beside)})
        };
        let explanations: Vec<_> = self.explanations.iter().map(explanation).collect();
        let svg = draw(self, Place::Page);
        json!({"title": self.full_title(), "wide": self.wide, "svg": svg, "explanations": explanations})
            .serialize(serializer)
    }
}
