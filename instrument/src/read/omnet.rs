//! OMNeT++'s event log, of versions 4 to 6. Each `E` line is an event, and names the event that caused it.
//! Other lines give the modules' names, the messages' sizes, and the senders of messages whose cause is no event here.

use std::collections::{HashMap, HashSet};
use std::str::FromStr;

use lapdes_benchmark::InputError;
use lapdes_files::{check_name, excerpt};

use super::builder::ReadEvent;
use super::{Builder, Source};
use crate::contents::{Contents, TraceFormat};

type EventNumber = i64;
type MessageId = i64;

/// A message that is on its way.
#[derive(Clone, Copy, Default)]
struct Message {
    bits: f64,
    sender: Option<ModuleId>,
    send_time: Option<f64>,
}

#[derive(Default)]
struct Log {
    /// The log's number for each event of the trace, ascending.
    numbers: Vec<EventNumber>,
    causes: Vec<Option<u32>>,
    modules: Modules,
    messages: HashMap<MessageId, Message>,
    /// The message whose hops come next.
    sending: Option<MessageId>,
    without_cause: u64,
}

pub fn read(source: &mut Source, mut builder: Builder) -> Result<Contents, InputError> {
    builder.format = TraceFormat::Omnet;
    let (mut line, mut log) = (Vec::new(), Log::default());
    while let Some(has_line_end) = source.read_line(&mut line)? {
        let (tag, rest) = line.split_at(line.iter().position(|&byte| byte == b' ').unwrap_or(line.len()));
        let is_whole_event = || tag == b"E" && Entry::new(&String::from_utf8_lossy(rest)).text("msg").is_some();
        if !has_line_end && tag != b"SE" && !is_whole_event() {
            builder.cut_off =
                Some(format!("line {} is incomplete, and without it the log gives the run up to there", source.line()));
        } else if tag == b"E" {
            let outcome = log.read_event(&Entry::new(&String::from_utf8_lossy(rest)), &mut builder);
            outcome.map_err(|problem| source.error_on_line(problem))?;
            source.meter.saw_record();
        } else {
            log.read_other(tag, rest);
        }
    }
    log.check_unbroken().map_err(|problem| source.error(problem))?;
    if log.without_cause > 0 {
        builder.warnings.push(format!(
            "the causes of {} events are not in the log, so these count as timers without delay",
            log.without_cause
        ));
    }
    // Only packets have a length, so a model without them says nothing of sizes.
    if !builder.columns.bytes.iter().any(|&bytes| bytes > 0.0) {
        builder.columns.bytes.clear();
    }
    builder.stated_causes = Some(log.causes);
    let mut trace = builder.finish(source)?;
    log.modules.name_entities_of(&mut trace);
    trace.names.iter().try_for_each(|name| check_name(name)).map_err(|problem| source.error(problem))?;
    Ok(trace)
}

impl Log {
    /// Refuses a log that lacks more than a hundredth of its events, since their time would pass for idle.
    fn check_unbroken(&self) -> Result<(), String> {
        let jumps = || self.numbers.windows(2).map(|pair| (pair[1].abs_diff(pair[0]) - 1, pair[0], pair[1]));
        let missing: u64 = jumps().map(|jump| jump.0).sum();
        match jumps().max().filter(|_| missing > 1 + self.numbers.len() as u64 / 100) {
            Some((_, from, to)) => Err(format!(
                "the event numbers jump from {from} to {to}, and {missing} events are missing in all; record every \
                 module, with at most one interval in `eventlog-recording-intervals`"
            )),
            None => Ok(()),
        }
    }

    fn read_other(&mut self, tag: &[u8], rest: &[u8]) {
        let read: fn(&mut Self, &Entry<'_>) = match tag {
            b"MC" | b"MF" => |log, entry| log.modules.describe(entry),
            b"MR" => |log, entry| log.modules.reparent(entry),
            b"BS" | b"EF" => Self::begin_message,
            b"SH" | b"SD" | b"ES" => Self::follow_message,
            b"CE" | b"DM" => |log, entry| _ = entry.number("id").and_then(|id| log.messages.remove(&id)),
            _ => return,
        };
        read(self, &Entry::new(&String::from_utf8_lossy(rest)));
    }

    fn begin_message(&mut self, entry: &Entry<'_>) {
        self.sending = entry.number("id");
        if let Some(id) = self.sending {
            self.messages.insert(id, Message { bits: entry.number("l").unwrap_or(0.0), ..Message::default() });
            self.follow_message(entry);
        }
    }

    /// The first hop starts at the sender, and later ones at the compound modules on the way.
    fn follow_message(&mut self, entry: &Entry<'_>) {
        if let Some(message) = self.sending.and_then(|id| self.messages.get_mut(&id)) {
            message.sender = message.sender.or(entry.number("sm"));
            message.send_time = message.send_time.or(entry.number("st"));
        }
    }

