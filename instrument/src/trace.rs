//! A trace, as its users see it.

use std::path::Path;

use lapdes_files::{InputError, first_line};
use lapdes_protocols::{EntityId, Time};

use crate::contents::{Columns, Contents, TraceFormat};
use crate::read;

/// One handled event.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TraceEvent {
    /// The entity that scheduled it.
    pub source: EntityId,
    /// The entity that handled it.
    pub destination: EntityId,
    /// The simulated time at which it was scheduled.
    pub send_time: Time,
    /// The simulated time at which it was handled, which is never before `send_time`.
    pub receive_time: Time,
    /// Whether it is an entity's own timer rather than a message.
    pub is_timer: bool,
    /// The handler's wall time.
    pub handling_seconds: Option<f64>,
    /// The simulated time that it spans.
    pub duration: Option<f64>,
}

/// The events of a simulation, in the file's order. There is at least one.
#[derive(Clone, Debug)]
pub struct Trace(pub(crate) Contents);

impl Trace {
    /// Reads a file, compressed or not. One that is cut off is an error, and so is a bad row, which is named.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        read::read(path).map(Self)
    }

    /// Guesses whether a file that is either a trace or a scenario is a trace. A pipe cannot be read twice, so it is
    /// assumed to be a trace.
    pub fn is_likely(path: &Path) -> bool {
        let opens_toml = |line: String| {
            let key = line.strip_prefix('[').unwrap_or(&line).trim_start();
            let after = key
                .trim_start_matches(|character: char| character.is_ascii_alphanumeric() || "_-.".contains(character));
            line.is_empty()
                || after.len() < key.len() && after.trim_start().starts_with(['=', ']']) && !line.starts_with("sep=")
        };
        let is_toml = || {
            path.extension().is_some_and(|ending| ending == "toml")
                || path.is_file() && first_line(path).is_ok_and(opens_toml)
        };
        path.exists() && !path.is_dir() && !is_toml()
    }

    /// The format that it was read from.
    pub fn format(&self) -> TraceFormat {
        self.0.format
    }

    /// The events, in the file's order.
    pub fn events(&self) -> impl ExactSizeIterator<Item = TraceEvent> + Clone {
        (0..self.0.columns.routes.len()).map(|index| self.event(index))
    }

    /// The event at a position of [`events`](Self::events). Panics past the end.
    #[inline]
    pub fn event(&self, index: usize) -> TraceEvent {
        let Columns { routes, times, is_timer, handling_seconds, duration, .. } = &self.0.columns;
        let known = |column: &[f64]| column.get(index).copied().filter(|value| !value.is_nan());
        let ((source, destination), (send_time, receive_time)) = (routes[index], times[index]);
        TraceEvent {
            source,
            destination,
            send_time,
            receive_time,
            is_timer: is_timer[index],
            handling_seconds: known(handling_seconds),
            duration: known(duration),
        }
    }

    /// When the first event was scheduled.
    pub fn start(&self) -> Time {
        self.0.columns.times.iter().map(|&(sent, _)| sent).reduce(Time::min).unwrap_or(Time::ZERO)
    }

    /// When the last event was handled.
    pub fn end(&self) -> Time {
        self.0.columns.times.iter().map(|&(_, due)| due).fold(Time::ZERO, Time::max)
    }

    /// The number of entities, including those without events if the file declares them.
    pub fn entities(&self) -> u32 {
        self.0.entities
    }

    /// What the file calls an entity.
    pub fn entity_name(&self, entity: EntityId) -> String {
        self.0.names.get(entity.index()).map_or_else(|| entity.to_string(), |name| name.to_string())
    }

    /// The memory that an entity's data takes, if the file says.
    pub fn memory_bytes(&self, entity: EntityId) -> Option<f64> {
        self.0.memory_bytes.get(entity.index()).copied().filter(|bytes| !bytes.is_nan())
    }

    /// The mean size of a message, if the file says.
    pub fn mean_message_bytes(&self) -> Option<f64> {
        self.0.mean_message_bytes
    }

    /// The lookahead that the file declares, if its events keep to it, or else the least delay from
    /// one entity to another. `None` if neither is there.
    pub fn lookahead(&self) -> Option<f64> {
        let crossing = || self.events().filter(|event| event.source != event.destination);
        let declared = self
            .0
            .declared_lookahead
            .filter(|&lookahead| crossing().all(|event| event.receive_time >= event.send_time + lookahead));
        // A difference can round up, and a lookahead must never reach past an arrival.
        let safe_delay = |event: TraceEvent| {
            if event.send_time + event.delay() > event.receive_time { event.delay().next_down() } else { event.delay() }
        };
        declared.or_else(|| crossing().map(safe_delay).reduce(f64::min))
    }

    /// Warnings about what the reader left out, and about known defects of the trace.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }
}

impl TraceEvent {
    /// The simulated time from scheduling to handling.
    pub fn delay(&self) -> f64 {
        self.receive_time.0 - self.send_time.0
    }
}
