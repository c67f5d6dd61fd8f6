use std::path::Path;

use lapdes_harness::Outcome;
use lapdes_instrument::Trace;

/// Reads a trace and passes its warnings on.
pub fn load(path: &Path) -> Outcome<Trace> {
    let trace = Trace::read(path)?;
    trace.warnings().iter().for_each(|warning| tell!("warning: {}: {warning}", path.display()));
    Ok(trace)
}
