//! Tells from the environment whether a launcher started this process.

/// A launcher's claim to have started this process as one of several.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Launch {
    /// The launcher, in words.
    pub launcher: &'static str,
    /// How many processes it started, if it says.
    pub processes: Option<u32>,
    /// Whether it offers a process-management interface, through which ranks find each other.
    pub connected: bool,
}

impl Launch {
    /// `None` in an ordinary shell, also inside a Slurm allocation.
    pub fn detect() -> Option<Self> {
        Self::from_variables(&|name| std::env::var(name).ok())
    }

    fn from_variables(variable: &dyn Fn(&str) -> Option<String>) -> Option<Self> {
        let count = |name: &str| variable(name).and_then(|text| text.trim().parse::<u32>().ok());
        let launch = |launcher, processes, connected| Some(Self { launcher, processes, connected });
        let connected = ["PMIX_RANK", "PMI_RANK", "PMI_FD", "PMI_PORT", "PMI_CONTROL_PORT"]
            .iter()
            .any(|name| variable(name).is_some());
        // A batch script has SLURM_NTASKS too, but only srun's steps have their own count.
        let step_tasks = count("SLURM_STEP_NUM_TASKS");
        if let Some(processes) = count("OMPI_COMM_WORLD_SIZE") {
            launch("Open MPI's mpiexec", Some(processes), true)
        } else if variable("MPI_LOCALNRANKS").is_some() {
            launch("MPICH's mpiexec", count("PMI_SIZE"), true)
        } else if step_tasks == Some(1) || variable("SLURM_PTY_PORT").is_some() {
            // A shell opened with srun.
            None
        } else if step_tasks.is_some() {
            launch("srun", step_tasks, connected)
        } else if connected || count("PMI_SIZE").is_some() {
            launch("an MPI launcher", count("PMI_SIZE"), true)
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn detect(variables: &[(&str, &str)]) -> Option<(Option<u32>, bool)> {
        let lookup = |name: &str| variables.iter().find(|(key, _)| *key == name).map(|(_, value)| value.to_string());
        Launch::from_variables(&lookup).map(|launch| (launch.processes, launch.connected))
    }

    #[test]
    fn an_allocation_or_its_shell_is_no_launch() {
        assert_eq!(detect(&[]), None);
        assert_eq!(detect(&[("SLURM_JOB_ID", "7"), ("SLURM_NTASKS", "8"), ("SLURM_PROCID", "0")]), None);
        assert_eq!(detect(&[("SLURM_STEP_NUM_TASKS", "1"), ("PMIX_RANK", "0")]), None);
        assert_eq!(detect(&[("SLURM_STEP_NUM_TASKS", "8"), ("SLURM_PTY_PORT", "4000")]), None);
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
