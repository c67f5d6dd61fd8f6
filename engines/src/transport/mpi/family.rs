//! The known MPI implementations, and the settings that each needs.

use std::ffi::OsStr;
use std::process::Command;

use crate::transport::launcher_settings::Setting;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    OpenMpi,
    /// MPICH and its derivatives MVAPICH and Intel MPI, which all use the Hydra launcher.
    Mpich,
    Other,
}

impl Family {
    /// Reads a library's or a launcher's description of itself.
    pub fn of(description: &str) -> Self {
        /// Open MPI's launcher says this where its help files are not installed, as on Ubuntu 26.04.
        const MISSING_HELP: &str = "You were supposed to get help about";
        let mentions = |names: &[&str]| names.iter().any(|name| description.contains(name));
        if mentions(&["Open MPI", "OpenRTE", "open-mpi", MISSING_HELP]) {
            Self::OpenMpi
        } else if mentions(&["MPICH", "HYDRA", "MVAPICH", "Intel(R) MPI"]) {
            Self::Mpich
        } else {
            Self::Other
        }
    }

    /// Identifies a launcher by its `--version`. Returns `None` if it cannot be run.
    pub fn of_launcher(program: &OsStr) -> Option<Self> {
        let output = Command::new(program).arg("--version").output().ok()?;
        Some(Self::of(&String::from_utf8_lossy(&[output.stdout, output.stderr].concat())))
    }

    /// The names under which to look for the launcher. Debian installs several MPIs side by side, with suffixes.
    pub fn launcher_names(self) -> &'static [&'static str] {
        match self {
            Self::OpenMpi => &["mpiexec", "mpiexec.openmpi", "mpirun"],
            Self::Mpich => &["mpiexec", "mpiexec.mpich", "mpiexec.hydra"],
            Self::Other => &["mpiexec", "mpirun"],
        }
    }

    /// How to start a program of this library under Slurm.
    pub fn srun_advice(self) -> &'static str {
        match self {
            Self::OpenMpi => "`srun --mpi=pmix`",
            Self::Mpich => "`srun --mpi=pmi2`, or another that `srun --mpi=list` shows",
            Self::Other => "srun and one of the interfaces that `srun --mpi=list` shows",
        }
    }
}

/// The version of an Open MPI library.
pub struct OpenMpiVersion {
    pub number: [u32; 3],
    /// False for a snapshot or a candidate that precedes the release of that number.
    pub is_release: bool,
}

impl OpenMpiVersion {
    /// Reads a description such as `Open MPI v4.1.7rc1`. `None` for another library.
    pub fn of(library: &str) -> Option<Self> {
        let text = library.strip_prefix("Open MPI v")?;
        let mut parts = text.split(|character: char| !character.is_ascii_digit());
        let mut next = || parts.next()?.parse().ok();
        let number = [next()?, next()?, next()?];
        Some(Self { number, is_release: !text.contains(char::is_alphabetic) })
    }
}

/// Turns off TCP for Open MPI 5 on one machine. TCP carries no messages there, but on some hosts it prints a warning
/// for each pair of ranks.
pub const SHARED_MEMORY_ONLY: Setting = ("OMPI_MCA_btl", "self,sm");

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn launchers_are_known_by_their_words() {
        assert_eq!(Family::of("HYDRA build details:"), Family::Mpich);
        assert_eq!(Family::of("mpiexec (OpenRTE) 4.1.4"), Family::OpenMpi);
        assert_eq!(Family::of("mpiexec (Open MPI) 5.0.7"), Family::OpenMpi);
        assert_eq!(Family::of("Sorry!  You were supposed to get help about:\n    version"), Family::OpenMpi);
        assert_eq!(Family::of("mpiexec version 1.2.12 revision 1f2e3d"), Family::Other);
    }
}
