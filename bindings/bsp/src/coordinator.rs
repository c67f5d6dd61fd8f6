//! The coordinator, which runs in processor 0. In each sync it collects every processor's superstep, checks that their
//! collective calls agree, and forwards their data.

use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::io;
use std::io::{BufWriter, Seek, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use lapdes_files::OutputFile;
use serde_json::json;

use crate::exchange::{Arrival, Delivery, Get, Instruction, Message, Pid, Put, Slot, Superstep, receive, send};
use crate::system;

pub struct Coordinator {
    /// A socket to each of processors 1 and up.
    streams: Vec<UnixStream>,
    /// For each of them, the report that has been received and is not yet answered.
    reports: Vec<Option<Arrival>>,
    tasks: TaskFile,
}

/// Reads processor 0's memory for these gets.
pub type Serve<'a> = &'a dyn Fn(&[Get]) -> Result<Vec<Vec<u8>>, String>;

fn lost(pid: usize) -> impl Fn(std::io::Error) -> String {
    move |_| format!("processor {pid} has crashed, or left without bsp_end")
}

impl Coordinator {
    pub fn new(streams: Vec<UnixStream>, tasks: TaskFile) -> Self {
        Self { reports: streams.iter().map(|_| None).collect(), streams, tasks }
    }

    /// Waits until a processor other than 0 has stopped, and returns why it has.
    fn report_of(&mut self, pid: usize) -> Result<&mut Option<Arrival>, String> {
        let report = &mut self.reports[pid - 1];
        if report.is_none() {
            *report = Some(receive(&self.streams[pid - 1]).map_err(lost(pid))?);
        }
        Ok(report)
    }

    /// The data for gets from the memory of `owner`.
    fn read(&self, owner: usize, gets: Vec<Get>, serve: Serve<'_>) -> Result<Vec<Vec<u8>>, String> {
        let Some(index) = owner.checked_sub(1).filter(|_| !gets.is_empty()) else { return serve(&gets) };
        let stream = &self.streams[index];
        send(stream, &Instruction::Serve(gets)).and_then(|()| receive(stream)).map_err(lost(owner))
    }

    /// Fetches the data of a direct get once its owner has stopped, which it does within the same superstep.
    pub fn fetch_directly(&mut self, from: Pid, get: Get, serve: Serve<'_>) -> Result<Delivery, String> {
        let owner = get.other as usize;
        if owner > 0 {
            self.report_of(owner)?;
        }
        Ok(Delivery { fetched: self.read(owner, vec![Get { other: from, ..get }], serve)?, ..Delivery::default() })
    }

    fn deliver(&self, pid: usize, delivery: Delivery) -> Result<(), String> {
        send(&self.streams[pid - 1], &Instruction::Deliver(delivery)).map_err(lost(pid))
    }

    /// Answers direct gets until all others have ended their superstep. They take turns, since one may poll another.
    fn await_others(&mut self, serve: Serve<'_>) -> Result<(), String> {
        let mut running: VecDeque<_> = (1..=self.streams.len()).collect();
        while let Some(pid) = running.pop_front() {
            let Some(Arrival::DirectGet(get)) = *self.report_of(pid)? else { continue };
            let delivery = self.fetch_directly(pid as Pid, get, serve)?;
            self.reports[pid - 1] = None;
            self.deliver(pid, delivery)?;
            running.push_back(pid);
        }
        Ok(())
    }

    /// Returns every processor's superstep.
    pub fn collect(&mut self, own: Superstep, serve: Serve<'_>) -> Result<Vec<Superstep>, String> {
        self.await_others(serve)?;
        let mut steps = vec![own];
        for report in &mut self.reports {
            if let Some(Arrival::Step(step)) = report.take() {
                steps.push(step);
            }
        }
        for (pid, step) in steps.iter().enumerate() {
            let (first, problem) = (&steps[0], |what: &str| Err(format!("processors 0 and {pid} {what}")));
            if step.is_last != first.is_last {
                return problem("disagree: one calls bsp_sync where the other calls bsp_end");
            // After the end only processor 0 goes on, and it sees what it has written itself.
            } else if step.change_to_globals != first.change_to_globals
                && !(step.is_last && step.change_to_globals == 0)
            {
                return problem(
                    "have written different things to global variables, which MulticoreBSP's threads share and these \
                     processes do not; make them local and pass them with bsp_put, or use bsp.h if no other processor reads them",
                );
            } else if !step.is_last && (step.pushed, step.pops.len()) != (first.pushed, first.pops.len()) {
                return problem("have not made as many calls of bsp_push_reg and bsp_pop_reg");
            } else if !step.is_last && step.tag_bytes != first.tag_bytes {
                return problem("have set different tag sizes");
            } else if !step.is_last && step.tag_settings != first.tag_settings {
                return problem("have not made as many calls of bsp_set_tagsize");
            }
        }
        self.tasks.add(&steps)?;
        Ok(steps)
    }

    /// Lets the other processors go after the last superstep, and writes the task file.
    pub fn finish(self) -> Result<(), String> {
        (1..=self.streams.len()).try_for_each(|pid| self.deliver(pid, Delivery::default()))?;
        system::reap();
        self.tasks.finish()
    }

    /// Sends every other processor its delivery, and returns processor 0's.
    pub fn distribute(&mut self, steps: Vec<Superstep>, serve: Serve<'_>) -> Result<Delivery, String> {
        let (popped, fetched) = (agree_on_pops(&steps)?, self.fetch(&steps, serve)?);
        let delivery = |fetched| Delivery { fetched, popped: popped.clone(), ..Delivery::default() };
        let mut deliveries: Vec<_> = fetched.into_iter().map(delivery).collect();
        for (from, step) in (0..).zip(steps) {
            for put in step.puts {
                deliveries[put.other as usize].puts.push(Put { other: from, ..put });
            }
            for message in step.messages {
                deliveries[message.other as usize].messages.push(Message { other: from, ..message });
            }
        }
        for (pid, delivery) in (1..).zip(deliveries.drain(1..)) {
            self.deliver(pid, delivery)?;
        }
        Ok(deliveries.swap_remove(0))
    }

    /// For each processor, the data of its gets.
    fn fetch(&self, steps: &[Superstep], serve: Serve<'_>) -> Result<Vec<Vec<Vec<u8>>>, String> {
        let mut by_owner = vec![Vec::new(); steps.len()];
        for (from, step) in (0 as Pid..).zip(steps) {
            step.gets.iter().for_each(|get| by_owner[get.other as usize].push(Get { other: from, ..*get }));
        }
        let answers =
            by_owner.into_iter().enumerate().map(|(owner, gets)| Ok(self.read(owner, gets, serve)?.into_iter()));
        let mut answers = answers.collect::<Result<Vec<_>, String>>()?;
        let of_step =
            |step: &Superstep| step.gets.iter().filter_map(|get| answers[get.other as usize].next()).collect();
        Ok(steps.iter().map(of_step).collect())
    }
}

/// Resolves each pop to the newest registration that its address may refer to on every processor.
fn agree_on_pops(steps: &[Superstep]) -> Result<Vec<Slot>, String> {
    let mut popped = Vec::new();
    for (index, candidates) in steps[0].pops.iter().enumerate() {
        let is_agreed =
            |slot: &Slot| !popped.contains(slot) && steps.iter().all(|step| step.pops[index].contains(slot));
        let slot = candidates.iter().copied().rfind(is_agreed);
        popped.push(slot.ok_or("the processors' calls of bsp_pop_reg do not name the same registration")?);
    }
    Ok(popped)
}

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
