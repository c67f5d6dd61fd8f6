//! Tells processors apart. A cloud may give every generation one brand string, such as `AMD EPYC`.

use std::collections::BTreeSet;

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
