//! The coordinator, which runs in processor 0. In each sync it collects every processor's superstep, checks that their
//! collective calls agree, and forwards their data.

use std::collections::VecDeque;
use std::os::unix::net::UnixStream;

use crate::exchange::{Delivery, Get, Instruction, Message, Pid, Put, Report, Slot, Superstep, receive, send};
use crate::system;
use crate::tasks::TaskFile;

pub struct Coordinator {
    /// A socket to each of processors 1 and up.
    streams: Vec<UnixStream>,
    /// For each of them, the report that has been received and is not yet answered.
    reports: Vec<Option<Report>>,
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
    fn report_of(&mut self, pid: usize) -> Result<&mut Option<Report>, String> {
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
            let Some(Report::DirectGet(get)) = *self.report_of(pid)? else { continue };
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
            if let Some(Report::Step(step)) = report.take() {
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
