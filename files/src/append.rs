//! Appending to a JSON Lines file from many processes at once, any of which may be killed.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::{OutputFile, stream};

/// Adds whole lines to a file or a stream.
///
/// The file is created when the first line is appended, and is never cut or removed: a lock may hold on one node only,
/// so a partial line may be one that another process is still writing. The file is opened and locked again for each
/// line, so writers take turns, and nothing is lost if it is moved away meanwhile.
pub struct Appender {
    path: PathBuf,
    /// Kept open, since closing a pipe would end its reader.
    stream: Option<File>,
}

impl Appender {
    /// Checks that lines can be appended to `path`, without changing or creating the file.
    ///
    /// # Errors
    /// If the file is not writable, or is in UTF-16.
    pub fn open(path: &Path) -> io::Result<Self> {
        let stream = stream::is_stream(path).then(|| stream::open(path)).transpose()?;
        if stream.is_none() {
            match OpenOptions::new().read(true).append(true).open(path) {
                Ok(mut file) => drop(ends_within_a_line(&mut file)?),
                Err(error) if error.kind() == io::ErrorKind::NotFound => drop(OutputFile::create(path)?),
                Err(error) => return Err(error),
            }
        }
        Ok(Self { path: path.to_owned(), stream })
    }

    /// Appends `line`, which must end in a line end. It starts on a new line, whatever a killed writer left.
    ///
    /// # Errors
    /// If it cannot be written whole. The file's earlier lines stay.
    pub fn append(&mut self, line: &str) -> io::Result<()> {
        if let Some(stream) = &mut self.stream {
            return stream.write_all(line.as_bytes());
        }
        let mut file = OpenOptions::new().read(true).append(true).create(true).open(&self.path)?;
        let _ = file.lock();
        let line_end = if ends_within_a_line(&mut file)? { "\n" } else { "" };
        // One write, so that lines do not mix even without the lock.
        file.write_all([line_end, line].concat().as_bytes()).and_then(|()| file.sync_data())
    }
}

fn ends_within_a_line(file: &mut File) -> io::Result<bool> {
    let mut end = Vec::new();
    let length = file.metadata()?.len();
    file.seek(SeekFrom::Start(length.saturating_sub(2)))?;
    file.take(2).read_to_end(&mut end)?;
    if end.contains(&0) {
        return Err(io::Error::other("it is in UTF-16; save it as UTF-8 first"));
    }
    Ok(!matches!(end.last(), None | Some(b'\n' | b'\r')))
}
