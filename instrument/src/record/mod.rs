//! Records a run.
//!
//! During the run each process streams binary rows to an unnamed file, which disturbs it least.
//! Afterwards the root turns them all into one CSV, so ranks need no shared file system.

mod traced;

use std::fs::File;
use std::io;
use std::io::{BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use flate2::Compression;
use flate2::write::GzEncoder;
use lapdes_benchmark::{Ranks, RunOptions, Totals, Workload};
use lapdes_files::OutputFile;
use lapdes_models::{Erased, Kernel};
use lapdes_protocols::{Engine, Error, Link, Model, Report};

use traced::{Recording, SpooledEvent, Stopwatch, Traced};

use crate::FORMAT_VERSION;

const ROWS_AT_ONCE: u64 = 8192;

/// Why a run could not be recorded.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RecordError {
    /// The run failed.
    #[error(transparent)]
    Run(#[from] Error),
    /// The file could not be written.
    #[error("cannot write {}: {}", .0.display(), .1)]
    Write(PathBuf, io::Error),
}

/// Runs any model as [`RunOptions::run`] does, and writes its committed events to `path`, compressed if
/// that ends in `.gz`. The digest is that of an untraced run; the run time is longer.
pub fn record<M: Model>(
    model: &M,
    options: &RunOptions,
    ranks: Ranks<'_>,
    path: &Path,
) -> Result<Option<Report<M::Tally>>, RecordError> {
    record_on_engine(&options.built_in_engine()?, model, options, ranks, path)
}

/// Like [`record`], with `engine` in place of the built-in engine and queue.
pub fn record_on_engine<M: Model>(
    engine: &impl Engine,
    model: &M,
    options: &RunOptions,
    ranks: Ranks<'_>,
    path: &Path,
) -> Result<Option<Report<M::Tally>>, RecordError> {
    run_traced(engine, model, options, ranks, path, size_of::<M::Payload>())
}

fn run_traced<M: Model>(
    engine: &impl Engine,
    model: &M,
    options: &RunOptions,
    mut ranks: Ranks<'_>,
    path: &Path,
    payload_bytes: usize,
) -> Result<Option<Report<M::Tally>>, RecordError> {
    // The spool goes beside the trace if possible, because the temporary folder may be small or in memory.
    let beside = std::path::absolute(path).ok().filter(|path| !path.exists() || path.is_file());
    let spool = beside.and_then(|path| tempfile::tempfile_in(path.parent()?).ok()).map_or_else(tempfile::tempfile, Ok);
    let traced = Traced { model, stopwatch: Stopwatch::calibrated(), spool: Mutex::new(spool) };
    let mut report = options.run_on_engine(engine, &traced, ranks.reborrow())?;
    // A rank that had no entity at the end has not spooled its last rows yet.
    report.iter_mut().flat_map(|report| &mut report.tallies).for_each(|tally| traced.spill(&mut tally.rows));

    let spool = traced.spool.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner());
    let writer = report.as_ref().map(|report| Writer::create(path, report, model.lookahead(), payload_bytes));
    let mut copy = SpoolCopier { spool: spool.and_then(|mut file| file.rewind().map(|()| file)), writer };
    match ranks {
        Ranks::Joined(transport) => Link::open(transport, |link| {
            while copy.step(Some(link))? {}
            Ok(())
        })?,
        _ => while copy.step(None)? {},
    }
    copy.writer
        .map_or(Ok(()), |writer| writer?.finish())
        .map_err(|error| RecordError::Write(path.to_owned(), error))?;
    Ok(report.map(|report| report.map_tallies(|tally| tally.inner)))
}

/// [`record`] for a built-in workload.
#[inline(never)]
pub fn record_workload(
    workload: &Workload,
    options: &RunOptions,
    ranks: Ranks<'_>,
    path: &Path,
) -> Result<Option<Report<Totals>>, RecordError> {
    record_workload_on_engine(&options.built_in_engine()?, workload, options, ranks, path)
}

/// Like [`record_workload`], with `engine` in place of the built-in engine and queue.
pub fn record_workload_on_engine(
    engine: &impl Engine,
    workload: &Workload,
    options: &RunOptions,
    ranks: Ranks<'_>,
    path: &Path,
) -> Result<Option<Report<Totals>>, RecordError> {
    let model = Erased::<1>(workload.build(Kernel::new(options.kernel)?, options.per_entity)?);
    run_traced(engine, &model, options, ranks, path, workload.payload_bytes())
}

/// Copies every process's spool into the trace file. Any rank's failure to read or write ends up in the root's
/// `writer`, so that all stop together.
struct SpoolCopier {
    spool: io::Result<File>,
    writer: Option<io::Result<Writer>>,
}

impl SpoolCopier {
    /// Moves a batch of each process's rows to the file. Returns whether to go on.
    fn step(&mut self, mut link: Option<&mut Link<'_>>) -> Result<bool, Error> {
        let mut bytes = Vec::new();
        let read = self.spool.as_mut().map_err(|error| error.to_string()).and_then(|spool| {
            spool
                .take(ROWS_AT_ONCE * size_of::<SpooledEvent>() as u64)
                .read_to_end(&mut bytes)
                .map_err(|error| error.to_string())
        });
        let own = read.map(|_| bytes);
        let batches = match &mut link {
            Some(link) => link.gather(own)?,
            None => vec![own],
        };
        let mut go_on = false;
        if let Some(Ok(writer)) = &mut self.writer {
            go_on = batches.iter().flatten().any(|batch| !batch.is_empty());
            if let Err(error) = batches
                .into_iter()
                .try_for_each(|batch| writer.write(bytemuck::cast_slice(&batch.map_err(io::Error::other)?)))
            {
                (self.writer, go_on) = (Some(Err(error)), false);
            }
        }
        link.map_or(Ok(go_on), |link| link.broadcast(go_on))
    }
}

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
    pub fn create<T>(
        path: &Path,
        report: &Report<Recording<T>>,
        lookahead: f64,
        payload_bytes: usize,
    ) -> io::Result<Self> {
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

    pub fn write(&mut self, rows: &[SpooledEvent]) -> io::Result<()> {
        for &SpooledEvent { source, destination, send_time, receive_time, handling_seconds, duration, is_timer } in rows
        {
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
