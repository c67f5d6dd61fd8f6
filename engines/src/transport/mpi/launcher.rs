//! Starts an MPI job with the launcher that belongs to the linked library.

use std::ffi::{OsStr, OsString};
use std::process::Command;

use crate::process::proc_field;
use crate::{Error, MpiTransport, available_cores, bind_to_parent};

/// Names a launcher to use instead of searching for one.
const OVERRIDE: &str = "LAPDES_MPIEXEC";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Family {
    OpenMpi,
    /// Hydra, which MVAPICH and Intel MPI use too.
    Mpich,
    Other,
}

impl Family {
    /// Reads a library's or a launcher's description of itself.
    fn of(description: &str) -> Self {
        let mentions = |names: &[&str]| names.iter().any(|name| description.contains(name));
        if mentions(&["Open MPI", "OpenRTE", "open-mpi"]) {
            Self::OpenMpi
        } else if mentions(&["MPICH", "HYDRA", "MVAPICH", "Intel(R) MPI"]) {
            Self::Mpich
        } else {
            Self::Other
        }
    }

    fn of_launcher(program: &OsStr) -> Option<Self> {
        let output = Command::new(program).arg("--version").output().ok()?;
        Some(Self::of(&String::from_utf8_lossy(&[output.stdout, output.stderr].concat())))
    }

    /// Debian installs several MPIs side by side, under suffixed names.
    fn launcher_names(self) -> &'static [&'static str] {
        match self {
            Self::OpenMpi => &["mpiexec", "mpiexec.openmpi", "mpirun"],
            Self::Mpich => &["mpiexec", "mpiexec.mpich", "mpiexec.hydra"],
            Self::Other => &["mpiexec", "mpirun"],
        }
    }

    fn flags(self, as_root: bool, oversubscribed: bool) -> Vec<&'static str> {
        if self != Self::OpenMpi {
            return Vec::new();
        }
        // Open MPI counts physical cores as slots, and its own binding would override `taskset`.
        let mut flags = vec!["--oversubscribe", "--bind-to", "none"];
        flags.extend(["--mca", "mpi_yield_when_idle", if oversubscribed { "1" } else { "0" }]);
        flags.extend(as_root.then_some("--allow-run-as-root"));
        flags
    }
}

/// The `mpiexec` that fits the MPI library of this build.
#[derive(Debug)]
pub struct MpiLauncher {
    program: OsString,
    family: Family,
}

impl MpiLauncher {
    /// Takes the launcher named by `LAPDES_MPIEXEC`, or searches the path.
    pub fn find() -> Result<Self, Error> {
        if let Some(program) = std::env::var_os(OVERRIDE) {
            let missing = || Error::Transport(format!("cannot run {}, which {OVERRIDE} names", program.display()));
            return Ok(Self { family: Family::of_launcher(&program).ok_or_else(missing)?, program });
        }
        let library = MpiTransport::library();
        let family = Family::of(&library);
        let names = family.launcher_names();
        let found = names.iter().find(|name| Family::of_launcher(name.as_ref()) == Some(family));
        found.map(|name| Self { program: name.into(), family }).ok_or_else(|| {
            Error::Transport(format!(
                "found no launcher for {library} among {}; install one or set {OVERRIDE}",
                names.join(", ")
            ))
        })
    }

    /// A command that starts `ranks` copies of `program`. Add the program's arguments to it.
    pub fn command(&self, ranks: u32, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(&self.program);
        command.args(self.family.flags(is_root(), ranks > available_cores()));
        command.arg("-n").arg(ranks.to_string()).arg(program);
        bind_to_parent(&mut command);
        command
    }

    /// Whether [`command`](Self::command) overrides the launcher's refusal to run as root.
    pub fn overrides_root_check(&self) -> bool {
        self.family == Family::OpenMpi && is_root()
    }
}

fn is_root() -> bool {
    proc_field("status", "Uid:").is_some_and(|user| user == "0")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_launcher_gets_only_its_own_flags() {
        assert!(Family::of("HYDRA build details:").flags(true, true).is_empty());
        assert!(Family::of("some vendor's launcher").flags(true, true).is_empty());
        assert!(Family::of("mpiexec (OpenRTE) 4.1.4").flags(true, false).contains(&"--allow-run-as-root"));
        assert!(!Family::of("mpiexec (Open MPI) 5.0.7").flags(false, false).contains(&"--allow-run-as-root"));
    }
}
