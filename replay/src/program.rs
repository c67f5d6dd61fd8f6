//! Message-driven programs: "when A and B, do C".

use std::any::Any;
use std::rc::Rc;
use std::time::Instant;

use crate::mailbox::{Mailbox, Message, Processor, Tag};
use crate::network::Overheads;

/// A parallel program made of tasks. A task runs to its end once it has started; of those that are
/// ready, the one with the earliest effective receive time goes first, then the one with the lowest tag.
pub trait Program: Sync {
    /// One processor's data.
    type State: Clone + 'static;

    /// The number of processors that the program runs on.
    fn processors(&self) -> u32;

    /// Makes a processor's data, at no cost in simulated time.
    fn build(&self, processor: Processor) -> Self::State;

    /// Runs the task that [`Task::tag`] names.
    fn run(&self, state: &mut Self::State, task: &mut Task<'_>);

    /// How many arrivals of `tag` start a task with that tag, without a call of [`Task::when`]. With 0, arrivals start
    /// no task by themselves.
    fn awaits(&self, _tag: Tag) -> u32 {
        0
    }

    /// Must be true for a program that calls [`Task::barrier`].
    fn uses_barriers(&self) -> bool {
        false
    }

    /// The least computing time of a task that calls [`Task::notify`]. It limits the replay's lookahead.
    fn notice_seconds(&self) -> f64 {
        f64::INFINITY
    }

    /// A processor's part of the program's result. The parts are added, wrapping.
    fn result(&self, _state: &Self::State) -> u64 {
        0
    }
}

pub(crate) struct Outgoing {
    pub to: Processor,
    pub tag: Tag,
    pub data: Vec<f64>,
    pub bytes: u64,
    /// When it is sent, as computing time from the task's start.
    pub at: f64,
}

/// What a task has asked for.
#[derive(Default)]
pub(crate) struct Effects {
    pub seconds: f64,
    pub sends: Vec<Outgoing>,
    pub signals: Vec<Tag>,
    pub notices: Vec<(Processor, Tag)>,
    pub whens: Vec<(Vec<Tag>, Tag)>,
    pub barriers: Vec<Tag>,
    pub superstep: Option<u32>,
    pub fault: Option<String>,
}

/// A running task: what started it, and what it can do.
pub struct Task<'a> {
    pub(crate) processor: Processor,
    pub(crate) tag: Tag,
    pub(crate) inputs: Vec<Message>,
    pub(crate) mailbox: &'a mut Mailbox,
    pub(crate) overheads: &'a Overheads,
    /// When it began, if its time is measured rather than declared.
    pub(crate) began: Option<Instant>,
    pub(crate) effects: Effects,
}

impl Task<'_> {
    /// The processor that runs this task.
    pub fn processor(&self) -> Processor {
        self.processor
    }

    /// The tag that identifies this task.
    pub fn tag(&self) -> Tag {
        self.tag
    }

    /// The messages and signals that this task waited for, in order of arrival.
    pub fn inputs(&self) -> &[Message] {
        &self.inputs
    }

    /// Takes every message with this tag that has arrived and that no task waited for, sorted by sender.
    pub fn take_all(&mut self, tag: Tag) -> Vec<Message> {
        self.mailbox.take_all(tag)
    }

    /// Declares computing time. It is ignored when times are measured.
    pub fn compute(&mut self, seconds: f64) {
        if !(0.0..1e12).contains(&seconds) {
            self.fail(format!("it computes for {seconds} seconds"));
        }
        self.effects.seconds += seconds;
    }

    /// Sends `data`, at eight bytes a value, after the computing done so far.
    pub fn send(&mut self, to: Processor, tag: Tag, data: &[f64]) {
        self.send_sized(to, tag, data, size_of_val(data) as u64);
    }

    /// Like [`send`](Self::send), but it costs the network `bytes` whatever `data` holds.
    pub fn send_sized(&mut self, to: Processor, tag: Tag, data: &[f64], bytes: u64) {
        let at = self.began.map_or(self.effects.seconds, |began| began.elapsed().as_secs_f64());
        self.effects.sends.push(Outgoing { to, tag, data: data.to_vec(), bytes, at });
    }

    /// Makes `tag` arrive on this processor, at no cost, when this task ends.
    pub fn signal(&mut self, tag: Tag) {
        self.effects.signals.push(tag);
    }

    /// Like [`signal`](Self::signal), on any processor. The task must take [`Program::notice_seconds`] or longer.
    pub fn notify(&mut self, to: Processor, tag: Tag) {
        if to == self.processor { self.signal(tag) } else { self.effects.notices.push((to, tag)) }
    }

    /// Runs the task `then` after this one, once each of `needs` has arrived. An arrival serves one need.
    pub fn when(&mut self, needs: &[Tag], then: Tag) {
        self.effects.whens.push((needs.to_vec(), then));
    }

    /// Enters the barrier once this task has ended and this processor's messages are delivered. When
    /// all processors have, `tag` arrives.
    pub fn barrier(&mut self, tag: Tag) {
        self.effects.barriers.push(tag);
    }

    /// Attributes this task, the wait before it and the tasks after it to a superstep, for the report.
    pub fn set_superstep(&mut self, superstep: u32) {
        self.effects.superstep = Some(superstep);
    }

    /// Stops this processor, and makes the replay fail with this reason.
    pub fn fail(&mut self, reason: impl Into<String>) {
        self.effects.fault.get_or_insert(reason.into());
    }
}

/// A [`Program`] with its state's type hidden, so that the engines are compiled once for all programs.
pub(crate) trait AnyProgram: Sync {
    fn processors(&self) -> u32;
    fn build(&self, processor: Processor) -> Rc<dyn Any>;
    fn run(&self, state: &mut Rc<dyn Any>, task: &mut Task<'_>);
    fn awaits(&self, tag: Tag) -> u32;
    fn uses_barriers(&self) -> bool;
    fn notice_seconds(&self) -> f64;
    fn result(&self, state: &dyn Any) -> u64;
}

impl<P: Program> AnyProgram for P {
    fn processors(&self) -> u32 {
        Program::processors(self)
    }

    fn build(&self, processor: Processor) -> Rc<dyn Any> {
        Rc::new(Program::build(self, processor))
    }

    fn run(&self, state: &mut Rc<dyn Any>, task: &mut Task<'_>) {
        // The state is shared only while an optimistic engine keeps it to roll back to.
        if let Some(shared) = state.downcast_ref::<P::State>().filter(|_| Rc::strong_count(state) > 1) {
            *state = Rc::new(shared.clone());
        }
        if let Some(own) = Rc::get_mut(state).and_then(<dyn Any>::downcast_mut) {
            task.began = task.began.map(|_| Instant::now());
            Program::run(self, own, task);
            task.effects.seconds = task.began.map_or(task.effects.seconds, |began| began.elapsed().as_secs_f64());
        }
    }

    fn awaits(&self, tag: Tag) -> u32 {
        Program::awaits(self, tag)
    }

    fn uses_barriers(&self) -> bool {
        Program::uses_barriers(self)
    }

    fn notice_seconds(&self) -> f64 {
        Program::notice_seconds(self)
    }

    fn result(&self, state: &dyn Any) -> u64 {
        state.downcast_ref().map_or(0, |state| Program::result(self, state))
    }
}
