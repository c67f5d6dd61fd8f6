//! Messages between simulated processors, and the mailbox that matches them with the tasks that wait for them.

use std::collections::BTreeMap;

use lapdes_protocols::Time;
use serde::{Deserialize, Serialize};

/// What caused an arrival. Each task, message or barrier is identified by its number on its own processor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Cause {
    Task(u32),
    Message(Processor, u32),
    Barrier(u32),
    /// A task of another processor.
    Notice(Processor, u32),
}

#[derive(Clone)]
pub struct Arrival {
    pub message: Message,
    pub cause: Cause,
    /// The effective receive time: its own arrival, or for a signal that of the task that gave it.
    pub effective: Time,
}

#[derive(Clone)]
pub struct Pending {
    pub tag: Tag,
    pub inputs: Vec<Message>,
    pub causes: Vec<Cause>,
    pub effective: Time,
    missing: usize,
}

/// A serial number for arrivals and tasks, so that those with equal tags are served in order.
type Serial = u64;

#[derive(Clone, Default)]
pub struct Mailbox {
    unclaimed: BTreeMap<(Tag, Serial), Arrival>,
    /// For a tag and a waiting task, how many arrivals it still needs.
    needs: BTreeMap<(Tag, Serial), usize>,
    waiting: BTreeMap<Serial, Pending>,
    /// Sorted by the bits of the effective receive time, which order as the time does.
    ready: BTreeMap<(u64, Tag, Serial), Pending>,
    serial: Serial,
}

fn first_with<V>(map: &BTreeMap<(Tag, Serial), V>, tag: Tag) -> Option<(Tag, Serial)> {
    map.range((tag, 0)..=(tag, Serial::MAX)).next().map(|(key, _)| *key)
}

impl Mailbox {
    /// Adds a task that waits for `needs`. `declarer` is the task that declared it, with that task's effective receive
    /// time.
    pub fn expect(&mut self, needs: &[Tag], tag: Tag, declarer: Option<(Cause, Time)>) {
        self.serial += 1;
        let (causes, effective) = declarer.map_or((Vec::new(), Time::ZERO), |(cause, time)| (vec![cause], time));
        let mut task = Pending { tag, inputs: Vec::new(), causes, effective, missing: needs.len() };
        for &need in needs {
            match first_with(&self.unclaimed, need).and_then(|key| self.unclaimed.remove(&key)) {
                Some(arrival) => task.take(arrival),
                None => *self.needs.entry((need, self.serial)).or_default() += 1,
            }
        }
        self.store(self.serial, task);
    }

    /// Gives an arrival to the oldest task that needs it, or stores it. `awaited` is how many arrivals with its tag
    /// start a task of their own.
    pub fn deliver(&mut self, arrival: Arrival, awaited: u32) {
        let tag = arrival.message.tag;
        if awaited > 0 && first_with(&self.needs, tag).is_none() {
            self.expect(&vec![tag; awaited as usize], tag, None);
        }
        let Some((key, mut task)) =
            first_with(&self.needs, tag).and_then(|key| Some((key, self.waiting.remove(&key.1)?)))
        else {
            self.serial += 1;
            self.unclaimed.insert((tag, self.serial), arrival);
            return;
        };
        if let Some(more) = self.needs.remove(&key).filter(|&count| count > 1) {
            self.needs.insert(key, more - 1);
        }
        task.take(arrival);
        self.store(key.1, task);
    }

    fn store(&mut self, serial: Serial, task: Pending) {
        if task.missing == 0 {
            self.ready.insert((task.effective.0.to_bits(), task.tag, serial), task);
        } else {
            self.waiting.insert(serial, task);
        }
    }

    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    pub fn next_ready(&mut self) -> Option<Pending> {
        self.ready.pop_first().map(|(_, task)| task)
    }

    pub fn take_all(&mut self, tag: Tag) -> Vec<Message> {
        let mut arrivals: Vec<_> =
            self.unclaimed.extract_if((tag, 0)..=(tag, Serial::MAX), |_, _| true).map(|(_, arrival)| arrival).collect();
        arrivals.sort_by_key(|arrival| arrival.cause);
        arrivals.into_iter().map(|arrival| arrival.message).collect()
    }

    /// A task that still waits, and a tag that it lacks.
    pub fn stuck(&self) -> Option<(Tag, Tag)> {
        self.needs.keys().next().map(|(need, serial)| (self.waiting[serial].tag, *need))
    }
}

impl Pending {
    fn take(&mut self, arrival: Arrival) {
        (self.missing, self.effective) = (self.missing - 1, self.effective.max(arrival.effective));
        self.inputs.push(arrival.message);
        self.causes.push(arrival.cause);
    }
}

/// A simulated processor, numbered from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Processor(pub u32);

/// Names a task, or something that a task waits for, on one processor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tag(pub u64);

impl Tag {
    /// The task with which every processor starts.
    pub const START: Self = Self(u64::MAX);
}

/// What a processor has received.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Message {
    /// The processor that sent it.
    pub from: Processor,
    /// The tag that it was sent with.
    pub tag: Tag,
    /// The values that it carries.
    pub data: Vec<f64>,
}
