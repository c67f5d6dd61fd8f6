//! Chooses a scenario's axes from what varies in its results.

use std::collections::HashMap;

use lapdes_results::group::{distinct, group_by, positions};
use lapdes_results::units::{count, significant};
use lapdes_results::{Series, Setup};

use crate::chart::Axis;

const SIZE_KEYS: [&str; 2] = ["n_ent", "s_ent"];

#[derive(Clone, Debug, PartialEq)]
pub enum Dimension {
    /// The pair (n_ent, s_ent), where both vary.
    Size,
    Ranks,
    Parameter(String),
}

impl Dimension {
    pub fn title(&self) -> &str {
        match self {
            Self::Size => "(n_ent, s_ent)",
            Self::Ranks => "ranks",
            Self::Parameter(key) => key,
        }
    }

    fn value(&self, setup: &Setup) -> String {
        let short = |key: &str| match number(setup, key) {
            Some(value) if (3..=7).any(|power| (1..=9).any(|digit| value == f64::from(digit * 10_i32.pow(power)))) => {
                count(value).replace(".00", "").replace(".0", "").replace(' ', "")
            }
            _ => setup.as_given(key),
        };
        match self {
            Self::Size => format!("({}, {})", short("n_ent"), short("s_ent")),
            Self::Ranks => setup.ranks.to_string(),
            // Sweeps give q_avg as a multiple of s_ent.
            Self::Parameter(key) => match (key.as_str(), number(setup, key), number(setup, "s_ent")) {
                ("q_avg", Some(depth), Some(sends)) if depth > 1.0 => {
                    format!("{} × s_ent", significant(depth / sends).trim_end_matches('0').trim_end_matches('.'))
                }
                _ => short(key),
            },
        }
    }

    fn number(&self, setup: &Setup) -> Option<f64> {
        match self {
            Self::Size => None,
            Self::Ranks => Some(setup.ranks.into()),
            Self::Parameter(key) => number(setup, key),
        }
    }

    fn varies(&self, series: &[&Series]) -> bool {
        let is_alike = |one: &Setup, other: &Setup| match self {
            // Most parameters are fixed, and formatting them all takes long.
            Self::Parameter(key) if one.parameters.get(key) == other.parameters.get(key) => true,
            _ => self.value(one) == self.value(other),
        };
        series.iter().any(|one| !is_alike(one.setup(), series[0].setup()))
    }

    /// Its values among `series`, in ascending order.
    fn values(&self, series: &[&Series]) -> Vec<String> {
        let mut setups: Vec<_> = series.iter().map(|series| series.setup()).collect();
        let order = |setup: &Setup| {
            let bits =
                |key: &str| setup.parameters.get(key).and_then(serde_json::Value::as_f64).map_or(0, f64::to_bits);
            match self {
                Self::Size => (bits("n_ent"), bits("s_ent")),
                Self::Ranks => (setup.ranks.into(), 0),
                Self::Parameter(key) => (bits(key), 0),
            }
        };
        setups.sort_by_cached_key(|setup| order(setup));
        distinct(setups.into_iter().map(|setup| self.value(setup)))
    }

    fn is_size(&self) -> bool {
        *self == Self::Size || SIZE_KEYS.contains(&self.title())
    }
}

/// `None` for text, and for a formula of weak scaling.
fn number(setup: &Setup, key: &str) -> Option<f64> {
    setup.weak_scaling.get(key).or(setup.parameters.get(key))?.as_f64()
}

fn parameters_that_vary(series: &[&Series]) -> Vec<Dimension> {
    let keys = distinct(series.iter().flat_map(|series| series.setup().parameters.keys()));
    keys.into_iter().map(|key| Dimension::Parameter(key.clone())).filter(|one| one.varies(series)).collect()
}

/// What varies among `series`: size first, ranks last. Ranks count only if they vary for some one engine.
pub fn varying(series: &[&Series]) -> Vec<Dimension> {
    let (mut dimensions, rest): (Vec<_>, Vec<_>) =
        parameters_that_vary(series).into_iter().partition(Dimension::is_size);
    if dimensions.len() > 1 {
        dimensions = vec![Dimension::Size];
    }
    dimensions.extend(rest);
    let engines = group_by(series.iter().copied(), |one| &one.point.engine);
    dimensions.extend(engines.iter().any(|(_, own)| Dimension::Ranks.varies(own)).then_some(Dimension::Ranks));
    dimensions
}

/// The part that each dimension plays in a scenario's charts.
pub struct Axes {
    /// The horizontal one.
    pub across: Dimension,
    /// The parameters that have one value for each value of that, as `mean` has for `min_delay` under `mean_step`.
    followers: Vec<Dimension>,
    pub others: Vec<Dimension>,
}

