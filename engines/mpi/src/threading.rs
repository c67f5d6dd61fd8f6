//! Which thread level to ask of the MPI library, and whether the level that it grants can be trusted.
//!
//! Two known libraries make this more than a comparison of levels:
//!
//! - MVAPICH2 and MVAPICH 3 bind each process to a core by default, and then grant only `MPI_THREAD_SINGLE`.
//! - Open MPI before 4.1.7 and 5.0.4 grants `MPI_THREAD_SERIALIZED`, but sets UCX up for a single thread. UCX then
//!   omits a flush of stores to the device, so a second thread can corrupt messages even under a lock
//!   (open-mpi/ompi, pull request 12577). `MPI_THREAD_MULTIPLE` is safe, but has a price: if UCX was built without
//!   support for threads, Open MPI falls back on another transport, which may be far slower.

use mpi::Threading;

use crate::launcher::OpenMpiVersion;
use crate::library::{lock, version};

/// Whether threads other than the one that joins an MPI job will call the library.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MpiThreads {
    /// They will not.
    Unused,
    /// They will if the library allows that as it is set up. Otherwise the program does without them.
    Optional,
    /// They will, even if the library must give up its binding to cores or take locks of its own for that.
    Required,
}

impl MpiThreads {
    /// The level to ask of `library`.
    pub(super) fn level(self, library: &str) -> Threading {
        match self {
            // Not `Single`, because the process may have threads that make no MPI calls.
            Self::Unused => Threading::Funneled,
            Self::Required if sets_ucx_up_for_one_thread(library) => Threading::Multiple,
            Self::Optional | Self::Required => Threading::Serialized,
        }
    }
}

/// Why no second thread of this process may call the library, or `None` if one may.
pub fn obstacle(asked: MpiThreads) -> Option<String> {
    let _guard = lock();
    let library = version();
    let granted = mpi::environment::threading_support();
    if asked == MpiThreads::Unused {
        Some("MPI was started for calls from one thread only".to_owned())
    } else if granted < Threading::Serialized {
        let variable = if library.contains("MVAPICH2") { "MV2_ENABLE_AFFINITY" } else { "MVP_ENABLE_AFFINITY" };
        let remedy = if library.contains("MVAPICH") { format!(" unless {variable}=0 is set") } else { String::new() };
        Some(format!("{library} takes calls from one thread only{remedy}"))
    } else if granted < Threading::Multiple && sets_ucx_up_for_one_thread(&library) && may_run_over_ucx() {
        Some(format!("{library} over UCX can corrupt messages if a second thread calls it (fixed in 4.1.7 and 5.0.4)"))
    } else {
        None
    }
}

fn sets_ucx_up_for_one_thread(library: &str) -> bool {
    let Some(OpenMpiVersion { number, is_release }) = OpenMpiVersion::of(library) else { return false };
    let first_fixed = if number[0] < 5 { [4, 1, 7] } else { [5, 0, 4] };
    // Vendors ship snapshots such as 4.1.7a1, which may predate the fix.
    number < first_fixed || (number == first_fixed && !is_release)
}

fn may_run_over_ucx() -> bool {
    std::fs::read("/proc/self/maps").is_ok_and(|maps| suggests_ucx(&String::from_utf8_lossy(&maps)))
}

/// Open MPI unloads the point-to-point plug-ins that it has not chosen. A build without plug-ins does not show its
/// choice, so there it counts as UCX whenever UCX is loaded.
fn suggests_ucx(mapped_files: &str) -> bool {
    let has_plugins = mapped_files.contains("/mca_pml_");
    mapped_files.contains(if has_plugins { "/mca_pml_ucx" } else { "/libucp." })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_open_mpi_before_the_fix_is_distrusted() {
        for affected in ["v3.1.6", "v4.0.7", "v4.1.6", "v4.1.7a1", "v4.1.7rc1", "v5.0.0rc12", "v5.0.3"] {
            assert!(sets_ucx_up_for_one_thread(&format!("Open MPI {affected}")), "{affected}");
        }
        for fixed in ["Open MPI v4.1.7", "Open MPI v4.1.10", "Open MPI v5.0.4", "Open MPI v5.0.11", "MPICH 4.0.2"] {
            assert!(!sets_ucx_up_for_one_thread(fixed), "{fixed}");
        }
    }

    #[test]
    fn a_loaded_plugin_shows_the_choice_and_without_one_ucx_is_assumed() {
        assert!(suggests_ucx("/lib/mca_pml_ucx.so\n/lib/libucp.so.0"));
        assert!(!suggests_ucx("/lib/mca_pml_ob1.so\n/lib/libucp.so.0"));
        assert!(suggests_ucx("/lib/libmpi.so.40\n/lib/libucp.so.0"));
        assert!(!suggests_ucx("/lib/libmpi.so.40"));
    }
}
