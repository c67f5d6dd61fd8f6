use serde::{Deserialize, Serialize};
use sysinfo::{CpuRefreshKind, MemoryRefreshKind, RefreshKind, System};

use crate::processor;

/// The machine that a run was started on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Host {
    /// Its network name.
    pub name: String,
    /// The processor's brand string.
    pub cpu: String,
    /// Its vendor, family and model, as in `AuthenticAMD-26-2`, or on Arm its implementer and part. Only Linux tells.
    pub cpu_id: String,
    /// The instruction set.
    pub arch: String,
    /// Logical cores in the machine.
    pub cores: u32,
    /// The logical cores that the job was allowed to use.
    pub available_cores: u32,
    /// Processor packages, or 0 if that is not known.
    pub sockets: u32,
    /// Installed memory.
    pub memory_bytes: u64,
    /// The operating system and its version.
    pub os: String,
}

/// A group of machines with the same processor, core counts and memory.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HostKind {
    /// The first machine of the group.
    #[serde(flatten)]
    pub host: Host,
    /// How many machines the group has.
    #[serde(default)]
    pub nodes: u32,
}

impl HostKind {
    /// Sorts machines into kinds, in order of first appearance.
    pub fn of<'a>(hosts: impl IntoIterator<Item = &'a Host>) -> Vec<Self> {
        let kinds = crate::group::group_by(hosts, |host| host.hardware());
        kinds.into_iter().map(|(_, alike)| Self { host: alike[0].clone(), nodes: alike.len() as u32 }).collect()
    }
}

impl Host {
    /// Describes this machine. Fields that the operating system does not report stay empty.
    pub fn detect() -> Self {
        let wanted = RefreshKind::nothing()
            .with_cpu(CpuRefreshKind::nothing())
            .with_memory(MemoryRefreshKind::nothing().with_ram());
        let system = System::new_with_specifics(wanted).ok();
        let cpus = system.as_ref().map_or(&[][..], System::cpus);
        Self {
            name: System::host_name().unwrap_or_default(),
            cpu: cpus.first().map_or("", |cpu| cpu.brand().trim()).to_owned(),
            cpu_id: processor::id(&std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default()),
            arch: std::env::consts::ARCH.to_owned(),
            cores: cpus.len() as u32,
            available_cores: std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32),
            sockets: sockets(),
            memory_bytes: system.as_ref().map_or(0, System::total_memory),
            os: System::long_os_version().unwrap_or_default(),
        }
    }

    /// Such as `AMD EPYC (Zen 5, family 26 model 2)`.
    pub fn processor(&self) -> String {
        match self.cpu_id.as_str() {
            "" => self.cpu.clone(),
            id => format!("{} ({})", self.cpu, processor::describe(id)),
        }
    }

    /// The processor, cores and memory, in one line. It leaves out the name, which CI services change every run.
    pub fn hardware(&self) -> String {
        format!(
            "{}, {} of {} cores, {:.0} GB",
            self.processor(),
            self.available_cores,
            self.cores,
            self.memory_bytes as f64 / 1e9
        )
    }
}

/// Only Linux tells.
fn sockets() -> u32 {
    let processors = std::fs::read_dir("/sys/devices/system/cpu").into_iter().flatten().flatten();
    let package = |entry: std::fs::DirEntry| std::fs::read(entry.path().join("topology/physical_package_id")).ok();
    crate::group::distinct(processors.filter_map(package)).len() as u32
}
