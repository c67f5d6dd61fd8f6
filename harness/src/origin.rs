//! The build and machine details that every record carries.

use std::time::SystemTime;

use lapdes_results::Origin;

use crate::machines::THIS_HOST;
use crate::{Site, own_program};

/// The origin for a record that is made now, of a run at `site`.
pub fn origin(site: Site, label: Option<&str>) -> Origin {
    let mut origin = Origin::default();
    origin.command = std::env::args_os().map(|argument| argument.to_string_lossy().into_owned()).collect();
    origin.date = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
    origin.version = env!("CARGO_PKG_VERSION").to_owned();
    origin.compiler = env!("LAPDES_COMPILER").to_owned();
    origin.profile = env!("LAPDES_PROFILE").to_owned();
    origin.program_hash = own_program::hash().ok();
    origin.mpi_library = site.is_mpi().then(mpi_library).flatten();
    origin.host = THIS_HOST.clone();
    origin.label = label.map(str::to_owned);
    origin
}

/// Whether this is a release build. The timings of any other are not representative.
pub fn is_release_build() -> bool {
    env!("LAPDES_PROFILE") == "release"
}

fn mpi_library() -> Option<String> {
    #[cfg(feature = "mpi")]
    return Some(lapdes_engines::MpiTransport::library());
    #[cfg(not(feature = "mpi"))]
    None
}