impl Axes {
    /// Along the parameter that the scenario is about: the one with the most values, and on a tie not a size.
    /// Ranks compete only with a size. `None` if nothing varies.
    pub fn for_engines(series: &[&Series]) -> Option<Self> {
        let has_other_dial = parameters_that_vary(series).iter().any(|dimension| !dimension.is_size());
        Self::along_best(series, |dimension, values| match dimension {
            Dimension::Size => (0, 0, 0),
            Dimension::Ranks => (1, values, 0),
            _ if dimension.is_size() => (if has_other_dial { 2 } else { 1 }, values, 1),
            _ => (2, values, 2),
        })
    }

    /// As Figures 4 and 5 of the La-pdes paper have them.
    pub fn for_paper(scenario: &str, series: &[&Series]) -> Option<Self> {
        let is_parallel = varying(series).contains(&Dimension::Ranks) && scenario != "agglomerative";
        Self::along_best(series, |dimension, values| match dimension {
            Dimension::Ranks => (1, 0, 0),
            _ if dimension.is_size() => (if is_parallel { 0 } else { 3 }, 0, 0),
            _ => (2, values, 0),
        })
    }

    /// Of dimensions with equal `merit` the last wins, which is `min_delay` rather than the `mean` that follows it.
    fn along_best(series: &[&Series], merit: impl Fn(&Dimension, usize) -> (u8, usize, u8)) -> Option<Self> {
        let mut rest = varying(series);
        let across = rest.iter().max_by_key(|dimension| merit(dimension, dimension.values(series).len()))?.clone();
        rest.retain(|dimension| *dimension != across);
        let settings = across.values(series).len();
        let follows = |other: &Dimension| {
            let pairs = distinct(series.iter().map(|one| (across.value(one.setup()), other.value(one.setup()))));
            *other != Dimension::Ranks && pairs.len() == settings && other.values(series).len() == settings
        };
        let (followers, others) = rest.into_iter().partition(follows);
        Some(Self { across, followers, others })
    }

    /// The horizontal axis for some of the series. It is numeric unless a value is text, or stands for several numbers.
    pub fn horizontal(&self, series: &[&Series]) -> Horizontal {
        let (title, names) = (self.across.title(), self.across.values(series));
        let numbers: Option<Vec<_>> = series.iter().map(|one| self.across.number(one.setup())).collect();
        let is_depth_of_many_sizes = title == "q_avg" && Dimension::Parameter("s_ent".to_owned()).varies(series);
        let (axis, categories) = match numbers.filter(|_| !is_depth_of_many_sizes) {
            Some(numbers) => (Axis::of_dial(title, numbers), None),
            None => (Axis::categories(title, names.clone()), Some(positions(names))),
        };
        let axis = match Vec::from_iter(self.followers.iter().map(Dimension::title)).join(" and ") {
            followers if followers.is_empty() => axis,
            followers => axis.remarking(&format!("{followers} changes too")),
        };
        Horizontal { axis, dimension: self.across.clone(), categories }
    }
}

pub struct Horizontal {
    pub axis: Axis,
    pub dimension: Dimension,
    categories: Option<HashMap<String, usize>>,
}

impl Horizontal {
    /// `series` must be among those that the axis was made for.
    pub fn x(&self, series: &Series) -> f64 {
        match &self.categories {
            Some(positions) => positions[&self.dimension.value(series.setup())] as f64,
            None => self.dimension.number(series.setup()).unwrap_or_default(),
        }
    }

    pub fn sort(&self, line: &mut [&Series]) {
        line.sort_by(|one, other| self.x(one).total_cmp(&self.x(other)));
    }
}

pub fn describe(dimensions: &[Dimension], setup: &Setup) -> String {
    let describe_one = |dimension: &Dimension| match dimension {
        Dimension::Size => dimension.value(setup),
        _ => format!("{} = {}", dimension.title(), dimension.value(setup)),
    };
    dimensions.iter().map(describe_one).collect::<Vec<_>>().join(", ")
}

/// Names the points of one scenario. Unlike a point's own name, this keeps a swept value that equals the default.
pub struct Settings(Vec<Dimension>);

impl Settings {
    pub fn among(series: &[&Series]) -> Self {
        Self(parameters_that_vary(series))
    }

    pub fn of(&self, setup: &Setup) -> String {
        let is_named = |key: &&String| setup.named_by.contains(key) || self.0.iter().any(|one| one.title() == *key);
        let keys = setup.parameters.keys().filter(is_named);
        Vec::from_iter(keys.map(|key| format!("{key}={}", setup.as_given(key)))).join(", ")
    }
}
