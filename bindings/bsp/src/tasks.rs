//! The task file: a task for each processor and superstep, with one message for each processor that its data goes to.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::PathBuf;

use lapdes_files::OutputFile;
use serde_json::json;

use crate::exchange::{Pid, Superstep};

pub struct TaskFile {
    path: PathBuf,
    /// An anonymous temporary file, so that an aborted program leaves nothing behind.
    lines: BufWriter<File>,
    supersteps: u32,
}

impl TaskFile {
    /// A program's later parallel parts have files of their own, whose names end in `.2`, `.3` and so on.
    pub fn create(processors: u32, earlier_parts: u32) -> Result<Self, String> {
        let program = std::env::args_os().next().map(PathBuf::from).unwrap_or_default();
        let default = || format!("{}.tasks.jsonl", program.file_name().unwrap_or_default().to_string_lossy()).into();
        let mut path: PathBuf = std::env::var_os("LAPDES_BSP_TASKS").map_or_else(default, PathBuf::from);
        if earlier_parts > 0 && !lapdes_files::is_stream(&path) {
            path.as_mut_os_string().push(format!(".{}", earlier_parts + 1));
        }
        let open = || {
            drop(OutputFile::create(&path)?);
            let mut lines = BufWriter::new(tempfile::tempfile()?);
            writeln!(lines, "{}", json!({"format": 1, "processors": processors})).map(|()| lines)
        };
        let lines = open().map_err(|error| cannot_write(&path, error))?;
        // The path is made absolute because the program may change its working directory.
        let path = if lapdes_files::is_stream(&path) { path } else { std::path::absolute(&path).unwrap_or(path) };
        Ok(Self { path, lines, supersteps: 0 })
    }

    pub fn add(&mut self, steps: &[Superstep]) -> Result<(), String> {
        let mut traffic = vec![BTreeMap::<Pid, usize>::new(); steps.len()];
        for (own, step) in (0..).zip(steps) {
            let puts = step.puts.iter().map(|put| (own, put.other, put.data.len()));
            let gets = step.gets.iter().map(|get| (get.other, own, get.bytes));
            let gets = gets.chain(step.fetched_directly.iter().map(|(&other, &bytes)| (other, own, bytes)));
            let messages = step.messages.iter().map(|it| (own, it.other, it.tag.len() + it.payload.len()));
            for (from, to, bytes) in puts.chain(gets).chain(messages).filter(|(from, to, _)| from != to) {
                *traffic[from as usize].entry(to).or_default() += bytes;
            }
        }
        let number = self.supersteps;
        self.supersteps += 1;
        for ((own, step), traffic) in (0 as Pid..).zip(steps).zip(traffic) {
            // Each processor starts with the one after it, so that they do not all send to the same one first.
            let in_turn = traffic.range(own..).chain(traffic.range(..own));
            let sends: Vec<_> = in_turn.map(|(to, bytes)| json!({"processor": to, "bytes": bytes})).collect();
            let mut task = json!({"id": format!("{own}.{number}"), "processor": own, "seconds": step.seconds, "superstep": number});
            if !sends.is_empty() {
                task["sends"] = sends.into();
            }
            if let Some(before) = number.checked_sub(1) {
                task["after_barrier"] = before.into();
            }
            if !step.is_last {
                task["enters_barrier"] = number.into();
            }
            writeln!(self.lines, "{task}").map_err(|error| cannot_write(&self.path, error))?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<(), String> {
        let store = || {
            let (mut lines, mut out) = (self.lines.into_inner()?, OutputFile::create(&self.path)?);
            lines.rewind()?;
            io::copy(&mut lines, &mut out)?;
            out.finish()
        };
        store().map_err(|error| cannot_write(&self.path, error))?;
        eprintln!("To predict its time on a machine: lapdes replay {} --machine NAME", self.path.display());
        Ok(())
    }
}

fn cannot_write(path: &std::path::Path, error: io::Error) -> String {
    format!("cannot write {}, which LAPDES_BSP_TASKS can change: {error}", path.display())
}
