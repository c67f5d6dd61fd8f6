//! The files that commands write: in one piece at their end, or results, which are only ever appended to.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use lapdes_files::{Appender, InputError, OutputFile, first_line, for_each_json_text, is_stream, parse_values};
use lapdes_protocols::system::memory::available_memory;
use lapdes_results::internal::Collector;
use lapdes_results::{Record, Results};
use tempfile::TempDir;

use crate::console;
use crate::console::reserve_stdout_for;
use crate::failure::{Failure, Result};

/// An optional output file.
pub struct Output(Option<PathBuf>);

impl Output {
    /// Checks, before any work is done, that the file can be written, and is neither one of the
    /// `inputs` nor a results file, whose measurements could not be made again. Its name must not promise a picture.
    pub fn prepare(path: Option<&Path>, inputs: &[impl AsRef<Path>]) -> Result<Self> {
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
    pub fn prepare_any(path: &Path, inputs: &[impl AsRef<Path>]) -> Result<Self> {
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
    pub fn write_with(self, contents: impl FnOnce() -> Result<String>) -> Result {
        let Some(path) = self.0 else { return Ok(()) };
        write(&path, contents()?.as_bytes())
    }

    /// Prepares for a worker process to write the file. A worker does not share this process's streams.
    pub fn for_worker(self) -> Result<Relay> {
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

    pub fn finish(self) -> Result {
        let (Some(written), Some(destination), Some(_)) = (self.path(), &self.destination, &self.folder) else {
            return Ok(());
        };
        write(destination, File::open(&written).map_err(Failure::cannot("read", written.as_ref()))?)
    }
}

fn write(path: &Path, mut contents: impl Read) -> Result {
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

/// Passes on every complete record. A truncated one is reported and skipped.
fn read(path: &Path, mut take: impl FnMut(Record)) -> Result {
    // The lock is held while reading, so that a record that is being appended is not mistaken for a truncated one.
    let _lock = path.is_file().then(|| File::open(path).inspect(|file| drop(file.lock_shared())));
    for_each_json_text(path, available_memory(), |line, text| {
        if let Some(record) = Record::from_own_text(text) {
            take(record);
            return Ok(());
        }
        for json in parse_values(text)? {
            match json {
                Some(json) => take(Record::from_json(&json).map_err(|error| error.to_string())?),
                None => {
                    tell!("warning: {}:{line}: the record is cut off, and is skipped", path.display())
                }
            }
        }
        Ok(())
    })?;
    Ok(())
}

/// Reads a results file and checks its records against each other.
/// It fails if it cannot be read, or holds anything but records.
pub fn read_results(path: &Path) -> Result<Results> {
    let mut collector = Collector::default();
    read(path, |record| collector.add(record))?;
    let results = collector.finish(&path.display().to_string())?;
    if results.series.is_empty() && path.is_file() && first_line(path)?.is_empty() {
        tell!("warning: {}", InputError::empty(path.display()));
    }
    Ok(results)
}

/// A results file or stream that is open for appending. Any number of processes may share one.
pub struct ResultFile {
    appender: Appender,
    path: PathBuf,
}

impl ResultFile {
    /// Opens `path` for appending, and also returns the records that are already there. A stream has none.
    /// It fails if the file cannot be written, or holds anything but records.
    pub fn open(path: &Path, to_resume: bool) -> Result<(Self, Vec<Record>)> {
        if to_resume && is_stream(path) {
            return Err(Failure::BadInput(format!(
                "--resume needs a file to read, and {} is a stream",
                path.display()
            )));
        }
        reserve_stdout_for(path);
        let appender = Appender::open(path).map_err(Failure::cannot("write", path))?;
        let mut records = Vec::new();
        if path.is_file() && !is_stream(path) {
            read(path, |record| records.push(record))?;
        }
        Ok((Self { appender, path: path.to_owned() }, records))
    }

    /// Whether it is a file that nothing has been written to yet.
    pub fn is_new(&self) -> bool {
        !is_stream(&self.path) && std::fs::metadata(&self.path).map_or(true, |file| file.len() == 0)
    }

    /// Appends a record durably.
    /// It fails if it cannot be written whole.
    pub fn append(&mut self, record: &Record) -> Result {
        let failure = |error| Failure::Failed(format!("cannot write {}: {error}", self.path.display()));
        let line = record.to_json_text();
        self.appender
            .append(&format!("{line}\n"))
            .map_err(failure)
            .inspect_err(|_| tell!("The record that could not be stored:\n{line}"))
    }
}
