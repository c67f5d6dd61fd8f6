//! Messages about bad input: where it is, what it says, and what was probably meant.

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

/// Spellings of the La-pdes paper and scripts that differ by more than case and punctuation.
const ALIASES: [(&str, &str); 2] = [("inverse", "invert"), ("initseed", "seed")];

/// The form in which keys are compared, so that `endTime` and `end-time` both mean `end_time`.
pub fn normalize_key(key: &str) -> String {
    let plain: String = key
        .chars()
        .filter(|character| !matches!(character, '_' | '-') && !character.is_whitespace())
        .flat_map(char::to_lowercase)
        .collect();
    ALIASES.iter().find(|(alias, _)| *alias == plain).map_or(plain, |(_, key)| (*key).to_owned())
}

/// The advice for a message about an unknown name: the nearest known name, or all of them if none is near.
pub fn suggest(unknown: &str, known: &[&str]) -> String {
    let unknown = normalize_key(&excerpt(unknown));
    let similarity = |name: &&str| strsim::normalized_damerau_levenshtein(&unknown, &normalize_key(name));
    match known.iter().copied().rev().max_by(|a, b| similarity(a).total_cmp(&similarity(b))) {
        Some(nearest) if similarity(&nearest) >= 0.5 => format!("did you mean `{nearest}`?"),
        _ => format!("the choices are {}", known.join(", ")),
    }
}

/// Refuses `what`, such as "this trace", if a later release wrote it.
pub fn check_format(what: &str, format: u64, newest: impl Into<u64>) -> Result<(), String> {
    match newest.into() {
        newest if format > newest => {
            Err(format!("{what} has format {format}, but this lapdes reads up to {newest}; upgrade lapdes"))
        }
        _ => Ok(()),
    }
}
