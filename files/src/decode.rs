//! Turns bytes, as editors and spreadsheets save them, into UTF-8.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::OnceLock;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::InputError;
use crate::error::NOT_TEXT;

/// The size limit for scenarios, machines and adapters, which people write by hand.
const LARGEST_SETTINGS_FILE: u64 = 1 << 20;
const SAMPLE_BYTES: u64 = 1 << 16;

static ON_GUESS: OnceLock<fn(&str)> = OnceLock::new();

/// Sets the function that is called with a warning when a file's code page has to be guessed. A wrong guess affects
/// only names and comments.
pub fn report_guesses_to(report: fn(&str)) {
    ON_GUESS.get_or_init(|| report);
}

/// Drops a byte-order mark, and converts UTF-16 or a legacy code page to UTF-8. Invalid bytes in text that is otherwise
/// UTF-8 pass through unchanged, for [`decode_text`] to handle.
pub fn decode_reader<R: Read>(mut source: R, name: &str) -> io::Result<impl Read + use<R>> {
    let mut start = Vec::new();
    source.by_ref().take(SAMPLE_BYTES).read_to_end(&mut start)?;
    let encoding = match start[..] {
        _ if Encoding::for_bom(&start).is_some() => None,
        [1..0x80, 0, 1..=0xff, 0, ..] => Some(UTF_16LE),
        [0, 1..0x80, 0, 1..=0xff, ..] => Some(UTF_16BE),
        _ => guess_code_page(&start).inspect(|guess| {
            ON_GUESS.get().inspect(|report| report(&format!("{name} is not UTF-8, and is read as {}", guess.name())));
        }),
    };
    Ok(DecodeReaderBytesBuilder::new()
        .encoding(encoding)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(Cursor::new(start).chain(source)))
}

/// Guesses a legacy code page. Returns `None` for binary data, and for text that is mostly valid UTF-8.
fn guess_code_page(sample: &[u8]) -> Option<&'static Encoding> {
    // A file that is cut off may end within a character.
    let sample = &sample[..sample.iter().rposition(u8::is_ascii).map_or(0, |last| last + 1)];
    let invalid: usize = sample.utf8_chunks().map(|chunk| chunk.invalid().len()).sum();
    let beyond_ascii = sample.iter().filter(|byte| !byte.is_ascii()).count();
    if 3 * invalid <= beyond_ascii || sample.contains(&0) {
        return None;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, true);
    Some(detector.guess(None, Utf8Detection::Deny))
}

/// Decodes UTF-8, reading any invalid byte as Windows-1252.
pub fn decode_text(bytes: &[u8]) -> Cow<'_, str> {
    let mend = |chunk: std::str::Utf8Chunk<'_>| {
        format!("{}{}", chunk.valid(), WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0)
    };
    std::str::from_utf8(bytes).map_or_else(|_| bytes.utf8_chunks().map(mend).collect(), Cow::Borrowed)
}

pub(crate) fn open(path: &Path) -> Result<impl Read, InputError> {
    File::open(path)
        .and_then(|file| decode_reader(file, &path.display().to_string()))
        .map_err(InputError::unreadable(path.display()))
}

fn read_up_to(path: &Path, limit: u64) -> Result<Vec<u8>, InputError> {
    let mut bytes = Vec::new();
    open(path)?.take(limit).read_to_end(&mut bytes).map_err(InputError::unreadable(path.display()))?;
    Ok(bytes)
}

/// The first line that is neither blank nor a comment, which tells what kind of file it is.
pub fn first_line(path: &Path) -> Result<String, InputError> {
    let start = read_up_to(path, SAMPLE_BYTES)?;
    Ok(decode_text(&start)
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
    Ok(decode_text(&bytes).replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " "))
}
