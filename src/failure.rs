//! Why a command ends without success.

use std::fmt::{Debug, Display};
use std::path::Path;
use std::time::Duration;

use lapdes_benchmark::InputError;
use lapdes_instrument::RecordError;
use lapdes_protocols::Error;
use lapdes_results::units::seconds;

/// Why a command ends without success. The kind decides the exit status.
#[derive(Clone, Debug, thiserror::Error, serde::Serialize, serde::Deserialize)]
pub enum Failure {
    /// A run or a check failed.
    #[error("{0}")]
    Failed(String),
    /// The input or the usage is bad.
    #[error("{0}")]
    BadInput(String),
    /// A run met this time limit.
    #[error("it timed out after {}", seconds(.0.as_secs_f64()))]
    TimedOut(Duration),
    /// This rank stopped because another had failed.
    #[error("{}", Error::Aborted)]
    Aborted,
}

pub type Result<T = (), E = Failure> = std::result::Result<T, E>;

impl Failure {
    /// For `map_err`, when a file that the user named cannot be used.
    pub fn cannot<E: Display>(verb: &str, path: &Path) -> impl Fn(E) -> Self {
        move |error| Self::BadInput(format!("cannot {verb} {}: {error}", path.display()))
    }

    /// The exit status.
    pub fn status(&self) -> u8 {
        match self {
            Self::BadInput(_) => 2,
            _ => 1,
        }
    }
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
            Error::Aborted => Self::Aborted,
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
