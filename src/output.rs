//! Files that a command writes whole, at its end.

use std::io::Write;
use std::path::{Path, PathBuf};

use lapdes_benchmark::output::OutputFile;

use crate::failure::{Failure, Outcome};

/// A file that the user may have asked for.
pub struct Output(Option<PathBuf>);

impl Output {
    /// Checks, before any work is done, that the file can be written and is none of the `inputs`.
    pub fn prepare(path: Option<&Path>, inputs: &[impl AsRef<Path>]) -> Outcome<Self> {
        let Some(path) = path else { return Ok(Self(None)) };
        if path.is_file() && inputs.iter().any(|input| input.as_ref().canonicalize().ok() == path.canonicalize().ok()) {
            return Err(Failure::BadInput(format!(
                "{} is an input of this command; write to another file",
                path.display()
            )));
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
