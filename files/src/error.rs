use std::fmt::Display;

pub(crate) const NOT_TEXT: &str =
    "this is an unknown kind of file: it should be text, but is binary or UTF-16 without a byte-order mark";

/// Invalid input, with where it is and what would be allowed.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{place}: {problem}")]
pub struct InputError {
    place: String,
    problem: String,
}

impl InputError {
    /// Makes an error. `place` is a file, `file:line` or a flag.
    pub fn new(place: impl Display, problem: impl Display) -> Self {
        Self { place: place.to_string(), problem: problem.to_string() }
    }

    /// Adds what the user can do about it.
    #[must_use]
    pub fn with_advice(self, advice: impl Display) -> Self {
        Self { problem: format!("{}; {advice}", self.problem), ..self }
    }

    /// For a file that holds nothing, or only blank lines and comments.
    pub fn empty(place: impl Display) -> Self {
        Self::new(place, "the file is empty")
    }

    /// For `map_err`, when reading fails.
    pub fn unreadable(place: impl Display) -> impl FnOnce(std::io::Error) -> Self {
        move |error| Self::new(place, format!("cannot read it: {error}"))
    }
}

/// Makes user input safe to show in a message, by truncating it and replacing control characters.
pub fn excerpt(text: &str) -> String {
    const LONGEST: usize = 60;
    let shown: String = text
        .chars()
        .take(LONGEST)
        .map(|character| match character {
            '\t' => ' ',
            _ if character.is_control() => '\u{fffd}',
            _ => character,
        })
        .collect();
    if text.chars().nth(LONGEST).is_some() { shown + "…" } else { shown }
}
