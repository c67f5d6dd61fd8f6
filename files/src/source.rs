//! The bytes of a trace or a graph: decompressed, decoded, and within limits.

use std::cell::Cell;
use std::fmt::Display;
use std::fs::File;
use std::io;
use std::io::{BufRead, BufReader, Cursor, ErrorKind, Read};
use std::path::Path;
use std::rc::Rc;

use crate::error::NOT_TEXT;
use crate::text::{LINE_TOO_LONG, LONGEST_LINE, decode_reader};
use crate::{InputError, LineEnd, LineSplitter};

const BUFFER: usize = 1 << 16;
const TAR_MAGIC_AT: usize = 257;
const MAX_BYTES: u64 = 1 << 40;
/// This limit stops a compression bomb quickly. One that does hold records is stopped by the memory limit.
const MAX_BYTES_WITHOUT_A_RECORD: u64 = 1 << 26;

pub struct Source {
    name: String,
    reader: BufReader<Box<dyn Read>>,
    pub meter: Rc<Meter>,
    lines: LineSplitter,
    is_at_end: bool,
}

#[derive(Default)]
pub struct Meter {
    bytes: Cell<u64>,
    bytes_at_last_record: Cell<u64>,
    is_cut_off: Cell<bool>,
}

impl Meter {
    pub fn saw_record(&self) {
        self.bytes_at_last_record.set(self.bytes.get());
    }
}

/// Enforces the limits, and turns a compressed stream's sudden end into an ordinary one.
struct Metered(Box<dyn Read>, Rc<Meter>);

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(inner, meter) = self;
        if meter.bytes.get() > MAX_BYTES {
            return Err(io::Error::other("it is larger than the limit of 1 TiB, decompressed"));
        }
        if meter.bytes.get() - meter.bytes_at_last_record.get() > MAX_BYTES_WITHOUT_A_RECORD {
            return Err(io::Error::other("it goes on for more than the limit of 64 MiB without an event or an edge"));
        }
        match if meter.is_cut_off.get() { Ok(0) } else { inner.read(buffer) } {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                meter.is_cut_off.set(true);
                Ok(0)
            }
            result => result.inspect(|&count| meter.bytes.set(meter.bytes.get() + count as u64)),
        }
    }
}

impl Source {
    pub fn open(path: &Path) -> Result<Self, InputError> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(InputError::unreadable(&name))?;
        let mut source = Self {
            name,
            reader: BufReader::new(Box::new(file)),
            meter: Rc::default(),
            lines: LineSplitter::default(),
            is_at_end: false,
        };
        let start = source.peek()?;
        let unpacked: Box<dyn Read> = match start[..] {
            [0x1f, 0x8b, 8, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(source.reader)),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Box::new(bzip2::bufread::MultiBzDecoder::new(source.reader)),
            [0xfd, b'7', b'z', b'X', ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] | [b'P', b'K', 3, 4, ..] => {
                return Err(source.error("it is packed with xz, zstd or zip; unpack it, or use gzip or bzip2"));
            }
            _ => Box::new(source.reader),
        };
        let reader: Box<dyn Read> = Box::new(Metered(unpacked, source.meter.clone()));
        source.reader = BufReader::with_capacity(BUFFER, reader);
        if source
            .peek()?
            .get(TAR_MAGIC_AT..)
            .is_some_and(|rest| rest.starts_with(b"ustar\0") || rest.starts_with(b"ustar  \0"))
        {
            return Err(source.error("it is a tar archive; unpack it, and name the file within"));
        }
        Ok(source)
    }

    pub fn into_text(self) -> Self {
        Self { reader: BufReader::with_capacity(BUFFER, Box::new(decode_reader(self.reader))), ..self }
    }

    /// Returns the first bytes without consuming them.
    pub fn peek(&mut self) -> Result<Vec<u8>, InputError> {
        let mut start = Vec::new();
        self.reader.by_ref().take(BUFFER as u64).read_to_end(&mut start).map_err(|error| self.unreadable(error))?;
        let rest = std::mem::replace(&mut self.reader, BufReader::with_capacity(0, Box::new(io::empty())));
        self.reader = BufReader::with_capacity(BUFFER, Box::new(Cursor::new(start.clone()).chain(rest)));
        Ok(start)
    }

    /// Like [`peek`](Self::peek), but refuses binary data.
    pub fn peek_text(&mut self) -> Result<Vec<u8>, InputError> {
        let start = self.peek()?;
        if start.contains(&0) { Err(self.error(NOT_TEXT)) } else { Ok(start) }
    }

    /// Whether the bytes that [`peek`](Self::peek) gave are the whole file.
    pub fn is_all_in(&self, start: &[u8]) -> bool {
        start.len() < BUFFER && !self.is_cut_off()
    }

    pub fn reader(&mut self) -> &mut impl BufRead {
        &mut self.reader
    }

    /// Reads a line. Returns whether it had its line end, or `None` after the last.
    pub fn read_line(&mut self, line: &mut Vec<u8>) -> Result<Option<bool>, InputError> {
        match self.lines.read(&mut self.reader, line, LONGEST_LINE).map_err(InputError::unreadable(&self.name))? {
            Some(LineEnd::TooLong) => Err(self.error_on_line(LINE_TOO_LONG)),
            end => {
                self.is_at_end = end.is_none();
                Ok(end.map(|end| end == LineEnd::Complete))
            }
        }
    }

    /// Calls `visit` with the number and the text of each remaining line, until it returns false.
    pub fn take_lines(&mut self, mut visit: impl FnMut(u64, &str) -> Result<bool, String>) -> Result<(), InputError> {
        let mut line = Vec::new();
        while self.read_line(&mut line)?.is_some() {
            if line.contains(&0) {
                return Err(self.error_on_line(NOT_TEXT));
            }
            if !visit(self.line(), &String::from_utf8_lossy(&line)).map_err(|problem| self.error_on_line(problem))? {
                break;
            }
        }
        Ok(())
    }

    /// Like [`take_lines`](Self::take_lines), to the end.
    pub fn for_each_line(&mut self, mut visit: impl FnMut(u64, &str) -> Result<(), String>) -> Result<(), InputError> {
        self.take_lines(|number, line| visit(number, line).map(|()| true))
    }

    /// The number of the line last read.
    pub fn line(&self) -> u64 {
        self.lines.number
    }

    /// Whether all lines have been read.
    pub fn is_at_end(&self) -> bool {
        self.is_at_end
    }

    /// Whether a compressed stream stopped before its end.
    pub fn is_cut_off(&self) -> bool {
        self.meter.is_cut_off.get()
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn error(&self, problem: impl Display) -> InputError {
        InputError::new(&self.name, problem)
    }

    pub fn error_on_line(&self, problem: impl Display) -> InputError {
        self.error_at(self.line(), problem)
    }

    pub fn error_at(&self, line: u64, problem: impl Display) -> InputError {
        InputError::new(format!("{}:{line}", self.name), problem)
    }

    pub fn unreadable(&self, error: io::Error) -> InputError {
        InputError::unreadable(&self.name)(error)
    }
}
