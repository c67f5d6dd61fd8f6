/// Why a call failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The description of a workload is invalid, or one of its entities does not fit in memory.
    #[error("{0}")]
    Workload(String),
    /// An argument is out of range, or a call comes at the wrong time.
    #[error("{0}")]
    Argument(String),
    /// The model cannot continue, or the trace cannot be written.
    #[error("{0}")]
    Run(String),
}

impl From<lapdes_files::InputError> for Error {
    fn from(error: lapdes_files::InputError) -> Self {
        Self::Workload(error.to_string())
    }
}

impl From<lapdes_protocols::Error> for Error {
    #[cold]
    fn from(error: lapdes_protocols::Error) -> Self {
        Self::Run(error.to_string())
    }
}
