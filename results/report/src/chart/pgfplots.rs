//! A chart as LaTeX, for pgfplots. Its data stands in the file, so that a paper can keep it in any folder.

use super::axis::FittedAxis;
use super::plot::{Plot, Shape, Style};
use super::{Chart, Mark, Note, Sample};
use crate::latex;
use crate::latex::escape;

const PREAMBLE: &str = r"\usepackage{pgfplots}\pgfplotsset{compat=1.16}";
const POINTS_IN_A_PIXEL: f64 = 0.5;
/// About this many letters of the small font fit across a column of a two-column paper.
const LETTERS_ACROSS: usize = 60;

struct Axes<'a> {
    x: FittedAxis<'a>,
    y: FittedAxis<'a>,
    is_sideways: bool,
}

pub fn draw(chart: &Chart) -> String {
    let (x, y) = chart.fitted_axes();
    let axes = Axes { x, y, is_sideways: chart.is_sideways };
    let options = [layout(chart, &axes), axes.options()].concat().join(",\n  ");
    let plots: String = chart.plots.iter().map(|plot| draw_plot(chart, plot, &axes)).collect();
    let picture = format!(
        "\\noindent\\begin{{tikzpicture}}\n\\begin{{axis}}[\n  {options},\n]\n{plots}\\end{{axis}}\n\\end{{tikzpicture}}"
    );
    latex::file(PREAMBLE, &picture)
}

fn layout(chart: &Chart, axes: &Axes<'_>) -> Vec<String> {
    let entries = chart.plots.iter().filter(|plot| chart.is_in_legend(plot));
    let longest = entries.map(|plot| plot.label.chars().count()).max().unwrap_or(0);
    let size = match chart.is_sideways {
        true => {
            let lines = axes.x.ticks.iter().map(|(_, label)| label.chars().count().div_ceil(LETTERS_ACROSS * 2 / 5));
            let height = axes.x.ticks.len().max(2) * lines.max().unwrap_or(1);
            let labels = r"yticklabel style={text width=0.4\linewidth, align=flush right}";
            format!(r"scale only axis, width=0.48\linewidth, height={height}em, {labels}")
        }
        false => r"width=\linewidth, height=0.7\linewidth".to_owned(),
    };
    let title = escape(&chart.full_title());
    let title_width = if chart.is_sideways { 0.55 } else { 0.7 };
    let legend_columns = (LETTERS_ACROSS / (longest + 9)).max(1);
    vec![
        format!(r"title={{{title}}}, title style={{align=center, text width={title_width}\linewidth}}"),
        size,
        r"font=\footnotesize, tick label style={font=\scriptsize}, tick pos=left, scaled ticks=false".to_owned(),
        "xminorticks=false, yminorticks=false, ymajorgrids, grid style={black!12}".to_owned(),
        format!("legend columns={legend_columns}, legend cell align=left"),
        r"legend style={at={(xticklabel cs:0.5,1.5em)}, anchor=north, draw=none, font=\scriptsize, column sep=0.3em}"
            .to_owned(),
    ]
}

impl Axes<'_> {
    fn options(&self) -> Vec<String> {
        let (across, up) = if self.is_sideways { (&self.y, &self.x) } else { (&self.x, &self.y) };
        let mut options = [axis_options('x', across), axis_options('y', up)].concat();
        let room = if self.is_sideways { LETTERS_ACROSS / 2 } else { LETTERS_ACROSS * 3 / 4 };
        let collide = |pair: &[(f64, String)]| {
            let letters = pair[0].1.chars().count() + pair[1].1.chars().count() + 2;
            2.0 * (across.share(pair[1].0) - across.share(pair[0].0)) * (room as f64) < letters as f64
        };
        options.extend(
            across.ticks.windows(2).any(collide).then(|| "xticklabel style={rotate=30, anchor=north east}".to_owned()),
        );
        options.extend(self.is_sideways.then(|| "y dir=reverse, xmajorgrids".to_owned()));
        options
    }

    /// A pair such as `(1,2)`, if the point can be shown.
    fn place(&self, (x, y): (f64, f64)) -> Option<String> {
        Some(self.pair(coordinate(&self.x, self.x.position(x)?), coordinate(&self.y, self.y.position(y)?)))
    }

    fn pair(&self, x: f64, y: f64) -> String {
        let [x, y] = [x, y].map(number);
        if self.is_sideways { format!("({y},{x})") } else { format!("({x},{y})") }
    }

    /// A rectangle's corners, and a gap that parts it from the next.
    fn outline(&self, [(x0, y0), (x1, y1)]: [(f64, f64); 2]) -> Option<String> {
        let corners = [(x0, y0), (x0, y1), (x1, y1), (x1, y0)].into_iter().map(|corner| self.place(corner));
        Some(corners.collect::<Option<Vec<_>>>()?.join(" ") + " (nan,nan)")
    }

    /// With the lengths of its error bar, which ends at the edge of the chart.
    fn sample(&self, sample: &Sample) -> Option<String> {
        let centre = self.place((sample.x, sample.y))?;
        let Some((lower, upper)) = sample.interval else { return Some(centre) };
        let length = |end| Some((coordinate(&self.y, self.y.position(end)?) - sample.y).abs());
        let [below, above] = [lower, upper].map(|end| self.pair(0.0, length(end).unwrap_or(0.0)));
        Some(format!("{centre} += {above} -= {below}"))
    }
}

