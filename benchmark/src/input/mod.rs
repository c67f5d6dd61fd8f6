//! The one way in which lapdes takes input: decoding, TOML tables, and errors that say where.
//!
//! This module serves the other lapdes crates and is no part of the public API.

mod decode;
mod library;
mod lines;
mod range;
mod table;
mod value;

use std::fmt::Display;

pub use decode::{decode_reader, decode_text, first_line, read_text, report_guesses_to};
pub use library::Library;
pub use lines::{LineEnd, LineSplitter, for_each_json_line, parse_json_line, restore_integers};
pub use range::Range;
pub use table::{Entry, Table, normalize_key, suggest};
pub use value::Value;

pub use crate::embed;

/// Input that cannot be used, with its place and what would be allowed.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{place}: {problem}")]
pub struct InputError {
    place: String,
    problem: String,
}

impl InputError {
    #[doc(hidden)]
    pub fn new(place: impl Display, problem: impl Display) -> Self {
        Self { place: place.to_string(), problem: problem.to_string() }
    }

    /// For `map_err`.
    #[doc(hidden)]
    pub fn unreadable(place: impl Display) -> impl FnOnce(std::io::Error) -> Self {
        move |error| Self::new(place, format!("cannot read it: {error}"))
    }
}

/// The start of a user's text, safe to show in a message.
pub fn excerpt(text: &str) -> String {
    const LONGEST: usize = 60;
    let shown: String =
        text.chars().take(LONGEST).map(|letter| if letter.is_control() { '\u{fffd}' } else { letter }).collect();
    if text.chars().nth(LONGEST).is_some() { shown + "…" } else { shown }
}
