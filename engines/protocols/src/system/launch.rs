//! MPI launchers: whether one started this process, and what one is told when lapdes calls it, for its own ranks or
//! for another simulator's.

use super::allocation::{Allocation, Variables, count, environment};
use super::cores::available_cores;
use super::process::{is_denied_other_memory, proc_field};

/// What the environment says about the launcher that started this process as one of several.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]

pub struct Launch {
    /// The launcher's name, for messages.
    pub launcher: &'static str,
    /// How many processes it started, if it says.
    pub processes: Option<u32>,
    /// Whether it offers a process-management interface, through which ranks find each other.
    pub connected: bool,
    /// Whether it says that all the processes are on this machine.
    pub is_on_one_node: bool,
}

impl Launch {
    /// Reads the environment. Returns `None` in an ordinary shell, even one inside a Slurm allocation.
    pub fn detect() -> Option<Self> {
        Self::from_variables(&environment, &is_shell)
    }

    fn from_variables(variable: Variables<'_>, is_shell: &dyn Fn(u32) -> Option<bool>) -> Option<Self> {
        let count = |name| count(variable, name);
        let launch = |launcher, processes, connected, is_on_one_node| {
            Some(Self { launcher, processes, connected, is_on_one_node })
        };
        let connected = ["PMIX_RANK", "PMI_RANK", "PMI_FD", "PMI_PORT", "PMI_CONTROL_PORT", "PALS_RANKID"]
            .iter()
            .any(|name| variable(name).is_some());
        // A batch script has SLURM_NTASKS too, but only srun's steps have their own count.
        let step_tasks = count("SLURM_STEP_NUM_TASKS");
        // Every step that is started from an interactive shell inherits its port, so the port alone is no proof.
        let is_in_shell =
            || variable("SLURM_PTY_PORT").is_some() && count("SLURM_TASK_PID").and_then(is_shell).unwrap_or(!connected);
        if let Some(processes) = count("OMPI_COMM_WORLD_SIZE") {
            launch("Open MPI's mpiexec", Some(processes), true, count("OMPI_COMM_WORLD_LOCAL_SIZE") == Some(processes))
        } else if variable("MPI_LOCALNRANKS").is_some() {
            let processes = count("PMI_SIZE");
            launch("MPICH's mpiexec", processes, true, processes.is_some() && count("MPI_LOCALNRANKS") == processes)
        } else if step_tasks == Some(1) || is_in_shell() {
            None
        } else if step_tasks.is_some() {
            launch("srun", step_tasks, connected, count("SLURM_STEP_NUM_NODES") == Some(1))
        } else if connected || count("PMI_SIZE").is_some() {
            launch("an MPI launcher", count("PMI_SIZE"), true, false)
        } else {
            None
        }
    }
}

/// Whether the process that Slurm started is an interactive shell, in which a user then started this one.
/// Slurm gives a terminal only to such a task.
fn is_shell(task: u32) -> Option<bool> {
    const TERMINAL_FIELD: usize = 4;
    let stat = std::fs::read_to_string(format!("/proc/{task}/stat")).ok()?;
    // The fields follow the name, which may itself hold brackets and spaces.
    let terminal = stat.rsplit_once(')')?.1.split_whitespace().nth(TERMINAL_FIELD)?;
    Some(terminal != "0" && task != std::process::id())
}

/// The name and value of an environment variable.
pub type Setting = (&'static str, &'static str);

/// Keeps MVAPICH2 and its successors from binding each process to one core, which also limits it to one thread.
pub const WITHOUT_AFFINITY: [Setting; 2] = [("MV2_ENABLE_AFFINITY", "0"), ("MVP_ENABLE_AFFINITY", "0")];

/// Keeps Open MPI 4 and 5 from copying large messages with `process_vm_readv`.
pub const WITHOUT_SINGLE_COPY: [Setting; 2] =
    [("OMPI_MCA_btl_vader_single_copy_mechanism", "none"), ("OMPI_MCA_smsc", "^cma")];

/// Options for Open MPI's launcher. By default it allows only one rank per physical core, and its binding overrides
/// `taskset`, so both are turned off.
#[derive(Clone, Copy)]
pub struct OpenMpiOptions {
    as_root: bool,
    oversubscribed: bool,
}

impl OpenMpiOptions {
    /// For a job of `ranks` that this process starts.
    pub fn for_job(ranks: u32) -> Self {
        let cores = Allocation::detect().map_or_else(available_cores, |allocation| allocation.cores);
        Self { as_root: is_root(), oversubscribed: ranks > cores }
    }

