//! The known MPI implementations, and starting a job with the launcher that belongs to the linked one.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::Command;

use lapdes_protocols::Error;
use lapdes_protocols::system::launch::{OpenMpiOptions, Setting, WITHOUT_AFFINITY, is_root, with_defaults};

use crate::library::version;

/// Names a launcher to use instead of searching for one. Arguments may follow the name.
const OVERRIDE: &str = "LAPDES_MPIEXEC";

/// If any of these variables is set, the launcher may start ranks on other machines.
const SIGNS_OF_A_CLUSTER: [&str; 7] = [
    "SLURM_JOB_NODELIST",
    "PBS_NODEFILE",
    "LSB_MCPU_HOSTS",
    "PE_HOSTFILE",
    "HYDRA_HOST_FILE",
    "OMPI_MCA_orte_default_hostfile",
    "PRTE_MCA_prte_default_hostfile",
];

/// The `mpiexec` that fits the MPI library of this build.
#[derive(Debug)]
pub struct MpiLauncher {
    program: OsString,
    arguments: Vec<OsString>,
    family: Family,
}

impl MpiLauncher {
    /// Uses the launcher named by `LAPDES_MPIEXEC`, or searches the path. It prefers a launcher whose `--version`
    /// matches the linked library, and falls back on one of no known MPI implementation.
    pub fn find() -> Result<Self, Error> {
        if let Some((program, arguments)) = named_launcher() {
            let missing = || Error::Transport(format!("cannot run {}, which {OVERRIDE} names", program.display()));
            return Ok(Self { family: Family::of_launcher(&program).ok_or_else(missing)?, program, arguments });
        }
        let library = version();
        let names = Family::of(&library).launcher_names();
        let search = |family| {
            let name = names.iter().find(|name| Family::of_launcher(name.as_ref()) == Some(family))?;
            Some(Self { program: name.into(), arguments: Vec::new(), family })
        };
        search(Family::of(&library)).or_else(|| search(Family::Other)).ok_or_else(|| {
            let names = names.join(", ");
            Error::Transport(format!("found no launcher for {library} among {names}; install one or set {OVERRIDE}"))
        })
    }

    /// Whether the ranks might start on other machines than this one.
    pub fn may_leave_this_machine() -> bool {
        let has_arguments = named_launcher().is_some_and(|(_, arguments)| !arguments.is_empty());
        has_arguments || SIGNS_OF_A_CLUSTER.iter().any(|name| std::env::var_os(name).is_some())
    }

    /// A command that starts `ranks` copies of `program`. Add the program's arguments to it.
    pub fn command(&self, ranks: u32, program: impl AsRef<OsStr>) -> Command {
        let options = OpenMpiOptions::for_job(ranks);
        let mut command = Command::new(&self.program);
        command.args(&self.arguments);
        let mut defaults = Vec::new();
        match self.family {
            Family::OpenMpi if self.arguments.is_empty() => _ = command.args(options.flags()),
            // Environment variables are used here, because the user's own flags override them, and an unknown launcher
            // ignores them.
            Family::OpenMpi | Family::Other => defaults = options.variables(),
            // MVAPICH binds from inside the library, which would override `taskset`.
            Family::Mpich => defaults = WITHOUT_AFFINITY.into(),
        }
        command.envs(with_defaults(defaults));
        command.arg("-n").arg(ranks.to_string()).arg(program);

        command
    }

    /// Whether [`command`](Self::command) overrides the launcher's refusal to run as root.
    pub fn overrides_root_check(&self) -> bool {
        self.family == Family::OpenMpi && is_root()
    }
}

fn named_launcher() -> Option<(OsString, Vec<OsString>)> {
    let setting = std::env::var_os(OVERRIDE)?;
    // A path may hold spaces.
    let Some(words) = setting.to_str().filter(|text| !Path::new(text).is_file()) else {
        return Some((setting, Vec::new()));
    };
    let mut words = words.split_whitespace().map(OsString::from);
    Some((words.next()?, words.collect()))
}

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
