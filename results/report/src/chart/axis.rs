//! Axes, and where their ticks go.

use std::ops::Range;

use lapdes_results::units::{count, significant};

const MOST_TICKS: usize = 9;
/// Ticks stand at the values of a dial only if no two are closer than this share of the axis.
const LEAST_TICK_GAP: f64 = 0.09;

#[derive(Clone, Debug)]
pub struct Axis {
    pub label: String,
    scale: Scale,
    included: Vec<f64>,
    /// The values that a dial was set to, in ascending order.
    settings: Vec<f64>,
    /// What follows the label in a picture.
    remark: String,
}

#[derive(Clone, Debug)]
enum Scale {
    Linear,
    Whole,
    /// With the position of zero, if that is to be shown.
    Log(Option<f64>),
    Categories(Vec<String>),
}

impl Axis {
    fn new(label: impl Into<String>, scale: Scale) -> Self {
        Self { label: label.into(), scale, included: Vec::new(), settings: Vec::new(), remark: String::new() }
    }

    /// A linear axis. It always includes zero, so that differences do not look larger than they are.
    pub fn linear(label: impl Into<String>) -> Self {
        Self::new(label, Scale::Linear).including([0.0])
    }

    /// Linear, with ticks at whole numbers only.
    pub fn whole(label: impl Into<String>) -> Self {
        Self::new(label, Scale::Whole)
    }

    pub fn log(label: impl Into<String>) -> Self {
        Self::new(label, Scale::Log(None))
    }

    /// An axis of named categories. Values are indices into `names`.
    pub fn categories(label: impl Into<String>, names: Vec<String>) -> Self {
        Self::new(label, Scale::Categories(names))
    }

    /// For a dial that was set to `values`. It is logarithmic if they span a wide range and lie more evenly so. Zero
    /// then stands one step before the least of the others.
    pub fn of_dial(label: impl Into<String>, mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        values.dedup();
        let linear = Self { settings: values.clone(), ..Self::new(label, Scale::Linear) }.including(values.clone());
        let logs: Vec<_> = values.iter().filter(|&&value| value > 0.0).map(|value| value.log10()).collect();
        let [least, .., greatest] = logs[..] else { return linear };
        let has_zero = values[0] == 0.0;
        let least_ratio: f64 = if has_zero { 20.0 } else { 3.9 };
        if values[0] < 0.0 || greatest - least < least_ratio.log10() {
            return linear;
        }
        let step = ((greatest - least) / (logs.len() - 1) as f64).max((greatest - least) / 6.0);
        let log = Self { scale: Scale::Log(has_zero.then_some(least - step)), ..linear.clone() };
        match log.least_gap() > linear.least_gap() {
            true if has_zero => log.remarking("log scale, and 0"),
            true => log,
            false => linear,
        }
    }

    /// Makes room for these values too, as when several charts are to share a scale.
    pub fn including(mut self, values: impl IntoIterator<Item = f64>) -> Self {
        self.included.extend(values);
        self
    }

    pub fn remarking(mut self, remark: &str) -> Self {
        self.remark += if self.remark.is_empty() { "" } else { "; " };
        self.remark += remark;
        self
    }

    pub fn caption(&self) -> String {
        if self.remark.is_empty() { self.label.clone() } else { format!("{} ({})", self.label, self.remark) }
    }

    pub fn is_log(&self) -> bool {
        matches!(self.scale, Scale::Log(_))
    }

    /// The name of the category that a value lies in, or else the value.
    pub fn describe(&self, value: f64) -> String {
        match &self.scale {
            Scale::Categories(names) => names.get(value.round() as usize).cloned().unwrap_or_default(),
            _ => value.to_string(),
        }
    }

    /// Where a value lies along the axis, if it can be shown.
    fn position(&self, value: f64) -> Option<f64> {
        let position = match self.scale {
            Scale::Log(Some(zero)) if value == 0.0 => zero,
            Scale::Log(_) => value.log10(),
            _ => value,
        };
        Some(position).filter(|position| position.abs() < 1e150)
    }

    /// Between two neighbouring settings, as a share of the distance from the first to the last.
    fn least_gap(&self) -> f64 {
        let positions: Vec<_> = self.settings.iter().filter_map(|&value| self.position(value)).collect();
        let [first, .., last] = positions[..] else { return 1.0 };
        positions.windows(2).map(|pair| (pair[1] - pair[0]) / (last - first)).fold(1.0, f64::min)
    }

