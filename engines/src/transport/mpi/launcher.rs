//! Starts an MPI job with the launcher that belongs to the linked library.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::Command;

use super::family::Family;
use crate::transport::launcher_settings::{OpenMpiOptions, WITHOUT_AFFINITY, is_root, with_defaults};
use crate::{Error, MpiTransport, bind_to_parent};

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
        let library = MpiTransport::library();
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
        bind_to_parent(&mut command);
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
