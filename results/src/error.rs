/// Why results could not be read, grouped, compared or drawn.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(#[doc(hidden)] pub String);
