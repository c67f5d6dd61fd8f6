//! OMNeT++'s event log. Only `E` lines are needed: each names the event that caused it.

use lapdes_benchmark::InputError;
use lapdes_files::{decode_text, excerpt};

use super::builder::Row;
use super::{Builder, Source};
use crate::TraceFormat;

#[derive(Default)]
struct Log {
    /// The log's number for each event of the trace, ascending.
    numbers: Vec<i64>,
    without_cause: u64,
}

pub fn read(source: &mut Source, builder: &mut Builder) -> Result<(), InputError> {
    builder.format = TraceFormat::Omnet;
    let (mut line, mut log, mut is_open) = (Vec::new(), Log::default(), false);
    while let Some(is_complete) = source.read_line(&mut line)? {
        is_open = (is_open || line.starts_with(b"SB ")) && !line.starts_with(b"SE");
        match (line.strip_prefix(b"E "), is_complete) {
            (Some(pairs), true) => {
                log.read_event(&decode_text(pairs), builder).map_err(|problem| source.error_on_line(problem))?;
                source.meter.saw_event();
            }
            (_, false) if !line.starts_with(b"SE") => {
                builder.cut_off = Some(format!("line {} is incomplete", source.line()))
            }
            _ => {}
        }
    }
    if is_open {
        builder.cut_off.get_or_insert("it lacks the SE line that ends a log".into());
    }
    if log.without_cause > 0 {
        builder.warnings.push(format!(
            "the causes of {} events are not in the log, so these count as timers without delay",
            log.without_cause
        ));
    }
    Ok(())
}

impl Log {
    fn read_event(&mut self, pairs: &str, builder: &mut Builder) -> Result<(), String> {
        let words = words(pairs);
        let value = |key: &str| words.chunks_exact(2).find(|pair| pair[0] == key).map(|pair| pair[1].trim_matches('"'));
        let bad = |key: &str| {
            format!("an event's `{key}` is \"{}\", which is no number", excerpt(value(key).unwrap_or_default()))
        };
        let whole = |key: &str| value(key).and_then(|text| text.parse::<i64>().ok()).ok_or_else(|| bad(key));
        let number = whole("#")?;
        if number == 0 {
            return Ok(());
        }
        if self.numbers.last().is_some_and(|&last| last >= number) {
            return Err(format!("event {number} is out of order"));
        }
        let receive_time = value("t").and_then(|text| text.parse().ok()).ok_or_else(|| bad("t"))?;
        let destination = builder.numbered_entity(whole("m")?.try_into().map_err(|_| bad("m"))?)?;
        let cause = if value("ce").is_some() { whole("ce")? } else { -1 };
        let (source, send_time) = match self.numbers.binary_search(&cause) {
            Ok(index) => (builder.columns.routes[index].1, builder.columns.times[index].1.0),
            // Initialisation is no traffic, so what it scheduled is the module's own.
            Err(_) if cause == 0 => (destination, 0.0),
            Err(_) => {
                self.without_cause += 1;
                (destination, receive_time)
            }
        };
        self.numbers.push(number);
        builder.push(&Row { source, destination, send_time, receive_time, ..Row::default() })
    }
}

/// Splits at spaces outside quotes. A backslash escapes the next character.
fn words(text: &str) -> Vec<&str> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    let at_gap = |letter: char| {
        let is_plain = !std::mem::take(&mut is_escaped);
        is_escaped = is_plain && letter == '\\';
        is_quoted ^= is_plain && letter == '"';
        is_plain && !is_quoted && letter == ' '
    };
    text.split(at_gap).filter(|word| !word.is_empty()).collect()
}
