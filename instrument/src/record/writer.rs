//! Writes lapdes's own trace format.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use lapdes_engines::Report;
use lapdes_files::OutputFile;

use super::traced::{Row, Tally};
use crate::FORMAT_VERSION;

pub struct Writer {
    sink: Sink,
    text: Vec<u8>,
    memory_bytes: Vec<u64>,
    payload_bytes: usize,
    has_durations: bool,
}

enum Sink {
    Plain(BufWriter<OutputFile>),
    Gzip(GzEncoder<OutputFile>),
}

impl Writer {
    /// Writes the header.
    pub fn create<T>(path: &Path, report: &Report<Tally<T>>, lookahead: f64, payload_bytes: usize) -> io::Result<Self> {
        let file = OutputFile::create(path)?;
        let is_gzip = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("gz"));
        let sink = if is_gzip {
            Sink::Gzip(GzEncoder::new(file, Compression::fast()))
        } else {
            Sink::Plain(BufWriter::new(file))
        };
        let mut entities: Vec<_> = report.tallies.iter().flat_map(|tally| &tally.entities).copied().collect();
        entities.sort_unstable();
        let has_durations = report.tallies.iter().any(|tally| tally.has_durations);

        let mut text = Vec::new();
        writeln!(
            text,
            "# lapdes trace\n# format: {FORMAT_VERSION}\n# entities: {}\n# events: {}",
            entities.len(),
            report.events
        )?;
        if lookahead.is_finite() {
            writeln!(text, "# lookahead: {lookahead:?}")?;
        }
        for alike in entities.chunk_by(|one, next| (one.1, one.2) == (next.1, next.2)) {
            if let (first, bytes, false) = alike[0] {
                writeln!(text, "# memory_bytes {first}-{}: {bytes}", alike[alike.len() - 1].0)?;
            }
        }
        let duration = if has_durations { ",duration" } else { "" };
        writeln!(text, "source,destination,send_time,receive_time,kind,handling_seconds,bytes,memory_bytes{duration}")?;
        let mut writer = Self {
            sink,
            text,
            memory_bytes: entities.iter().map(|entity| entity.1).collect(),
            payload_bytes,
            has_durations,
        };
        writer.write(&[]).map(|()| writer)
    }

    pub fn write(&mut self, rows: &[Row]) -> io::Result<()> {
        for &Row { source, destination, send_time, receive_time, handling_seconds, duration, is_timer } in rows {
            let (kind, nanoseconds) =
                (if is_timer == 1 { "timer" } else { "message" }, (handling_seconds * 1e9 + 0.5) as u64);
            let (bytes, memory) = (self.payload_bytes, self.memory_bytes[destination.index()]);
            write!(
                self.text,
                "{source},{destination},{:?},{:?},{kind},{nanoseconds}e-9,{bytes},{memory}",
                send_time.0, receive_time.0
            )?;
            match (self.has_durations, duration.is_nan()) {
                (false, _) => writeln!(self.text)?,
                (true, true) => writeln!(self.text, ",")?,
                (true, false) => writeln!(self.text, ",{duration:?}")?,
            }
        }
        let text = std::mem::take(&mut self.text);
        match &mut self.sink {
            Sink::Plain(file) => file.write_all(&text),
            Sink::Gzip(file) => file.write_all(&text),
        }
    }

    pub fn finish(self) -> io::Result<()> {
        match self.sink {
            Sink::Plain(file) => file.into_inner()?.finish(),
            Sink::Gzip(file) => file.finish()?.finish(),
        }
    }
}
