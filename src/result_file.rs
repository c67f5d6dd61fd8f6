//! Results files: JSON Lines that are only ever appended to.

use std::fs::{File, OpenOptions};
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use lapdes_benchmark::input::{decode_reader, decode_text};
use lapdes_results::{Record, RecordError, Results};

use crate::failure::{Failure, Outcome};

/// Room for `--per-entity` on a few million entities.
const LONGEST_LINE: u64 = 1 << 28;

/// Reads every whole record. One that was cut off is reported and passed over.
fn read(path: &Path) -> Outcome<Vec<Record>> {
    let mut reader = BufReader::new(File::open(path).and_then(decode_reader).map_err(Failure::cannot("read", path))?);
    let (mut records, mut bytes) = (Vec::new(), Vec::new());
    for number in 1_u64.. {
        let bad_line =
            |problem: &dyn std::fmt::Display| Failure::BadInput(format!("{}:{number}: {problem}", path.display()));
        bytes.clear();
        // The first bytes tell a wrong file, which spares reading a long line of it.
        if let [first, ..] = reader.fill_buf().map_err(Failure::cannot("read", path))?.trim_ascii_start()
            && *first != b'{'
            && !reader.buffer()[0].is_ascii_whitespace()
        {
            return Err(bad_line(&"this is not a lapdes record, which is a JSON object on one line"));
        }
        match reader.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut bytes).map_err(Failure::cannot("read", path))?
            as u64
        {
            0 => break,
            LONGEST_LINE => return Err(bad_line(&"the line is longer than the limit of 256 MiB")),
            _ if bytes.trim_ascii().is_empty() => continue,
            _ => {}
        }
        match Record::parse(&decode_text(bytes.trim_ascii())) {
            Ok(record) => records.push(record),
            Err(RecordError::Torn) if bytes.trim_ascii() != b"{" || !bytes.ends_with(b"\n") => {
                tell!("warning: {}:{number}: the record is cut off, and is passed over", path.display());
            }
            Err(RecordError::Torn) => return Err(bad_line(&"a record must be on one line; `jq -c` makes it so")),
            Err(error) => return Err(bad_line(&error)),
        }
    }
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
        match tail.rsplit(|&byte| byte == b'\n').next().unwrap_or_default() {
            [] => Ok(()),
            last if matches!(Record::parse(&decode_text(last.trim_ascii())), Err(RecordError::Torn)) => {
                self.file.set_len(length - last.len() as u64)
            }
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
