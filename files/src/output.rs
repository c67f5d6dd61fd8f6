//! Output that is never lost: a file is replaced whole or not at all, or gains whole lines. A stream is written in place.

use std::fs::{File, OpenOptions};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::{fs, io};

use tempfile::NamedTempFile;

/// A file that is written under a temporary name, and replaces its destination only when [`finish`](Self::finish) is
/// called. Create it before the work that fills it, so that a bad path fails early.
pub struct OutputFile(Target);

enum Target {
    Staged {
        staging: NamedTempFile,
        path: PathBuf,
    },
    /// A stream cannot be replaced.
    Direct(File),
}

impl OutputFile {
    /// Starts writing the file for `path`, where `-` means stdout.
    ///
    /// # Errors
    /// If the file, or a new one beside it, cannot be written.
    pub fn create(path: &Path) -> io::Result<Self> {
        if is_stream(path) {
            return open_stream(path).map(|file| Self(Target::Direct(file)));
        }
        let existing = fs::metadata(path).ok();
        if existing.is_some() {
            // Check that the file is writable, because renaming over it would bypass its permissions.
            OpenOptions::new().write(true).open(path)?;
        }
        // The path is resolved so that a symbolic link keeps pointing at the file.
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let create = |staging: &Path| OpenOptions::new().write(true).create_new(true).open(staging);
        let staging = tempfile::Builder::new().prefix(".lapdes-").make_in(path.parent().unwrap_or(&path), create)?;
        if let Some(existing) = existing {
            staging.as_file().set_permissions(existing.permissions())?;
        }
        Ok(Self(Target::Staged { staging, path }))
    }

    /// Puts the file in place.
    ///
    /// # Errors
    /// If it cannot be stored. The old file then stays.
    pub fn finish(self) -> io::Result<()> {
        if let Target::Staged { staging, path } = self.0 {
            staging.as_file().sync_all()?;
            staging.persist(path)?;
        }
        Ok(())
    }

    fn file(&self) -> &File {
        match &self.0 {
            Target::Staged { staging, .. } => staging.as_file(),
            Target::Direct(file) => file,
        }
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file().flush()
    }
}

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
        let stream = is_stream(path).then(|| open_stream(path)).transpose()?;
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

/// The most symbolic links that Linux follows in a path.
const MAX_LINKS: usize = 40;

/// Whether `path` is `-`, or any name of the file or pipe that stdout goes to.
pub fn is_stdout(path: &Path) -> bool {
    path == Path::new("-") || standard::stdout().is_ok_and(|stdout| standard::is_named(&stdout, path))
}

/// Whether `path` is stdout, stderr, another open descriptor, a pipe or a device.
pub fn is_stream(path: &Path) -> bool {
    let is_special = fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir());
    is_special || is_stdout(path) || is_stderr(path) || names_a_descriptor(path)
}

fn is_stderr(path: &Path) -> bool {
    standard::stderr().is_ok_and(|stderr| standard::is_named(&stderr, path))
}

/// Whether `path` leads through a name such as `/dev/fd/3`. That is a file which the shell has opened, perhaps for
/// appending, so it must not be replaced.
fn names_a_descriptor(path: &Path) -> bool {
    let follow = |link: &std::path::PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    let mut chain = std::iter::successors(std::path::absolute(path).ok(), follow).take(MAX_LINKS);
    chain.any(|step| {
        let folder = step.parent().and_then(|folder| folder.canonicalize().ok()).unwrap_or_default();
        folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev"))
    })
}

/// Opens a stream. Stdout and stderr are duplicated rather than opened again, which would give them a second file
/// offset.
fn open_stream(path: &Path) -> io::Result<File> {
    if is_stdout(path) {
        standard::stdout()
    } else if is_stderr(path) {
        standard::stderr()
    } else {
        OpenOptions::new().append(true).open(path)
    }
}

#[cfg(unix)]
mod standard {
    use std::os::fd::AsFd;
    use std::os::unix::fs::MetadataExt;

    use super::*;

    pub fn stdout() -> io::Result<File> {
        io::stdout().as_fd().try_clone_to_owned().map(File::from)
    }

    pub fn stderr() -> io::Result<File> {
        io::stderr().as_fd().try_clone_to_owned().map(File::from)
    }

    pub fn is_named(file: &File, path: &Path) -> bool {
        let (Ok(open), Ok(named)) = (file.metadata(), fs::metadata(path)) else { return false };
        // `/dev/null` does not count as the same output, even if stdout is redirected there too.
        (open.dev(), open.ino()) == (named.dev(), named.ino()) && path != Path::new("/dev/null")
    }
}

#[cfg(windows)]
mod standard {
    use std::os::windows::io::AsHandle;

    use super::*;

    pub fn stdout() -> io::Result<File> {
        io::stdout().as_handle().try_clone_to_owned().map(File::from)
    }

    pub fn stderr() -> io::Result<File> {
        io::stderr().as_handle().try_clone_to_owned().map(File::from)
    }

    pub fn is_named(_file: &File, _path: &Path) -> bool {
        false
    }
}
