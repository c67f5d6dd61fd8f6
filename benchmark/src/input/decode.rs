//! Turns bytes, as editors and spreadsheets save them, into UTF-8.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::InputError;

/// For scenarios, machines and adapters, which people write by hand.
const LARGEST_SETTINGS_FILE: u64 = 1 << 20;

/// Drops a byte-order mark and converts UTF-16, marked or not. Other bytes pass as they are, for
/// [`decode_text`] to judge.
pub fn decode_reader(mut source: impl Read) -> io::Result<impl Read> {
    let mut start = Vec::new();
    source.by_ref().take(4).read_to_end(&mut start)?;
    let unmarked = match start[..] {
        [1..0x80, 0, 1..=0xff, 0] => Some(UTF_16LE),
        [0, 1..0x80, 0, 1..=0xff] => Some(UTF_16BE),
        _ => None,
    };
    Ok(DecodeReaderBytesBuilder::new()
        .encoding(unmarked)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(Cursor::new(start).chain(source)))
}

/// UTF-8 if it is valid, and otherwise Windows-1252. Only names and comments can tell the difference.
pub fn decode_text(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    std::str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Into::into)
}

fn read_up_to(path: &Path, limit: u64) -> Result<Vec<u8>, InputError> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(decode_reader)
        .and_then(|reader| reader.take(limit).read_to_end(&mut bytes))
        .map_err(|error| InputError::new(path.display(), format!("cannot read it: {error}")))?;
    Ok(bytes)
}

/// Enough of a file to tell what kind it is.
pub fn read_start(path: &Path) -> Result<String, InputError> {
    Ok(decode_text(&read_up_to(path, 4096)?).into_owned())
}

/// Reads a small text file.
pub fn read_text(path: &Path) -> Result<String, InputError> {
    let bytes = read_up_to(path, LARGEST_SETTINGS_FILE + 1)?;
    if bytes.len() as u64 > LARGEST_SETTINGS_FILE {
        return Err(InputError::new(path.display(), "it is larger than the limit of 1 MiB for a file of settings"));
    }
    Ok(decode_text(&bytes).replace("\r\n", "\n").replace('\r', "\n"))
}
