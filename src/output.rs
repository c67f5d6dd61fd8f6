//! Files that a command writes whole, at its end.

use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use lapdes_benchmark::output::OutputFile;

use crate::failure::{Failure, Outcome};

/// A file that the user may have asked for.
pub struct Output(Option<PathBuf>);

impl Output {
    /// Checks, before any work is done, that the file can be written, and is neither one of the
    /// `inputs` nor a results file, whose measurements could not be made again.
    pub fn prepare(path: Option<&Path>, inputs: &[impl AsRef<Path>]) -> Outcome<Self> {
        let Some(path) = path else { return Ok(Self(None)) };
        if path.is_file() && inputs.iter().any(|input| input.as_ref().canonicalize().ok() == path.canonicalize().ok()) {
            return Err(Failure::BadInput(format!(
                "{} is an input of this command; write to another file",
                path.display()
            )));
        }
        if path.is_file() && holds_results(path) {
            return Err(Failure::BadInput(format!("{} holds results; write to another file", path.display())));
        }
        // Opening a pipe and closing it again would end its reader.
        if !path.exists() || path.is_file() || path.is_dir() {
            OutputFile::create(path).map_err(Failure::cannot("write", path))?;
        }
        Ok(Self(Some(path.to_owned())))
    }

    /// Makes the contents only if they are wanted.
    pub fn write_with(self, contents: impl FnOnce() -> Outcome<String>) -> Outcome {
        let Some(path) = self.0 else { return Ok(()) };
        let contents = contents()?;
        let written = OutputFile::create(&path)
            .and_then(|mut file| file.write_all(contents.as_bytes()).and_then(|()| file.finish()));
        written.map_err(|error| Failure::Failed(format!("cannot write {}: {error}", path.display())))
    }
}

fn holds_results(path: &Path) -> bool {
    let mut start = Vec::new();
    let _unreadable = File::open(path).and_then(|file| file.take(4096).read_to_end(&mut start));
    // What is left of any encoding that a results file may have been saved in.
    let text: String = start.into_iter().filter(u8::is_ascii_graphic).map(char::from).collect();
    text.starts_with("{\"") && ["\"workload\":", "\"scenario\":", "\"transport\":"].iter().all(|key| text.contains(key))
}
