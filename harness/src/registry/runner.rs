//! Where the types of what was registered are left behind.

use std::path::Path;

use lapdes_benchmark::{Ranks, Totals, Workload};
use lapdes_engines::{Error, Report};
use lapdes_instrument::RecordError;

use crate::Method;

/// The report of a run, on the root.
pub type Reported = Result<Option<Report<Totals>>, RecordError>;

pub struct Order<'a> {
    pub workload: &'a Workload,
    /// `None` for the reference.
    pub method: Option<&'a Method>,
    pub trace: Option<&'a Path>,
}

/// What an [`Engine`](lapdes_engines::Engine) says of itself.
#[derive(Clone, Copy)]
pub struct Abilities {
    pub uses_links: bool,
    pub migrates: bool,
    pub shares_entities: bool,
}

pub trait Runner: Sync {
    fn check(&self, method: &Method, lookahead: f64, ranks: u32) -> Result<(), Error>;
    fn abilities(&self, method: &Method) -> Abilities;
    fn run(&self, order: &Order<'_>, ranks: Ranks<'_>) -> Reported;
}
