//! Reads a trace of any known format, recognised by its content.

mod builder;
mod csv;
mod fields;
mod json;
mod omnet;
mod ross;
mod source;

use std::path::Path;

use builder::Builder;
use lapdes_benchmark::InputError;
use source::Source;

use crate::Trace;

impl Trace {
    /// Reads a file, compressed or not. One that is cut off gives what it holds, with a warning; a bad
    /// row is an error that names it.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        let mut source = Source::open(path)?;
        let mut builder = Builder::new();
        let start = source.peek()?;
        if let Some(order) = ross::recognize(&start) {
            ross::read(&mut source, order, &mut builder)?;
        } else {
            source = source.into_text()?;
            match text_kind(&source.peek()?) {
                Some(Text::Json) => json::read(&mut source, path, &mut builder)?,
                Some(Text::Omnet) => omnet::read(&mut source, &mut builder)?,
                Some(Text::Csv) => csv::read(&mut source, None, &mut builder)?,
                None => {
                    return Err(source
                        .error("this is no trace that lapdes knows: its own CSV, desMetrics, ns-3, ROSS or OMNeT++"));
                }
            }
        }
        builder.finish(&source)
    }

    /// Whether a file is more likely a trace than a scenario. A pipe cannot be asked twice, and is.
    pub fn is_likely(path: &Path) -> bool {
        let is_trace = || {
            let mut source = Source::open(path).ok()?;
            if ross::recognize(&source.peek().ok()?).is_some() {
                return Some(true);
            }
            let start = source.into_text().ok()?.peek().ok()?;
            let is_setting = |line: &[u8]| {
                line.split(|&byte| byte == b'=')
                    .next()
                    .is_some_and(|key| key.len() < line.len() && key.len() < 40 && !key.contains(&b','))
            };
            let has_settings = significant_lines(&start).any(is_setting);
            Some(
                !has_settings
                    || matches!(text_kind(&start), Some(Text::Omnet))
                    || start.trim_ascii_start().starts_with(b"{")
                    || start.starts_with(b"sep="),
            )
        };
        path.exists() && (!path.is_file() || is_trace().unwrap_or(true))
    }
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
    Some(match start.trim_ascii_start() {
        _ if start.contains(&0) => return None,
        [b'{', ..] => Text::Json,
        [b'[', rest @ ..] if opens_json(rest) => Text::Json,
        _ if significant_lines(start).any(|line| line.starts_with(b"SB ") || line.starts_with(b"E # ")) => Text::Omnet,
        _ => Text::Csv,
    })
}
