//! Reads a trace of any known format, recognised by its content.

mod builder;
mod csv;
mod json;
mod omnet;
mod ross;

use std::path::Path;

use lapdes_benchmark::InputError;
use lapdes_files::source::Source;

use builder::Builder;

use crate::contents::Contents;

pub fn read(path: &Path) -> Result<Contents, InputError> {
    let mut source = Source::open(path)?;
    let mut builder = Builder::new();
    let start = source.peek()?;
    if let Some(order) = ross::recognize(&start) {
        ross::read(&mut source, order, &mut builder)?;
    } else {
        source = source.into_text();
        let start = source.peek()?;
        if source.is_all_in(&start) && start.trim_ascii().is_empty() {
            return Err(InputError::empty(source.name()));
        }
        match text_kind(&start) {
            Some(Text::Json) => json::read(&mut source, path, &mut builder)?,
            Some(Text::Omnet) => return omnet::read(&mut source, builder),
            Some(Text::Csv) => csv::read(&mut source, None, &mut builder)?,
            None => {
                return Err(source
                    .error("this is not a trace that lapdes knows: its own CSV, desMetrics, ns-3, ROSS or OMNeT++"));
            }
        }
    }
    builder.finish(&source)
}

enum Text {
    Json,
    Omnet,
    Csv,
}

fn significant_lines(start: &[u8]) -> impl Iterator<Item = &[u8]> {
    start
        .split(|&byte| matches!(byte, b'\n' | b'\r'))
        .map(<[u8]>::trim_ascii)
        .filter(|line| !line.is_empty() && !line.starts_with(b"#"))
}

fn text_kind(start: &[u8]) -> Option<Text> {
    let opens_json = |rest: &[u8]| matches!(rest.trim_ascii_start().first(), None | Some(b'{' | b'[' | b']'));
    let opens_entry = |line: &[u8]| line.starts_with(b"SB ") || line.starts_with(b"E # ");
    // A model may print any byte into OMNeT++'s log.
    let before_nul = start.split(|&byte| byte == 0).next().unwrap_or_default();
    Some(match start.trim_ascii_start() {
        _ if significant_lines(before_nul).any(opens_entry) => Text::Omnet,
        _ if start.contains(&0) => return None,
        [b'{', ..] => Text::Json,
        [b'[', rest @ ..] if opens_json(rest) => Text::Json,
        _ => Text::Csv,
    })
}
