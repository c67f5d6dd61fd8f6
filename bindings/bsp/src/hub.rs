//! Processor 0's second job: in each sync it hears from all, checks that they agree, and passes their data on.

use std::os::unix::net::UnixStream;

use crate::exchange::{Delivery, Get, Message, Order, Pid, Put, Slot, Superstep, receive, send};
use crate::tasks::TaskFile;

pub struct Hub {
    /// To processors 1 and up.
    pub streams: Vec<UnixStream>,
    pub tasks: TaskFile,
}

fn lost(pid: usize) -> impl Fn(std::io::Error) -> String {
    move |_| format!("processor {pid} has crashed, or left without bsp_end")
}

impl Hub {
    /// Returns every processor's superstep.
    pub fn collect(&mut self, own: Superstep) -> Result<Vec<Superstep>, String> {
        let others = (1..).zip(&self.streams).map(|(pid, stream)| receive(stream).map_err(lost(pid)));
        let steps = std::iter::once(Ok(own)).chain(others).collect::<Result<Vec<Superstep>, _>>()?;
        for (pid, step) in steps.iter().enumerate() {
            let (first, problem) = (&steps[0], |what: &str| Err(format!("processors 0 and {pid} {what}")));
            if step.is_last != first.is_last {
                return problem("disagree: one calls bsp_sync where the other calls bsp_end");
            } else if !step.is_last && (step.pushed, step.pops.len()) != (first.pushed, first.pops.len()) {
                return problem("have not made as many calls of bsp_push_reg and bsp_pop_reg");
            } else if !step.is_last && step.tag_bytes != first.tag_bytes {
                return problem("have set different tag sizes");
            }
        }
        self.tasks.add(&steps)?;
        Ok(steps)
    }

    /// Returns processor 0's delivery. `serve` reads its memory.
    pub fn distribute(
        &mut self,
        steps: Vec<Superstep>,
        serve: impl Fn(&[Get]) -> Result<Vec<Vec<u8>>, String>,
    ) -> Result<Delivery, String> {
        let (popped, gotten) = (agree_on_pops(&steps)?, self.fetch(&steps, serve)?);
        let delivery = |gotten| Delivery { gotten, popped: popped.clone(), ..Delivery::default() };
        let mut deliveries: Vec<_> = gotten.into_iter().map(delivery).collect();
        for (from, step) in (0..).zip(steps) {
            for put in step.puts {
                deliveries[put.other as usize].puts.push(Put { other: from, ..put });
            }
            for message in step.messages {
                deliveries[message.other as usize].messages.push(Message { other: from, ..message });
            }
        }
        for ((pid, stream), delivery) in (1..).zip(&self.streams).zip(deliveries.drain(1..)) {
            send(stream, &Order::Take(delivery)).map_err(lost(pid))?;
        }
        Ok(deliveries.swap_remove(0))
    }

    /// For each processor, the data of its gets.
    fn fetch(
        &self,
        steps: &[Superstep],
        serve: impl Fn(&[Get]) -> Result<Vec<Vec<u8>>, String>,
    ) -> Result<Vec<Vec<Vec<u8>>>, String> {
        let mut by_owner = vec![Vec::new(); steps.len()];
        for (from, step) in (0 as Pid..).zip(steps) {
            step.gets.iter().for_each(|get| by_owner[get.other as usize].push(Get { other: from, ..*get }));
        }
        let mut answers = vec![serve(&by_owner[0])?.into_iter()];
        for ((pid, stream), gets) in (1..).zip(&self.streams).zip(by_owner.drain(1..)) {
            let ask = |gets| send(stream, &Order::Serve(gets)).and_then(|()| receive(stream)).map_err(lost(pid));
            answers.push(if gets.is_empty() { Vec::new() } else { ask(gets)? }.into_iter());
        }
        let of_step =
            |step: &Superstep| step.gets.iter().filter_map(|get| answers[get.other as usize].next()).collect();
        Ok(steps.iter().map(of_step).collect())
    }
}

/// Each pop means the newest registration that it may mean on every processor.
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