fn coordinate(axis: &FittedAxis<'_>, position: f64) -> f64 {
    if axis.axis.is_log() { 10_f64.powf(position) } else { position }
}

/// To six digits.
fn number(value: f64) -> String {
    let rounded = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

fn axis_options(name: char, axis: &FittedAxis<'_>) -> Vec<String> {
    let [min, max] = [axis.range.start, axis.range.end].map(|end| number(coordinate(axis, end)));
    let mode = if axis.axis.is_log() { "log" } else { "linear" };
    let ticks = Vec::from_iter(axis.ticks.iter().map(|&(at, _)| number(coordinate(axis, at)))).join(",");
    let labels = Vec::from_iter(axis.ticks.iter().map(|(_, label)| format!("{{{}}}", escape(label)))).join(",");
    vec![
        format!("{name}label={{{}}}", escape(&axis.axis.caption())),
        format!("{name}mode={mode}, {name}min={min}, {name}max={max}"),
        format!("{name}tick={{{ticks}}}, {name}ticklabels={{{labels}}}"),
    ]
}

fn draw_plot(chart: &Chart, plot: &Plot, axes: &Axes<'_>) -> String {
    let [_, red, green, blue] = plot.style.rgb.to_be_bytes();
    let colour = format!("color={{rgb,255:red,{red};green,{green};blue,{blue}}}");
    let mut options = vec![colour.clone()];
    let points: Vec<_> = match &plot.mark {
        Mark::Notes(notes) => return notes.iter().filter_map(|note| draw_note(note, &colour, axes)).collect(),
        Mark::Boxes(boxes) => {
            options.push("fill, draw=none, area legend, unbounded coords=jump".to_owned());
            boxes.iter().filter_map(|&corners| axes.outline(corners)).collect()
        }
        _ => {
            options.extend([line_options(plot), marker_options(plot.style, chart.marker_stride(plot))]);
            plot.samples().iter().filter_map(|sample| axes.sample(sample)).collect()
        }
    };
    if points.is_empty() {
        return String::new();
    }
    let is_in_legend = chart.is_in_legend(plot);
    options.extend((!is_in_legend).then(|| "forget plot".to_owned()));
    if plot.samples().iter().any(|sample| sample.interval.is_some()) {
        let name = if axes.is_sideways { 'x' } else { 'y' };
        options.push(format!(
            "error bars/.cd, {name} dir=both, {name} explicit, error bar style={{solid, very thin}}, error mark=none"
        ));
    }
    let entry = if is_in_legend { format!("\\addlegendentry{{{}}}\n", escape(&plot.label)) } else { String::new() };
    format!("\\addplot[{}] coordinates {{\n  {}\n}};\n{entry}", options.join(", "), points.join("\n  "))
}

fn draw_note(note: &Note, colour: &str, axes: &Axes<'_>) -> Option<String> {
    let (at, text) = (axes.place(note.point)?, escape(&note.text));
    let vertical = if note.is_above { "above" } else { "below" };
    let is_near_right_edge = axes.x.share(axes.x.position(note.point.0)?) > 0.6;
    let horizontal = if is_near_right_edge { "left" } else { "right" };
    let label = format!("[{colour}, font=\\tiny, inner sep=0pt]{vertical} {horizontal}:{{{text}}}");
    Some(format!("\\node[{colour}, draw, circle, inner sep=2.6pt, label={{{label}}}] at {at} {{}};\n"))
}

fn line_options(plot: &Plot) -> String {
    let Some(dashes) = plot.dashes() else { return "only marks".to_owned() };
    let strokes = dashes
        .chunks(2)
        .map(|pair| format!("on {}pt off {}pt", pair[0] * POINTS_IN_A_PIXEL, pair[1] * POINTS_IN_A_PIXEL));
    match Vec::from_iter(strokes).join(" ") {
        pattern if pattern.is_empty() => "thick".to_owned(),
        pattern => format!("thick, dash pattern={pattern}"),
    }
}

fn marker_options(style: Style, stride: Option<usize>) -> String {
    let Some(stride) = stride else { return "no marks".to_owned() };
    let (mark, size) = match style.shape {
        Shape::Circle => ("*", 1.7),
        Shape::Square => ("square*", 1.6),
        Shape::Triangle | Shape::InvertedTriangle => ("triangle*", 2.4),
        Shape::Diamond => ("diamond*", 2.4),
        // pgfplots has no star that can be filled, and its pentagon looks like a circle in print.
        Shape::Star => (if style.is_filled { "asterisk" } else { "x" }, 2.8),
    };
    let turn = if style.shape == Shape::InvertedTriangle { ", rotate=180" } else { "" };
    let fill = if style.is_filled { "" } else { ", fill=white" };
    format!("mark={mark}, mark size={size}pt, mark repeat={stride}, mark options={{solid, thin{turn}{fill}}}")
}
