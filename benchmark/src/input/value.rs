use std::fmt;

use super::{Entry, Table, excerpt};

/// What a key is set to.
#[derive(Clone, Debug)]
pub enum Value {
    /// Kept apart from `Float` so that a 64-bit seed stays exact.
    Integer(i128),
    Float(f64),
    Flag(bool),
    Text(String),
    List(Vec<Entry>),
    Table(Table),
}

impl Value {
    /// Text counts if it spells a number, since that is all that a command line can give.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Integer(number) => Some(*number as f64),
            Self::Float(number) => Some(*number),
            Self::Text(text) => without_digit_groups(text).parse().ok(),
            _ => None,
        }
    }

    /// `1e6` and `1000.0` count, as long as a float holds them exactly.
    pub fn whole(&self) -> Option<u64> {
        let exact = match self {
            Self::Integer(number) => return u64::try_from(*number).ok(),
            Self::Text(text) => without_digit_groups(text).parse().ok(),
            _ => None,
        };
        let is_whole = |number: &f64| number.fract() == 0.0 && (0.0..=(1_u64 << 53) as f64).contains(number);
        exact.or_else(|| self.number().filter(is_whole).map(|number| number as u64))
    }

    pub fn flag(&self) -> Option<bool> {
        match self {
            Self::Flag(flag) => Some(*flag),
            Self::Text(text) => text.trim().to_ascii_lowercase().parse().ok(),
            _ => None,
        }
    }

    pub fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }
}

fn without_digit_groups(text: &str) -> String {
    text.trim().replace('_', "")
}

impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(number) => write!(formatter, "{number}"),
            Self::Float(number) => write!(formatter, "{number:?}"),
            Self::Flag(flag) => write!(formatter, "{flag}"),
            Self::Text(text) => write!(formatter, "\"{}\"", excerpt(text)),
            Self::List(_) => formatter.write_str("a list"),
            Self::Table(_) => formatter.write_str("a table"),
        }
    }
}
