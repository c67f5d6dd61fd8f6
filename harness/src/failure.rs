use std::fmt::Display;
use std::path::Path;
use std::time::Duration;

use lapdes_benchmark::InputError;
use lapdes_engines::Error;
use lapdes_instrument::RecordError;
use lapdes_results::Record;

/// Why a command ends without success. The kind decides the exit status.
#[derive(Clone, Debug, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Failure {
    /// A run or a check failed.
    #[error("{0}")]
    Failed(String),
    /// The input or the usage is bad.
    #[error("{0}")]
    BadInput(String),
}

/// The result of any step of the harness.
pub type Outcome<T = ()> = Result<T, Failure>;

impl Failure {
    /// For `map_err`, when a file that the user named cannot be used.
    pub fn cannot<E: Display>(verb: &str, path: &Path) -> impl Fn(E) -> Self {
        move |error| Self::BadInput(format!("cannot {verb} {}: {error}", path.display()))
    }

    /// The exit status.
    pub fn status(&self) -> u8 {
        match self {
            Self::Failed(_) => 1,
            Self::BadInput(_) => 2,
        }
    }
}

pub(crate) fn time_is_up(limit: Duration) -> Failure {
    Failure::Failed(format!("it timed out after {}", lapdes_results::units::seconds(limit.as_secs_f64())))
}

/// Notes `limit` in a record whose run has met it.
pub(crate) fn note_time_limit(record: &mut Record, limit: Option<Duration>) {
    let has_met = |&limit: &Duration| record.outcome.as_ref().is_err_and(|why| *why == time_is_up(limit).to_string());
    record.time_limit_seconds = limit.filter(has_met).map(|limit| limit.as_secs_f64());
}

impl From<InputError> for Failure {
    fn from(error: InputError) -> Self {
        Self::BadInput(error.to_string())
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Unsupported(_) | Error::TimeTooLarge(_) => Self::BadInput(error.to_string()),
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<lapdes_results::Error> for Failure {
    fn from(error: lapdes_results::Error) -> Self {
        Self::BadInput(error.to_string())
    }
}

impl From<RecordError> for Failure {
    fn from(error: RecordError) -> Self {
        if let RecordError::Run(error) = error { error.into() } else { Self::Failed(error.to_string()) }
    }
}

impl From<lapdes_replay::Error> for Failure {
    fn from(error: lapdes_replay::Error) -> Self {
        match error {
            lapdes_replay::Error::Run(error) => error.into(),
            lapdes_replay::Error::Record(error) => error.into(),
            _ => Self::BadInput(error.to_string()),
        }
    }
}