    /// `is_upright` gives each category its tick, since labels that stand in a column have room.
    pub fn fit(&self, values: impl Iterator<Item = f64>, is_upright: bool) -> FittedAxis<'_> {
        let positions = values.chain(self.included.iter().copied()).filter_map(|value| self.position(value));
        let extent = positions.map(|at| (at, at)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = extent.unwrap_or((0.0, 1.0));
        let range = self.range(low, high);
        let ticks = match &self.scale {
            Scale::Categories(names) => {
                let ticks = (0..).map(f64::from).zip(names.iter().cloned()).collect();
                if is_upright { ticks } else { thinned(ticks) }
            }
            _ if !self.settings.is_empty() && self.least_gap() >= LEAST_TICK_GAP => {
                self.settings.iter().filter_map(|&value| Some((self.position(value)?, exact_label(value)))).collect()
            }
            Scale::Log(zero) => {
                let mut ticks = log_ticks(low, high);
                let first = zero.and(self.settings.get(1)).map_or(range.start, |least| least.log10() - 1e-9);
                ticks.retain(|&(at, _)| (first..range.end).contains(&at));
                zero.map(|at| (at, "0".to_owned())).into_iter().chain(thinned(ticks)).collect()
            }
            Scale::Linear | Scale::Whole => linear_ticks(&range, matches!(self.scale, Scale::Whole)),
        };
        FittedAxis { axis: self, range, ticks }
    }

    fn range(&self, low: f64, high: f64) -> Range<f64> {
        match &self.scale {
            Scale::Categories(names) => -0.5..names.len().max(1) as f64 - 0.5,
            Scale::Log(_) => {
                let margin = ((high - low) * 0.04).max((0.6 - (high - low)) / 2.0).max(0.02);
                low - margin..high + margin
            }
            Scale::Linear | Scale::Whole => {
                let span = if high - low > 1e-9 * high.abs().max(1e-100) { high - low } else { high.abs().max(1.0) };
                let margin_below = if self.settings.is_empty() { 0.0 } else { 0.04 * span };
                low - margin_below..low + span * 1.04
            }
        }
    }
}

type Ticks = Vec<(f64, String)>;

fn thinned(ticks: Ticks) -> Ticks {
    let stride = ticks.len().div_ceil(MOST_TICKS).max(1);
    ticks.into_iter().step_by(stride).collect()
}

/// Some lie beyond the two ends.
fn log_ticks(low: f64, high: f64) -> Ticks {
    let steps: &[f64] = match high - low {
        ..0.8 => &[1.0, 1.5, 2.0, 3.0, 5.0, 7.0],
        ..2.2 => &[1.0, 2.0, 5.0],
        _ => &[1.0],
    };
    let powers = low as i32 - 2..high as i32 + 2;
    let values = powers.flat_map(|power| steps.iter().map(move |step| step * 10_f64.powi(power)));
    values.map(|value| (value.log10(), short_label(value))).collect()
}

fn linear_ticks(range: &Range<f64>, is_whole: bool) -> Ticks {
    let least_step = (range.end - range.start) / 7.0;
    let decade = 10_f64.powf(least_step.log10().floor());
    let step = [1.0, 2.0, 5.0].map(|digit| digit * decade).into_iter().find(|&step| step >= least_step);
    let step = step.unwrap_or(10.0 * decade).max(if is_whole { 1.0 } else { 0.0 });
    let first = (range.start / step).ceil();
    let values = (0..MOST_TICKS).map(|index| (first + index as f64) * step).filter(|value| *value <= range.end);
    values.map(|value| (value, exact_label(value))).collect()
}

fn short_label(value: f64) -> String {
    let text = if value.abs() < 1000.0 { significant(value) } else { count(value) };
    let (digits, suffix) = text.split_at(text.find([' ', 'e']).unwrap_or(text.len()));
    let digits = if digits.contains('.') { digits.trim_end_matches('0').trim_end_matches('.') } else { digits };
    format!("{digits}{suffix}")
}

/// With more than three digits if it needs them, so that no two ticks read the same.
fn exact_label(value: f64) -> String {
    let to_digits = |digits: usize| format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if to_digits(3) == to_digits(12) { short_label(value) } else { to_digits(12).to_string() }
}

/// An axis fitted to its data. On a logarithmic one, the range and the ticks are logarithms.
pub struct FittedAxis<'a> {
    pub axis: &'a Axis,
    pub range: Range<f64>,
    pub ticks: Ticks,
}

impl FittedAxis<'_> {
    /// A value beyond the range lies at its end.
    pub fn position(&self, value: f64) -> Option<f64> {
        Some(self.axis.position(value)?.clamp(self.range.start, self.range.end))
    }

    pub fn holds(&self, value: f64) -> bool {
        self.axis.position(value).is_some_and(|position| self.range.contains(&position))
    }

    /// How far along the range a position lies, from 0 to 1.
    pub fn share(&self, position: f64) -> f64 {
        (position - self.range.start) / (self.range.end - self.range.start)
    }
}
