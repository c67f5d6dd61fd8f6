//! BSP programs, with BSPlib's operations, built on tasks.

use crate::mailbox::{Message, Processor, Tag};
use crate::program::{Program, Task};

/// A program of supersteps. Wrap it in [`Bsp`] to replay it.
pub trait BspProgram: Sync {
    /// One processor's private data.
    type State: Clone + 'static;

    /// The number of processors that the program runs on.
    fn processors(&self) -> u32;

    /// Makes a processor's private data, and the memory that others may put into and get from.
    fn build(&self, processor: Processor) -> (Self::State, Vec<f64>);

    /// Runs one superstep, and ends it with [`Superstep::sync`] or [`Superstep::halt`]. All processors
    /// must halt in the same superstep.
    fn superstep(&self, state: &mut Self::State, step: &mut Superstep<'_, '_>) -> Next;

    /// A processor's part of the program's result. The parts are added, wrapping.
    fn result(&self, _state: &Self::State, _memory: &[f64]) -> u64 {
        0
    }
}

/// How a superstep ends.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Next {
    goes_on: bool,
}

/// One processor in one superstep. What it puts, gets and sends takes effect at the sync.
pub struct Superstep<'a, 'task> {
    task: &'a mut Task<'task>,
    number: u32,
    memory: &'a mut [f64],
    messages: Vec<Message>,
    gets: usize,
}

const PHASES: [Phase; 7] =
    [Phase::Compute, Phase::Serve, Phase::Collect, Phase::Put, Phase::Get, Phase::Reply, Phase::Send];

/// The three tasks of a superstep, and its four kinds of message.
#[derive(Clone, Copy)]
enum Phase {
    Compute,
    Serve,
    Collect,
    Put,
    Get,
    Reply,
    Send,
}

impl Phase {
    fn of(self, superstep: u32) -> Tag {
        Tag(u64::from(superstep) * PHASES.len() as u64 + self as u64)
    }
}

impl Superstep<'_, '_> {
    /// The processor that runs this superstep.
    pub fn processor(&self) -> Processor {
        self.task.processor()
    }

    /// The number of this superstep, from 0.
    pub fn number(&self) -> u32 {
        self.number
    }

    /// The memory that other processors can reach.
    pub fn memory(&mut self) -> &mut [f64] {
        self.memory
    }

    /// The messages that were sent to this processor in the previous superstep, sorted by sender.
    pub fn messages(&self) -> &[Message] {
        &self.messages
    }

    /// Declares computing time. It is ignored when times are measured.
    pub fn compute(&mut self, seconds: f64) {
        self.task.compute(seconds);
    }

    /// Writes `values` into another processor's memory, from `address` on.
    pub fn put(&mut self, to: Processor, address: usize, values: &[f64]) {
        self.task.send_sized(
            to,
            Phase::Put.of(self.number),
            &[&[address as f64], values].concat(),
            size_of_val(values) as u64,
        );
    }

    /// Copies `count` values of another processor's memory, as it is before any put, to `into` here.
    pub fn get(&mut self, from: Processor, address: usize, count: usize, into: usize) {
        self.gets += 1;
        self.task.send_sized(
            from,
            Phase::Get.of(self.number),
            &[address, count, into].map(|number| number as f64),
            self.task.overheads.get_bytes,
        );
    }

    /// Queues a message for another processor's next superstep.
    pub fn send(&mut self, to: Processor, values: &[f64]) {
        self.send_sized(to, values, size_of_val(values) as u64);
    }

    /// Like [`send`](Self::send), but it costs the network `bytes` whatever `values` holds.
    pub fn send_sized(&mut self, to: Processor, values: &[f64], bytes: u64) {
        self.task.send_sized(
            to,
            Phase::Send.of(self.number),
            values,
            bytes.saturating_add(self.task.overheads.mark_bytes),
        );
    }

    /// Ends the superstep with a barrier.
    pub fn sync(&self) -> Next {
        Next { goes_on: true }
    }

    /// Ends the program.
    pub fn halt(&self) -> Next {
        Next { goes_on: false }
    }
}

/// Wraps a [`BspProgram`] to make it a [`Program`].
pub struct Bsp<P>(pub P);

impl<P: BspProgram> Program for Bsp<P> {
    /// The program's state, its remotely accessible memory, and the number of its gets in this superstep.
    type State = (P::State, Vec<f64>, usize);

    fn processors(&self) -> u32 {
        self.0.processors()
    }

    fn build(&self, processor: Processor) -> Self::State {
        let (state, memory) = self.0.build(processor);
        (state, memory, 0)
    }

    fn run(&self, (state, memory, gets): &mut Self::State, task: &mut Task<'_>) {
        let tag = if task.tag() == Tag::START { 0 } else { task.tag().0 };
        let (number, phase) = ((tag / PHASES.len() as u64) as u32, PHASES[(tag % PHASES.len() as u64) as usize]);
        task.set_superstep(number);
        match phase {
            Phase::Compute => {
                let mut messages = Vec::new();
                if let Some(before) = number.checked_sub(1) {
                    task.take_all(Phase::Put.of(before)).iter().for_each(|put| store(put, memory, task));
                    messages = task.take_all(Phase::Send.of(before));
                }
                let mut step = Superstep { task, number, memory, messages, gets: 0 };
                if self.0.superstep(state, &mut step).goes_on {
                    *gets = step.gets;
                    task.barrier(Phase::Serve.of(number));
                    task.when(&[Phase::Serve.of(number)], Phase::Serve.of(number));
                }
            }
            Phase::Serve => {
                task.take_all(Phase::Get.of(number)).iter().for_each(|request| reply(request, number, memory, task));
                task.when(
                    &vec![Phase::Reply.of(number); *gets],
                    if *gets > 0 { Phase::Collect.of(number) } else { Phase::Compute.of(number + 1) },
                );
            }
            _ => {
                // Sorted by sender, so that overlapping gets give the same result on every machine.
                let mut replies = task.inputs().to_vec();
                replies.sort_by_key(|reply| reply.from);
                replies.iter().for_each(|reply| store(reply, memory, task));
                task.when(&[], Phase::Compute.of(number + 1));
            }
        }
    }

    fn uses_barriers(&self) -> bool {
        true
    }

    fn result(&self, (state, memory, _): &Self::State) -> u64 {
        self.0.result(state, memory)
    }
}

/// The message holds an address, and then the values.
fn store(message: &Message, memory: &mut [f64], task: &mut Task<'_>) {
    let Some((&address, values)) = message.data.split_first() else { return };
    match memory.get_mut(address as usize..).and_then(|rest| rest.get_mut(..values.len())) {
        Some(place) => place.copy_from_slice(values),
        None => task.fail(format!(
            "{} values from processor {} do not fit at address {address}",
            values.len(),
            message.from.0
        )),
    }
}

fn reply(request: &Message, superstep: u32, memory: &[f64], task: &mut Task<'_>) {
    let &[address, count, into] = &request.data[..] else { return };
    match memory.get(address as usize..).and_then(|rest| rest.get(..count as usize)) {
        Some(values) => task.send_sized(
            request.from,
            Phase::Reply.of(superstep),
            &[&[into], values].concat(),
            size_of_val(values) as u64,
        ),
        None => task.fail(format!(
            "processor {} gets {count} values from address {address}, beyond the memory",
            request.from.0
        )),
    }
}
