//! Chooses a scenario's axes from what varies in its results, as Figures 4 and 5 of the La-pdes
//! paper do.

use crate::group::distinct;
use crate::units::{count, significant};
use crate::{Series, Setup};

#[derive(Clone, Debug, PartialEq)]
pub enum Dimension {
    /// The pair (n_ent, s_ent).
    Size,
    Ranks,
    Parameter(String),
}

impl Dimension {
    pub fn title(&self, setup: &Setup) -> String {
        match self {
            Self::Size if setup.parameters.contains_key("s_ent") => "(n_ent, s_ent)",
            Self::Size => "n_ent",
            Self::Ranks => "ranks",
            Self::Parameter(key) => key,
        }
        .to_owned()
    }

    pub fn value(&self, setup: &Setup) -> String {
        let number = |key: &str| setup.weak_scaling.get(key).or(setup.parameters.get(key))?.as_f64();
        let short = |key: &str| match number(key) {
            Some(value) if (3..=7).any(|power| (1..=9).any(|digit| value == f64::from(digit * 10_i32.pow(power)))) => {
                count(value).replace(".00", "").replace(".0", "").replace(' ', "")
            }
            _ => setup.as_given(key),
        };
        match self {
            Self::Size if setup.parameters.contains_key("s_ent") => format!("({}, {})", short("n_ent"), short("s_ent")),
            Self::Size => short("n_ent"),
            Self::Ranks => setup.ranks.to_string(),
            // Sweeps give q_avg as a multiple of s_ent.
            Self::Parameter(key) => match (key.as_str(), number(key), number("s_ent")) {
                ("q_avg", Some(depth), Some(sends)) if depth > 1.0 => {
                    format!("{} × s_ent", significant(depth / sends).trim_end_matches('0').trim_end_matches('.'))
                }
                _ => short(key),
            },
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
    pub fn values(&self, series: &[&Series]) -> Vec<String> {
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
}

/// What varies among `series`: size first, ranks last.
pub fn varying(series: &[&Series]) -> Vec<Dimension> {
    let keys = distinct(series.iter().flat_map(|series| series.setup().parameters.keys()));
    let parameters = keys
        .into_iter()
        .filter(|key| !matches!(key.as_str(), "n_ent" | "s_ent"))
        .map(|key| Dimension::Parameter(key.clone()));
    [Dimension::Size]
        .into_iter()
        .chain(parameters)
        .chain([Dimension::Ranks])
        .filter(|dimension| dimension.varies(series))
        .collect()
}

/// The horizontal axis, and the dimensions that tell the lines apart.
pub fn choose(scenario: &str, series: &[&Series]) -> (Dimension, Vec<Dimension>) {
    let mut dimensions = varying(series);
    let is_parallel = dimensions.contains(&Dimension::Ranks) && scenario != "agglomerative";
    let position = if is_parallel {
        dimensions.iter().position(|dimension| *dimension != Dimension::Size)
    } else {
        (!dimensions.is_empty()).then_some(0)
    };
    (position.map_or(Dimension::Size, |position| dimensions.remove(position)), dimensions)
}

pub fn describe(dimensions: &[Dimension], setup: &Setup) -> String {
    let describe_one = |dimension: &Dimension| match dimension {
        Dimension::Size if setup.parameters.contains_key("s_ent") => dimension.value(setup),
        _ => format!("{} = {}", dimension.title(setup), dimension.value(setup)),
    };
    dimensions.iter().map(describe_one).collect::<Vec<_>>().join(", ")
}

pub fn index_of(items: &[String], item: &String) -> usize {
    items.iter().position(|other| other == item).unwrap_or(0)
}
