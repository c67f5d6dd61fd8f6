//! Output files that a command writes in one piece, at its end.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use lapdes_files::{OutputFile, is_stream};
use lapdes_harness::{Failure, Outcome};
use tempfile::TempDir;

use crate::console;

/// An optional output file.
pub struct Output(Option<PathBuf>);

impl Output {
    /// Checks, before any work is done, that the file can be written, and is neither one of the
    /// `inputs` nor a results file, whose measurements could not be made again. Its name must not promise a picture.
    pub fn prepare(path: Option<&Path>, inputs: &[impl AsRef<Path>]) -> Outcome<Self> {
        let Some(path) = path else { return Ok(Self(None)) };
        let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        if ["pdf", "png", "svg"].contains(&ending.as_str()) {
            return Err(Failure::BadInput(format!(
                "{} would not be a .{ending} file, since this output is text or a page. A browser prints any page. For a \
                 suite's charts, `lapdes report FILE --figures DIR` writes .svg, which rsvg-convert turns into .png or \
                 .pdf, and .tex for pdflatex",
                path.display()
            )));
        }
        Self::prepare_any(path, inputs)
    }

    /// Like [`prepare`](Self::prepare), for a file of any name.
    pub fn prepare_any(path: &Path, inputs: &[impl AsRef<Path>]) -> Outcome<Self> {
        let refuse = |what: &str| Err(Failure::BadInput(format!("{} {what}; write to another file", path.display())));
        let is_same = |input: &Path| input.canonicalize().is_ok_and(|input| path.canonicalize().ok() == Some(input));
        if path.is_file() && inputs.iter().any(|input| is_same(input.as_ref())) {
            return refuse("is an input of this command");
        }
        console::reserve_stdout_for(path);
        // A stream is not checked: it overwrites nothing, and opening and closing a pipe would end its reader.
        if !is_stream(path) {
            if holds_results(path) {
                return refuse("holds results");
            }
            OutputFile::create(path).map_err(Failure::cannot("write", path))?;
        }
        Ok(Self(Some(path.to_owned())))
    }

    /// Writes the file. `contents` is called only if the user asked for it.
    pub fn write_with(self, contents: impl FnOnce() -> Outcome<String>) -> Outcome {
        let Some(path) = self.0 else { return Ok(()) };
        write(&path, contents()?.as_bytes())
    }

    /// Prepares for a worker process to write the file. A worker does not share this process's streams.
    pub fn for_worker(self) -> Outcome<Relay> {
        let folder = self.0.as_deref().filter(|path| is_stream(path)).map(|_| tempfile::tempdir()).transpose();
        let folder = folder.map_err(|error| Failure::Failed(format!("cannot make a temporary folder: {error}")))?;
        Ok(Relay { destination: self.0, folder })
    }
}

/// Relays a worker's output through a temporary file, if the destination is a stream.
pub struct Relay {
    destination: Option<PathBuf>,
    folder: Option<TempDir>,
}

impl Relay {
    /// Where the worker is to write. It keeps the destination's name, whose extension may ask for compression.
    pub fn path(&self) -> Option<OsString> {
        let destination = self.destination.as_ref()?;
        let name = destination.file_name().unwrap_or("output".as_ref());
        Some(self.folder.as_ref().map_or(destination.clone(), |folder| folder.path().join(name)).into())
    }

    pub fn finish(self) -> Outcome {
        let (Some(written), Some(destination), Some(_)) = (self.path(), &self.destination, &self.folder) else {
            return Ok(());
        };
        write(destination, File::open(&written).map_err(Failure::cannot("read", written.as_ref()))?)
    }
}

fn write(path: &Path, mut contents: impl Read) -> Outcome {
    let written = OutputFile::create(path).and_then(|mut file| {
        io::copy(&mut contents, &mut file)?;
        file.finish()
    });
    match written {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Failed(format!("cannot write {}: {error}", path.display())))
        }
        _ => Ok(()),
    }
}

fn holds_results(path: &Path) -> bool {
    let mut start = Vec::new();
    let _unreadable = File::open(path).and_then(|file| file.take(1 << 16).read_to_end(&mut start));
    // Keeping only the printable ASCII bytes recognises a results file in any encoding, UTF-16 included.
    let lines = start.split(|byte| matches!(byte, b'\n' | b'\r'));
    let lines = lines.map(|line| line.iter().copied().filter(u8::is_ascii_graphic).map(char::from).collect::<String>());
    let text: String = lines.filter(|line| !line.starts_with('#')).collect();
    let has_keys = ["\"workload\":", "\"scenario\":", "\"transport\":"].iter().all(|key| text.contains(key));
    text.trim_start_matches('[').starts_with("{\"") && has_keys
}
