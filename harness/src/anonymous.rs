//! Takes out of a record what tells of its user: the names of hosts and accounts, and local paths.

use lapdes_benchmark::Workload;
use lapdes_results::Record;

use crate::SystemUnderTest;
use crate::machines::THIS_HOST;

/// What a failed run printed may hold anything, so only its user sees that.
const FAILURE: &str = "its output is not kept";
const HIDDEN: &str = "NAME";

pub struct Anonymiser {
    /// How many words of another simulator's command are its launcher's, which may list any hosts.
    launcher_words: usize,
    /// What the launcher of another simulator says that it is.
    launcher_version: Option<String>,
    names: Vec<String>,
}

impl Anonymiser {
    pub fn new(system: &SystemUnderTest, workload: &Workload, ranks: u32) -> Self {
        let (launcher_words, launcher_version) = match system {
            SystemUnderTest::Adapter(adapter) if ranks > 1 => {
                (adapter.launcher_words(workload), adapter.launcher_version(workload))
            }
            _ => (0, None),
        };
        let users = ["USER", "LOGNAME"].into_iter().filter_map(|variable| std::env::var(variable).ok());
        let short_host = THIS_HOST.name.split('.').next().unwrap_or_default().to_owned();
        let names = users.chain([THIS_HOST.name.clone(), short_host]).filter(|name| !name.is_empty()).collect();
        Self { launcher_words, launcher_version, names }
    }

    pub fn anonymise(&self, record: &mut Record) {
        let origin = &mut record.origin;
        origin.host.name.clear();
        origin.hosts.iter_mut().for_each(|kind| kind.host.name.clear());
        origin.command = repeatable_command(&origin.command);
        if let Some(simulator) = &mut origin.simulator {
            let own_words = simulator.command.iter().skip(self.launcher_words);
            simulator.command = own_words.map(|word| self.clean(word)).collect();
            simulator.version = simulator.version.as_deref().map(|version| self.clean(version));
            origin.mpi_library = self.launcher_version.as_deref().map(|version| self.clean(version));
        }
        if let (Err(reason), None) = (&mut record.outcome, record.time_limit_seconds) {
            FAILURE.clone_into(reason);
        }
    }

    /// Of a path it keeps the last part, and a flag that stands before it.
    fn clean(&self, text: &str) -> String {
        let flag_length = match text.find(['/', '\\']) {
            None => 0,
            Some(slash) if text.starts_with('-') => text[..slash].find('=').map_or(slash.min(2), |equals| equals + 1),
            Some(slash) => text[..slash].rfind([' ', '=']).map_or(0, |separator| separator + 1),
        };
        let (flag, rest) = text.split_at_checked(flag_length).unwrap_or(("", text));
        let hide_names = |part: &str| self.names.iter().fold(part.to_owned(), |part, name| hide(&part, name));
        hide_names(flag) + &hide_names(file_name(rest))
    }
}

/// Replaces `name` wherever it is not part of a longer word, together with any domain that follows it.
fn hide(text: &str, name: &str) -> String {
    let is_in_word = |letter: char| letter.is_alphanumeric();
    let (mut hidden, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once(name) {
        hidden += before;
        let is_whole = !hidden.ends_with(is_in_word) && !after.starts_with(is_in_word);
        hidden += if is_whole { HIDDEN } else { name };
        let has_domain = is_whole && after.starts_with('.');
        rest = after.trim_start_matches(|letter| has_domain && (is_in_word(letter) || ".-".contains(letter)));
    }
    hidden + rest
}

fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).find(|part| !part.is_empty()).unwrap_or_default()
}

/// Without the program's folder, the adapter's folder, and the flags that say where results go.
fn repeatable_command(command: &[String]) -> Vec<String> {
    let mut kept = Vec::new();
    let mut words = command.iter().map(String::as_str);
    while let Some(word) = words.next() {
        match word.split_once('=').unwrap_or((word, "")) {
            ("--out", "") => _ = words.next(),
            ("--out" | "--resume" | "--json", _) => {}
            ("--external", path) if !path.is_empty() => kept.push(format!("--external={}", file_name(path))),
            _ => kept.push(file_name(word).to_owned()),
        }
    }
    kept
}

#[test]
fn names_and_folders_are_hidden_however_they_stand() {
    let names = ["alice", "vm"].map(str::to_owned).to_vec();
    let anonymiser = Anonymiser { launcher_words: 0, launcher_version: None, names };
    for (given, kept) in [
        ("alice@vm.lab.example.org:22", "NAME@NAME:22"),
        ("--me=vm-ib0", "--me=NAME-ib0"),
        ("--log=/home/alice/Secret Grant/log", "--log=log"),
        ("-I/home/alice/", "-INAME"),
        ("1.0 (/home/alice)", "1.0 NAME)"),
        ("kvm malice n_ent=4", "kvm malice n_ent=4"),
    ] {
        assert_eq!(anonymiser.clean(given), kept);
    }
}
