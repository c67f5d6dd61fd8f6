/// Why a replay or a prediction failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or a setting cannot be used.
    #[error(transparent)]
    Input(#[from] lapdes_benchmark::InputError),
    /// A simulation failed.
    #[error(transparent)]
    Run(#[from] lapdes_protocols::Error),
    /// A simulation's trace could not be written.
    #[error(transparent)]
    Record(#[from] lapdes_instrument::RecordError),
    /// A replayed program broke a rule, or never finished.
    #[error("{0}")]
    Program(String),
}
