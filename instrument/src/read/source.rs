//! The bytes of a trace: decompressed, decoded, and within limits.

use std::cell::Cell;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};
use std::path::Path;
use std::rc::Rc;

use lapdes_benchmark::InputError;
use lapdes_benchmark::input::decode_reader;

const BUFFER: usize = 1 << 16;
const LONGEST_LINE: usize = 1 << 24;
const MOST_BYTES: u64 = 1 << 40;
/// This is what stops a compression bomb quickly: one that does hold events meets the memory limit.
const MOST_BYTES_WITHOUT_AN_EVENT: u64 = 1 << 26;

pub struct Source {
    name: String,
    reader: BufReader<Box<dyn Read>>,
    pub meter: Rc<Meter>,
    /// Of the line last read, from 1.
    pub line: u64,
    after_return: bool,
}

#[derive(Default)]
pub struct Meter {
    bytes: Cell<u64>,
    bytes_at_last_event: Cell<u64>,
    is_cut_off: Cell<bool>,
}

impl Meter {
    pub fn saw_event(&self) {
        self.bytes_at_last_event.set(self.bytes.get());
    }
}

/// Enforces the limits, and turns a compressed stream's sudden end into an ordinary one.
struct Metered(Box<dyn Read>, Rc<Meter>);

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(inner, meter) = self;
        if meter.bytes.get() > MOST_BYTES {
            return Err(io::Error::other("it is larger than the limit of 1 TiB, decompressed"));
        }
        if meter.bytes.get() - meter.bytes_at_last_event.get() > MOST_BYTES_WITHOUT_AN_EVENT {
            return Err(io::Error::other("it goes on for more than the limit of 64 MiB without an event"));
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
        let file = File::open(path).map_err(|error| InputError::new(&name, format!("cannot read it: {error}")))?;
        let mut source =
            Self { name, reader: BufReader::new(Box::new(file)), meter: Rc::default(), line: 0, after_return: false };
        let start = source.peek()?;
        let unpacked: Box<dyn Read> = match start[..] {
            [0x1f, 0x8b, 8, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(source.reader)),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Box::new(bzip2::bufread::MultiBzDecoder::new(source.reader)),
            [0xfd, b'7', b'z', b'X', ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] | [b'P', b'K', 3, 4, ..] => {
                return Err(source.error("it is packed with xz, zstd or zip; unpack it, or use gzip or bzip2"));
            }
            _ => Box::new(source.reader),
        };
        Ok(Self {
            reader: BufReader::with_capacity(BUFFER, Box::new(Metered(unpacked, source.meter.clone()))),
            ..source
        })
    }

    pub fn into_text(self) -> Result<Self, InputError> {
        let decoded = decode_reader(self.reader)
            .map_err(|error| InputError::new(&self.name, format!("cannot read it: {error}")))?;
        Ok(Self { reader: BufReader::with_capacity(BUFFER, Box::new(decoded)), ..self })
    }

    /// The first bytes, which stay there to be read.
    pub fn peek(&mut self) -> Result<Vec<u8>, InputError> {
        let mut start = Vec::new();
        self.reader.by_ref().take(BUFFER as u64).read_to_end(&mut start).map_err(|error| self.unreadable(&error))?;
        let rest = std::mem::replace(&mut self.reader, BufReader::with_capacity(0, Box::new(io::empty())));
        self.reader = BufReader::with_capacity(BUFFER, Box::new(Cursor::new(start.clone()).chain(rest)));
        Ok(start)
    }

    pub fn reader(&mut self) -> &mut impl BufRead {
        &mut self.reader
    }

    /// Reads a line without its end, which may be LF, CRLF or CR. Returns whether it had one, or
    /// `None` after the last.
    pub fn read_line(&mut self, line: &mut Vec<u8>) -> Result<Option<bool>, InputError> {
        line.clear();
        self.line += 1;
        loop {
            let buffer = match self.reader.fill_buf() {
                Ok([]) => return Ok((!line.is_empty()).then_some(false)),
                Ok(buffer) => buffer,
                Err(error) => return Err(self.unreadable(&error)),
            };
            let start = usize::from(std::mem::take(&mut self.after_return) && buffer[0] == b'\n');
            let end = memchr::memchr2(b'\n', b'\r', &buffer[start..]).map(|length| start + length);
            line.extend_from_slice(&buffer[start..end.unwrap_or(buffer.len())]);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.reader.consume(used);
            if line.len() > LONGEST_LINE {
                return Err(self.error_on_line("the line is longer than the limit of 16 MiB"));
            }
            if end.is_some() {
                return Ok(Some(true));
            }
        }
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
        InputError::new(format!("{}:{}", self.name, self.line), problem)
    }

    pub fn unreadable(&self, error: &io::Error) -> InputError {
        self.error(format!("cannot read it: {error}"))
    }
}
