//! Results files: JSON Lines that are only ever appended to.

use std::fs::{File, OpenOptions};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use lapdes_benchmark::input::{for_each_json_line, parse_json_line};
use lapdes_results::{Record, Results};

use crate::failure::{Failure, Outcome};

/// Reads every whole record. One that was cut off is reported and passed over.
fn read(path: &Path) -> Outcome<Vec<Record>> {
    let mut records = Vec::new();
    for_each_json_line(path, |line, json| {
        match json {
            Some(json) => records.push(Record::from_json(&json).map_err(|error| error.to_string())?),
            None => tell!("warning: {}:{line}: the record is cut off, and is passed over", path.display()),
        }
        Ok(())
    })?;
    Ok(records)
}

pub fn summarize(path: &Path) -> Outcome<Results> {
    Ok(Results::new(&path.display().to_string(), read(path)?)?)
}

/// A results file that is open for more records.
pub struct Appender {
    file: File,
    path: PathBuf,
    /// An empty file that this run made is removed again.
    is_new_and_empty: bool,
}

impl Appender {
    /// Also returns the records that are already there. Refuses a file that holds anything else.
    pub fn open(path: &Path) -> Outcome<(Self, Vec<Record>)> {
        let is_new_and_empty = !path.exists();
        let file = OpenOptions::new().append(true).create(true).open(path).map_err(Failure::cannot("write", path))?;
        let mut appender = Self { file, path: path.to_owned(), is_new_and_empty };
        if !path.is_file() {
            return Ok((appender, Vec::new()));
        }
        let records = read(path)?;
        appender.end_last_line().map_err(Failure::cannot("append to", path))?;
        Ok((appender, records))
    }

    /// Completes a whole last record that lacks its line end, and removes one that was cut off.
    fn end_last_line(&mut self) -> std::io::Result<()> {
        let length = self.file.metadata()?.len();
        let mut reader = File::open(&self.path)?;
        let mut tail = Vec::new();
        for span in (12..).map(|power| length.min(1 << power)) {
            tail.clear();
            reader.seek(SeekFrom::Start(length - span))?;
            reader.read_to_end(&mut tail)?;
            if span == length || tail.contains(&b'\n') {
                break;
            }
        }
        if tail.contains(&0) {
            return Err(std::io::Error::other("it is in UTF-16; save it as UTF-8 first"));
        }
        match tail.rsplit(|byte| matches!(byte, b'\n' | b'\r')).next().unwrap_or_default() {
            [] => Ok(()),
            last if parse_json_line(last) == Ok(None) => self.file.set_len(length - last.len() as u64),
            _ => self.file.write_all(b"\n"),
        }
    }

    /// One write for each record, so that a kill can tear only the last.
    pub fn append(&mut self, record: &Record) -> Outcome {
        self.is_new_and_empty = false;
        let line = format!("{}\n", record.to_json());
        self.file
            .write_all(line.as_bytes())
            .map_err(|error| Failure::Failed(format!("cannot write {}: {error}", self.path.display())))
    }
}

impl Drop for Appender {
    fn drop(&mut self) {
        if self.is_new_and_empty && self.file.metadata().is_ok_and(|file| file.len() == 0) {
            let _ = std::fs::remove_file(&self.path);
        }
    }
}
