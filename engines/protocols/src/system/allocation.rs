//! What Slurm has granted the job that this process belongs to.

/// Looks up an environment variable.
pub(crate) type Variables<'a> = &'a dyn Fn(&str) -> Option<String>;

pub(crate) fn environment(name: &str) -> Option<String> {
    std::env::var(name).ok()
}

/// Reads an environment variable as a number.
pub(crate) fn count(variable: Variables<'_>, name: &str) -> Option<u32> {
    variable(name)?.trim().parse().ok()
}

/// A Slurm job's share of its cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Allocation {
    /// The cores on all of the job's nodes together.
    pub cores: u32,
    /// The number of ranks that the job is meant for: its tasks if it has several, and otherwise its cores.
    pub ranks: u32,
    /// How many nodes it has.
    pub nodes: u32,
    /// Whether this process is on one of them. The shell of `salloc` may be on a login node.
    pub is_here: bool,
}

impl Allocation {
    /// Reads the allocation from Slurm's environment variables. Returns `None` outside a job.
    pub fn detect() -> Option<Self> {
        Self::from_variables(&environment)
    }

    fn from_variables(variable: Variables<'_>) -> Option<Self> {
        let (nodes, cores) = sum_over_nodes(&variable("SLURM_JOB_CPUS_PER_NODE")?).filter(|&(_, cores)| cores > 0)?;
        let tasks = count(variable, "SLURM_NTASKS").filter(|&tasks| tasks > 1);
        Some(Self { cores, ranks: tasks.unwrap_or(cores), nodes, is_here: variable("SLURMD_NODENAME").is_some() })
    }
}

/// The nodes in a list of counts per node, such as `16(x3),8`, and the sum of the counts.
fn sum_over_nodes(list: &str) -> Option<(u32, u32)> {
    list.split(',').try_fold((0_u32, 0_u32), |(all_nodes, sum), item| {
        let (each, nodes) = item.trim().trim_end_matches(')').split_once("(x").unwrap_or((item.trim(), "1"));
        let (each, nodes) = (each.parse::<u32>().ok()?, nodes.parse().ok()?);
        Some((all_nodes.checked_add(nodes)?, sum.checked_add(each.checked_mul(nodes)?)?))
    })
}

/// The bytes of memory that Slurm has granted on this node. Slurm may enforce that without a cgroup, by killing the
/// job.
pub(crate) fn memory_granted_here() -> Option<u64> {
    memory_granted(&environment)
}

fn memory_granted(variable: Variables<'_>) -> Option<u64> {
    let number = |name| count(variable, name).map(u64::from);
    let by_cores = || Some(number("SLURM_MEM_PER_CPU")? * number("SLURM_CPUS_ON_NODE")?);
    let mebibytes = number("SLURM_MEM_PER_NODE").or_else(by_cores)?;
    // To Slurm, zero means all of the node's memory.
    mebibytes.checked_mul(1 << 20).filter(|&bytes| bytes > 0)
}

/// A fake environment that holds only `variables`.
#[cfg(test)]
pub(crate) fn only<'a>(variables: &'a [(&str, &str)]) -> impl Fn(&str) -> Option<String> + 'a {
    |name| variables.iter().find(|(key, _)| *key == name).map(|(_, value)| value.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cores_of_all_nodes_count() {
        let read = |cores, tasks| {
            let allocation =
                Allocation::from_variables(&only(&[("SLURM_JOB_CPUS_PER_NODE", cores), ("SLURM_NTASKS", tasks)]));
            allocation.map(|allocation| (allocation.nodes, allocation.cores, allocation.ranks))
        };
        assert_eq!(read("16(x3),8", "28"), Some((4, 56, 28)));
        assert_eq!(read("4", "1"), Some((1, 4, 4)));
        assert_eq!(read("many", "2"), None);
    }

    #[test]
    fn memory_is_granted_by_node_or_by_core() {
        assert_eq!(memory_granted(&only(&[("SLURM_MEM_PER_NODE", "512")])), Some(512 << 20));
        assert_eq!(
            memory_granted(&only(&[("SLURM_MEM_PER_CPU", "100"), ("SLURM_CPUS_ON_NODE", "3")])),
            Some(300 << 20)
        );
        assert_eq!(memory_granted(&only(&[("SLURM_MEM_PER_NODE", "0")])), None);
    }
}
