//! The lines of a task file: reading them, and writing them from what processors did.

use std::collections::HashMap;
use std::path::Path;

use lapdes_benchmark::InputError;
use lapdes_files::{check_format, for_each_json_value};
use lapdes_protocols::transport::MAX_RANKS;
use serde::{Deserialize, Serialize};

use crate::mailbox::{Cause, Processor};
use crate::program::Effects;

pub const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub format: u32,
    pub processors: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TaskLine {
    pub id: String,
    pub processor: u32,
    pub seconds: f64,
    #[serde(default)]
    pub superstep: u32,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub after: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sends: Vec<SendLine>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub enters_barrier: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after_barrier: Option<u32>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SendLine {
    /// The task that waits for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to: Option<String>,
    /// The destination processor, if no task waits for the message.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub processor: Option<u32>,
    #[serde(default)]
    pub bytes: u64,
    /// Seconds into the task; by default its end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<f64>,
}

/// The number of processors, and each task with its line.
pub fn read(path: &Path) -> Result<(u32, Vec<(TaskLine, u64)>), InputError> {
    let (mut processors, mut tasks) = (None, Vec::new());
    for_each_json_value(path, lapdes_protocols::system::memory::available_memory(), |line, json| {
        let json = json.ok_or("the line is cut off")?;
        match processors {
            None => processors = Some(read_header(json)?),
            Some(_) => {
                tasks.push((TaskLine::deserialize(json).map_err(|error| format!("this is not a task: {error}"))?, line))
            }
        }
        Ok(())
    })?;
    Ok((processors.ok_or_else(|| InputError::empty(path.display()))?, tasks))
}

fn read_header(json: serde_json::Value) -> Result<u32, String> {
    check_format("this task file", json["format"].as_u64().unwrap_or(0), FORMAT)?;
    match Header::deserialize(json)
        .map_err(|error| format!("this is not the header of a task file: {error}"))?
        .processors
    {
        processors @ 1..=MAX_RANKS => Ok(processors),
        processors => Err(format!("`processors` is {processors}, but must be in [1, {MAX_RANKS}]")),
    }
}

/// One task as it ran, before any machine's costs.
#[derive(Clone, Serialize, Deserialize)]
pub struct Recorded {
    seconds: f64,
    superstep: u32,
    causes: Vec<Cause>,
    /// Each message's destination, bytes, and time within the task.
    sends: Vec<(Processor, u64, f64)>,
    enters_barrier: bool,
}

impl Recorded {
    pub(crate) fn new(effects: &Effects, causes: Vec<Cause>, superstep: u32) -> Self {
        let sends = effects.sends.iter().map(|send| (send.to, send.bytes, send.at)).collect();
        Self { seconds: effects.seconds, superstep, causes, sends, enters_barrier: !effects.barriers.is_empty() }
    }
}

pub fn write(mut processors: Vec<(Processor, Vec<Recorded>)>) -> String {
    processors.sort_by_key(|(processor, _)| *processor);
    let id = |processor: Processor, number: u32| format!("{}.{number}", processor.0);
    let mut receivers = HashMap::new();
    for (_, tasks) in &processors {
        for (number, task) in (0..).zip(tasks) {
            let messages = task.causes.iter().filter_map(|cause| {
                if let Cause::Message(from, message) = *cause { Some((from, message)) } else { None }
            });
            receivers.extend(messages.map(|message| (message, number)));
        }
    }

    let mut text = serde_json::json!(Header { format: FORMAT, processors: processors.len() as u32 }).to_string() + "\n";
    for &(processor, ref tasks) in &processors {
        let (mut messages, mut barriers) = (0.., 0..);
        for (number, task) in (0..).zip(tasks) {
            let send = |(&(to, bytes, at), message): (&(Processor, u64, f64), u32)| {
                let receiver = receivers.get(&(processor, message)).map(|&number| id(to, number));
                SendLine {
                    processor: receiver.is_none().then_some(to.0),
                    to: receiver,
                    bytes,
                    at: (at < task.seconds).then_some(at),
                }
            };
            let line = TaskLine {
                id: id(processor, number),
                processor: processor.0,
                seconds: task.seconds,
                superstep: task.superstep,
                after: task
                    .causes
                    .iter()
                    .filter_map(|cause| match *cause {
                        Cause::Task(number) => Some(id(processor, number)),
                        Cause::Notice(other, number) => Some(id(other, number)),
                        _ => None,
                    })
                    .collect(),
                sends: task.sends.iter().zip(&mut messages).map(send).collect(),
                enters_barrier: task.enters_barrier.then(|| barriers.next()).flatten(),
                after_barrier: task
                    .causes
                    .iter()
                    .filter_map(|cause| if let Cause::Barrier(number) = *cause { Some(number) } else { None })
                    .max(),
            };
            text += &(serde_json::json!(line).to_string() + "\n");
        }
    }
    text
}
