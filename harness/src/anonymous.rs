//! Takes out of a record what tells of its user: the names of hosts and accounts, and local paths.

use std::path::Path;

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

    fn clean(&self, text: &str) -> String {
        // A folder's name may hold any of the separators.
        let text = if Path::new(text).is_absolute() { file_name(text) } else { text };
        let clean_piece = |piece: &str| {
            let word = piece.trim_end_matches(SEPARATORS);
            let file_name = file_name(word);
            let shown = if self.names.iter().any(|name| name == file_name) { HIDDEN } else { file_name };
            format!("{shown}{}", &piece[word.len()..])
        };
        text.split_inclusive(SEPARATORS).map(clean_piece).collect()
    }
}

/// What may stand around a path or a name within one argument.
const SEPARATORS: [char; 7] = [' ', '=', ',', ':', ';', '@', '\n'];

fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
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
