//! Results files: JSON Lines that are only ever appended to.

use std::fs::File;
use std::path::{Path, PathBuf};

use lapdes_engines::available_memory;
use lapdes_files::{Appender, InputError, first_line, for_each_json_text, is_stream, parse_values};
use lapdes_results::{Collector, Record, Results};

use crate::{Failure, Listener, Outcome};

/// Passes on every complete record. A truncated one is reported and skipped.
fn read(path: &Path, listener: &dyn Listener, mut take: impl FnMut(Record)) -> Outcome {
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
                    listener.tell(&format!("warning: {}:{line}: the record is cut off, and is skipped", path.display()))
                }
            }
        }
        Ok(())
    })?;
    Ok(())
}

/// Reads a results file and checks its records against each other.
///
/// # Errors
/// If it cannot be read, or holds anything but records.
pub fn read_results(path: &Path, listener: &dyn Listener) -> Outcome<Results> {
    let mut collector = Collector::default();
    read(path, listener, |record| collector.add(record))?;
    let results = collector.finish(&path.display().to_string())?;
    if results.series.is_empty() && path.is_file() && first_line(path)?.is_empty() {
        listener.tell(&format!("warning: {}", InputError::empty(path.display())));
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
    ///
    /// # Errors
    /// If the file cannot be written, or holds anything but records.
    pub fn open(path: &Path, listener: &dyn Listener) -> Outcome<(Self, Vec<Record>)> {
        let appender = Appender::open(path).map_err(Failure::cannot("write", path))?;
        let mut records = Vec::new();
        if path.is_file() && !is_stream(path) {
            read(path, listener, |record| records.push(record))?;
        }
        Ok((Self { appender, path: path.to_owned() }, records))
    }

    /// The file's path, or `None` for a stream.
    pub(crate) fn path(&self) -> Option<&Path> {
        Some(self.path.as_path()).filter(|path| !is_stream(path))
    }

    /// Whether it is a file that nothing has been written to yet.
    pub fn is_new(&self) -> bool {
        !is_stream(&self.path) && std::fs::metadata(&self.path).map_or(true, |file| file.len() == 0)
    }

    /// Appends a record durably.
    ///
    /// # Errors
    /// If it cannot be written whole.
    pub fn append(&mut self, record: &Record) -> Outcome {
        let failure = |error| Failure::Failed(format!("cannot write {}: {error}", self.path.display()));
        self.appender.append(&(record.to_json_text() + "\n")).map_err(failure)
    }
}