    fn read_event(&mut self, entry: &Entry<'_>, builder: &mut Builder) -> Result<(), String> {
        let number: EventNumber = entry.required("#")?;
        if number == 0 {
            return Ok(());
        }
        if self.numbers.last().is_some_and(|&last| last >= number) {
            return Err(format!("event {number} is out of order"));
        }
        let receive_time: f64 = entry.required("t")?;
        let destination = builder.numbered_entity(entry.required("m")?)?;
        let cause_number: EventNumber = if entry.text("ce").is_some() { entry.required("ce")? } else { -1 };
        let cause = self.numbers.binary_search(&cause_number).ok();
        let message = entry.number("msg").and_then(|id| self.messages.remove(&id));
        let Message { sender, send_time, .. } = message.unwrap_or_default();
        // In a log that starts later, the time before it would pass for idle.
        let is_from_initialisation = cause_number <= 0 && *self.numbers.first().unwrap_or(&number) == 1;

        let (source, send_time) = match (cause, if is_from_initialisation { Some(0.0) } else { send_time }) {
            (Some(index), _) => (builder.columns.routes[index].1, builder.columns.times[index].1.0),
            (None, Some(time)) => (sender.map_or(Ok(destination), |id| builder.numbered_entity(id))?, time),
            (None, None) => {
                self.without_cause += 1;
                (destination, receive_time)
            }
        };
        self.numbers.push(number);
        self.causes.push(cause.map(|index| index as u32));
        let bytes = message.map(|message| message.bits / 8.0);
        builder.push(&ReadEvent { source, destination, send_time, receive_time, bytes, ..ReadEvent::default() })
    }
}

/// One line of an event log, after its tag: keys, each followed by its value.
struct Entry<'a>(Vec<&'a str>);

impl<'a> Entry<'a> {
    /// Splits at spaces outside quotes. A backslash escapes the next character.
    pub fn new(text: &'a str) -> Self {
        let (mut is_quoted, mut is_escaped) = (false, false);
        let at_gap = |character: char| {
            let is_plain = !std::mem::take(&mut is_escaped);
            is_escaped = is_plain && character == '\\';
            is_quoted ^= is_plain && character == '"';
            is_plain && !is_quoted && character == ' '
        };
        Self(text.split(at_gap).filter(|word| !word.is_empty()).collect())
    }

    pub fn text(&self, key: &str) -> Option<&'a str> {
        self.0.chunks_exact(2).find(|pair| pair[0] == key).map(|pair| pair[1].trim_matches('"'))
    }

    /// `None` also for the -1 that stands for no module or no time.
    pub fn number<T: FromStr>(&self, key: &str) -> Option<T> {
        self.text(key).filter(|text| !text.starts_with('-'))?.parse().ok()
    }

    pub fn required<T: FromStr>(&self, key: &str) -> Result<T, String> {
        let text = self.text(key).unwrap_or_default();
        text.parse().map_err(|_| format!("an event's `{key}` is \"{}\", which is not a number", excerpt(text)))
    }
}

pub type ModuleId = u64;

/// The network itself, which is left out of its modules' names.
const NETWORK: ModuleId = 1;
/// Limits the depth of a path, in case a damaged log has a cycle of parents.
const MAX_DEPTH: usize = 32;

/// The tree of modules, which gives entities their names.
#[derive(Default)]
struct Modules(HashMap<ModuleId, Module>);

struct Module {
    name: String,
    parent: Option<ModuleId>,
}

impl Modules {
    pub fn describe(&mut self, entry: &Entry<'_>) {
        if let (Some(id), Some(name)) = (entry.number("id"), entry.text("n")) {
            self.0.insert(id, Module { name: name.to_owned(), parent: entry.number("pid") });
        }
    }

    pub fn reparent(&mut self, entry: &Entry<'_>) {
        if let Some(module) = entry.number("id").and_then(|id| self.0.get_mut(&id)) {
            module.parent = entry.number("p");
        }
    }

    /// Such as `host[3].app`. A module that the log does not describe goes by its number.
    fn path(&self, id: ModuleId) -> String {
        let parent = |id: &ModuleId| self.0.get(id)?.parent.filter(|&parent| parent != NETWORK);
        let name = |id: ModuleId| self.0.get(&id).map_or_else(|| id.to_string(), |module| module.name.clone());
        let mut names: Vec<_> = std::iter::successors(Some(id), parent).take(MAX_DEPTH).map(name).collect();
        names.reverse();
        names.join(".")
    }

    /// Replaces numbers by paths. A module that takes the path of a deleted one keeps its number too.
    pub fn name_entities_of(&self, trace: &mut Contents) {
        let mut taken = HashSet::new();
        for name in &mut trace.names {
            let Ok(id) = name.parse() else { continue };
            let path = self.path(id);
            *name = if taken.insert(path.clone()) { path } else { format!("{path}#{id}") }.into();
        }
    }
}