    fn yield_when_idle(self) -> &'static str {
        if self.oversubscribed { "1" } else { "0" }
    }

    /// The options as flags.
    pub fn flags(self) -> Vec<&'static str> {
        let mut flags =
            vec!["--oversubscribe", "--bind-to", "none", "--mca", "mpi_yield_when_idle", self.yield_when_idle()];
        flags.extend(self.as_root.then_some("--allow-run-as-root"));
        flags
    }

    /// The same options as environment variables, for a launcher that may not be Open MPI's. Another launcher ignores
    /// these, whereas it would reject the flags.
    pub fn variables(self) -> Vec<Setting> {
        let mut variables = vec![
            ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
            ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
            ("OMPI_MCA_hwloc_base_binding_policy", "none"),
            ("PRTE_MCA_hwloc_default_binding_policy", "none"),
            ("OMPI_MCA_mpi_yield_when_idle", self.yield_when_idle()),
        ];
        if self.as_root {
            variables.extend([("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")]);
        }
        variables
    }
}

/// Whether this process runs as root.
pub fn is_root() -> bool {
    proc_field("status", "Uid:").is_some_and(|user| user == "0")
}

/// The environment variables that make a launcher of any known MPI treat a job of `ranks` as lapdes's own jobs are
/// treated: unbound, allowed to outnumber the cores, and allowed as root. Those that are already set are left out.
pub fn launcher_variables(ranks: u32) -> Vec<(&'static str, &'static str)> {
    with_defaults([OpenMpiOptions::for_job(ranks).variables(), WITHOUT_AFFINITY.into()].concat())
}

/// Adds what every launcher needs on this machine, and drops what the user has set.
pub fn with_defaults(mut variables: Vec<Setting>) -> Vec<Setting> {
    if is_denied_other_memory() {
        variables.extend(WITHOUT_SINGLE_COPY);
    }
    variables.retain(|(name, _)| std::env::var_os(name).is_none());
    variables
}

#[test]
fn only_root_is_let_through_as_root() {
    let options = |as_root| OpenMpiOptions { as_root, oversubscribed: false };
    assert!(options(true).flags().contains(&"--allow-run-as-root"));
    assert!(!options(false).flags().contains(&"--allow-run-as-root"));
    assert!(options(false).variables().iter().all(|(name, _)| !name.contains("ROOT")));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::allocation::only;

    const SHELL: &str = "100";

    fn detect(variables: &[(&str, &str)]) -> Option<(Option<u32>, bool)> {
        let is_shell = |task: u32| Some(task.to_string() == SHELL);
        Launch::from_variables(&only(variables), &is_shell).map(|launch| (launch.processes, launch.connected))
    }

    #[test]
    fn an_allocation_or_its_shell_is_no_launch() {
        assert_eq!(detect(&[]), None);
        assert_eq!(detect(&[("SLURM_JOB_ID", "7"), ("SLURM_NTASKS", "8"), ("SLURM_PROCID", "0")]), None);
        assert_eq!(detect(&[("SLURM_STEP_NUM_TASKS", "1"), ("PMIX_RANK", "0")]), None);
        assert_eq!(detect(&[("SLURM_STEP_NUM_TASKS", "8"), ("SLURM_PTY_PORT", "4000")]), None);
    }

    #[test]
    fn a_step_that_inherits_a_shells_port_is_a_launch() {
        let step = [("SLURM_STEP_NUM_TASKS", "8"), ("SLURM_PTY_PORT", "4000")];
        let with = |more: &[(&str, &str)]| detect(&[&step, more].concat());
        assert_eq!(with(&[("PMIX_RANK", "0")]), Some((Some(8), true)));
        assert_eq!(with(&[("PMIX_RANK", "0"), ("SLURM_TASK_PID", "200")]), Some((Some(8), true)));
        assert_eq!(with(&[("SLURM_TASK_PID", "200")]), Some((Some(8), false)));
        assert_eq!(with(&[("PMIX_RANK", "0"), ("SLURM_TASK_PID", SHELL)]), None);
    }

    #[test]
    fn a_job_is_on_one_node_only_if_its_launcher_says_so() {
        for (all, local, on_one_node) in [
            ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE", "4"),
            ("PMI_SIZE", "MPI_LOCALNRANKS", "4"),
            ("SLURM_STEP_NUM_TASKS", "SLURM_STEP_NUM_NODES", "1"),
        ] {
            let verdicts = [&[(all, "4"), (local, on_one_node)][..], &[(all, "4"), (local, "2")], &[(all, "4")]]
                .map(|variables| Launch::from_variables(&only(variables), &|_| None).unwrap().is_on_one_node);
            assert_eq!(verdicts, [true, false, false], "{all}");
        }
    }

    #[test]
    fn launchers_are_recognised_with_their_counts() {
        assert_eq!(detect(&[("OMPI_COMM_WORLD_SIZE", "4"), ("SLURM_STEP_NUM_TASKS", "1")]), Some((Some(4), true)));
        assert_eq!(
            detect(&[("PMI_SIZE", "3"), ("MPI_LOCALNRANKS", "3"), ("SLURM_STEP_NUM_TASKS", "1")]),
            Some((Some(3), true))
        );
        assert_eq!(detect(&[("SLURM_STEP_NUM_TASKS", "8"), ("PMIX_RANK", "2")]), Some((Some(8), true)));
        assert_eq!(detect(&[("SLURM_STEP_NUM_TASKS", "8")]), Some((Some(8), false)));
    }
}
