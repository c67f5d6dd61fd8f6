//! Turns bytes, as editors and spreadsheets save them, into UTF-8.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::error::NOT_TEXT;
use crate::{InputError, excerpt};

/// The size limit for scenarios, machines and adapters, which people write by hand.
const LARGEST_SETTINGS_FILE: u64 = 1 << 20;
const SAMPLE_BYTES: u64 = 1 << 16;

/// Reads UTF-8, or what a byte-order mark says. Each invalid byte becomes U+FFFD.
pub(crate) fn decode_reader<R: Read>(source: R) -> impl Read + use<R> {
    DecodeReaderBytesBuilder::new().encoding(Some(UTF_8)).bom_override(true).build(source)
}

/// Refuses a name that has lost a byte in decoding, since it could then equal another.
pub fn check_name(name: &str) -> Result<(), String> {
    if name.contains(char::REPLACEMENT_CHARACTER) {
        return Err(format!("`{}` has a byte that is not UTF-8; save the file as UTF-8", excerpt(name)));
    }
    Ok(())
}

pub(crate) fn open(path: &Path) -> Result<impl Read, InputError> {
    File::open(path).map(decode_reader).map_err(InputError::unreadable(path.display()))
}

fn read_up_to(path: &Path, limit: u64) -> Result<Vec<u8>, InputError> {
    let mut bytes = Vec::new();
    open(path)?.take(limit).read_to_end(&mut bytes).map_err(InputError::unreadable(path.display()))?;
    Ok(bytes)
}

/// The first line that is neither blank nor a comment, which tells what kind of file it is.
pub fn first_line(path: &Path) -> Result<String, InputError> {
    let start = read_up_to(path, SAMPLE_BYTES)?;
    Ok(String::from_utf8_lossy(&start)
        .split(['\n', '\r'])
        .map(str::trim)
        .find(|line| !line.is_empty() && !line.starts_with('#'))
        .unwrap_or_default()
        .to_owned())
}

/// Reads a small text file.
pub fn read_text(path: &Path) -> Result<String, InputError> {
    let bytes = read_up_to(path, LARGEST_SETTINGS_FILE + 1)?;
    if bytes.len() as u64 > LARGEST_SETTINGS_FILE {
        return Err(InputError::new(path.display(), "it is larger than the limit of 1 MiB for a file of settings"));
    }
    if bytes.contains(&0) {
        return Err(InputError::new(path.display(), NOT_TEXT));
    }
    Ok(String::from_utf8_lossy(&bytes).replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " "))
}
