//! What an MPI launcher is told, whether it starts lapdes's own ranks or another simulator's.

use crate::system::process::{is_denied_other_memory, proc_field};
use crate::{Allocation, available_cores};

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
    pub as_root: bool,
    pub oversubscribed: bool,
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

    #[cfg(any(test, feature = "mpi"))]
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
