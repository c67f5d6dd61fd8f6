use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use sysinfo::{CpuRefreshKind, MemoryRefreshKind, RefreshKind, System};

/// The machine that a run was started on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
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
            cpu_id: id(&std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default()),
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
            id => format!("{} ({})", self.cpu, describe(id)),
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

/// The keys of `/proc/cpuinfo` that identify a core's design, on x86 and on Arm.
const KEYS: [&[&str]; 2] = [&["vendor_id", "cpu family", "model"], &["CPU implementer", "CPU part"]];

/// Such as `AuthenticAMD-26-2` or `0x41-0xd4f`. Those of different kinds of core in one machine are joined by `+`.
pub fn id(cpuinfo: &str) -> String {
    let of_core = |lines: &str| {
        let pairs = || lines.lines().filter_map(|line| line.split_once(':'));
        let value = |key: &&str| pairs().find(|(found, _)| found.trim() == *key).map(|(_, value)| value.trim());
        KEYS.iter().find_map(|keys| Some(keys.iter().map(value).collect::<Option<Vec<_>>>()?.join("-")))
    };
    Vec::from_iter(cpuinfo.split("\n\n").filter_map(of_core).collect::<BTreeSet<_>>()).join("+")
}

/// An [`id`] in words, such as `Zen 5, family 26 model 2`. Different ids get different words.
pub fn describe(id: &str) -> String {
    let of_core = |core: &str| {
        let (name, numbers) = match core.split('-').collect::<Vec<_>>()[..] {
            [vendor, family, model] => {
                let name = family.parse().and_then(|family| Ok(x86_name(vendor, family, model.parse()?)));
                (name.ok().flatten(), format!("family {family} model {model}"))
            }
            [implementer, part] => (arm_name(implementer, part), format!("implementer {implementer} part {part}")),
            _ => (None, core.to_owned()),
        };
        name.map_or(String::new(), |name| format!("{name}, ")) + &numbers
    };
    Vec::from_iter(id.split('+').map(of_core)).join(" and ")
}

/// Intel's other processors have their model in their brand strings.
fn x86_name(vendor: &str, family: u32, model: u32) -> Option<&'static str> {
    Some(match (vendor, family, model) {
        ("AuthenticAMD", 23, 0x00..=0x2f | 0x50..=0x5f) => "Zen 1",
        ("AuthenticAMD", 23, 0x30..=0xaf) => "Zen 2",
        ("AuthenticAMD", 25, 0x00..=0x0f | 0x20..=0x5f) => "Zen 3",
        ("AuthenticAMD", 25, 0x10..=0xaf) => "Zen 4",
        ("AuthenticAMD", 26, 0x00..=0x2f | 0x40..=0x4f | 0x60..=0x7f) => "Zen 5",
        ("AuthenticAMD", 26, 0x50..=0x5f | 0x80..=0xaf | 0xc0..=0xcf) => "Zen 6",
        ("GenuineIntel", 6, 0x3f) => "Haswell",
        ("GenuineIntel", 6, 0x4f) => "Broadwell",
        ("GenuineIntel", 6, 0x55) => "Skylake or Cascade Lake",
        ("GenuineIntel", 6, 0x6a) => "Ice Lake",
        ("GenuineIntel", 6, 0x8f) => "Sapphire Rapids",
        ("GenuineIntel", 6, 0xcf) => "Emerald Rapids",
        ("GenuineIntel", 6, 0xad) => "Granite Rapids",
        ("GenuineIntel", 6, 0xaf) => "Sierra Forest",
        _ => return None,
    })
}

fn arm_name(implementer: &str, part: &str) -> Option<&'static str> {
    Some(match (implementer, part) {
        ("0x41", "0xd0c") => "Neoverse N1",
        ("0x41", "0xd49") => "Neoverse N2",
        ("0x41", "0xd8e") => "Neoverse N3",
        ("0x41", "0xd40") => "Neoverse V1",
        ("0x41", "0xd4f") => "Neoverse V2",
        ("0x41", "0xd84") => "Neoverse V3",
        _ => return None,
    })
}

#[test]
fn processors_are_named_by_their_designs() {
    let x86 =
        |family| format!("vendor_id\t: AuthenticAMD\ncpu family\t: {family}\nmodel name\t: AMD EPYC\nmodel\t\t: 1\n\n");
    let arm = |part| format!("processor\t: 0\nCPU implementer\t: 0x41\nCPU part\t: {part}\n\n");
    for (cpuinfo, words) in [
        (x86(25).repeat(2), "Zen 3, family 25 model 1"),
        (x86(26), "Zen 5, family 26 model 1"),
        (x86(99), "family 99 model 1"),
        (arm("0xd4f"), "Neoverse V2, implementer 0x41 part 0xd4f"),
        (arm("0xd0b") + &arm("0xd05"), "implementer 0x41 part 0xd05 and implementer 0x41 part 0xd0b"),
    ] {
        assert_eq!(describe(&id(&cpuinfo)), words);
    }
}
