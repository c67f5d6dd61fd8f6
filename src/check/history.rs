//! Finds the first event at which a port leaves the reference.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::Path;

use lapdes_benchmark::{Kernel, Workload};
use lapdes_files::{InputError, excerpt, normalize_key, read_text};
use lapdes_models::Erased;
use lapdes_protocols::{Entity, EntityId, Model, Time};

use crate::failure::Result;

#[derive(Clone, Copy)]
struct Handled {
    time: Time,
    source: EntityId,
    /// `None` if the trace does not say.
    outcome: Option<u64>,
}

/// The events of each entity, in the order in which it handled them.
#[derive(Default)]
pub struct History(BTreeMap<EntityId, Vec<Handled>>);

impl Handled {
    fn matches(&self, other: &Self) -> bool {
        let outcomes = self.outcome.zip(other.outcome);
        (self.time, self.source) == (other.time, other.source) && outcomes.is_none_or(|(own, theirs)| own == theirs)
    }
}

impl fmt::Display for Handled {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "at time {:?} from entity {}", self.time.0, self.source)?;
        self.outcome.map_or(Ok(()), |outcome| write!(formatter, " with outcome {outcome:016x}"))
    }
}

impl History {
    pub fn of_reference(workload: &Workload) -> Result<Self> {
        let model = &Erased::<1>(workload.build(Kernel::plain(), false)?);
        let mut entities: Vec<_> = (0..model.entities()).map(|id| Entity::build(model, EntityId(id))).collect();
        let mut pending = BTreeSet::new();
        let mut history = History::default();
        for entity in &mut entities {
            entity.start(model, |event| _ = pending.insert(event))?;
        }
        while let Some(event) = pending.pop_first() {
            let entity = &mut entities[event.destination().index()];
            let outcome = entity.handle(model, &event, |caused| _ = pending.insert(caused))?;
            let handled = Handled { time: event.time(), source: event.source(), outcome: Some(outcome.into()) };
            history.0.entry(event.destination()).or_default().push(handled);
        }
        Ok(history)
    }

    /// Reads CSV with the columns `destination`, `source`, `receive_time` and perhaps `outcome`. Each
    /// process of a port may repeat the header.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        let mut history = Self::default();
        let mut header = Vec::new();
        for (number, line) in (1..).zip(read_text(path)?.lines()) {
            let refusal = |problem: String| InputError::new(format!("{}:{number}", path.display()), problem);
            let cells: Vec<_> = line.split([',', ';', '\t']).map(|cell| cell.trim().trim_matches('"')).collect();
            if cells.iter().all(|cell| cell.is_empty()) || line.trim_start().starts_with('#') {
                continue;
            }
            if cells.iter().any(|cell| normalize_key(cell) == "destination") {
                header = cells.into_iter().map(normalize_key).collect();
                continue;
            }
            let cell = |key: &str| cells.get(header.iter().position(|title| *title == normalize_key(key))?).copied();
            let required = |key: &str| cell(key).ok_or_else(|| refusal(format!("no column is headed `{key}`")));
            let bad = |key: &str| refusal(format!("`{key}` is `{}`", excerpt(cell(key).unwrap_or_default())));
            let entity = |key: &str| required(key)?.parse().map(EntityId).map_err(|_| bad(key));
            let outcome = cell("outcome").map(|text| u64::from_str_radix(text.trim_start_matches("0x"), 16));
            let handled = Handled {
                time: required("receive_time")?.parse().map(Time).map_err(|_| bad("receive_time"))?,
                source: entity("source")?,
                outcome: outcome.transpose().map_err(|_| bad("outcome"))?,
            };
            history.0.entry(entity("destination")?).or_default().push(handled);
        }
        Ok(history)
    }

    /// The earliest place at which `port` differs from this, the right history, in words.
    pub fn first_difference(&self, port: &Self) -> Option<String> {
        let entities: BTreeSet<_> = self.0.keys().chain(port.0.keys()).collect();
        let difference = |entity: &EntityId| {
            let [right, theirs] = [self, port].map(|history| history.0.get(entity).map_or(&[][..], Vec::as_slice));
            let index = right.iter().zip(theirs).take_while(|(right, theirs)| right.matches(theirs)).count();
            let times = [right.get(index), theirs.get(index)].into_iter().flatten().map(|event| event.time);
            Some((times.reduce(Time::min)?, *entity, index, right, theirs))
        };
        let differences = entities.into_iter().filter_map(difference);
        let (_, entity, index, right, theirs) = differences.min_by(|one, other| one.0.0.total_cmp(&other.0.0))?;
        let describe = |events: &[Handled]| events.get(index).map_or("none".to_owned(), |event| format!("one {event}"));
        Some(format!(
            "event {} of entity {entity} should be {}, but it handled {}. {}",
            index + 1,
            describe(right),
            describe(theirs),
            hint(&right[index..], &theirs[index..])
        ))
    }
}

/// What usually causes such a difference.
fn hint(right: &[Handled], theirs: &[Handled]) -> &'static str {
    let comes_later =
        |event: &Handled| theirs.iter().any(|other| (other.time, other.source) == (event.time, event.source));
    match (right.first(), theirs.first()) {
        (Some(right), Some(theirs)) if (right.time, right.source) == (theirs.time, theirs.source) => {
            "Only the outcome differs: check the kernel and the order of random draws, or the order of earlier ties."
        }
        (Some(right), Some(theirs)) if right.time == theirs.time && comes_later(right) => {
            "That is a tie in the wrong order: events of one time go by sequence number, and then by source."
        }
        (Some(right), Some(_)) if comes_later(right) => "It handled the right event too late.",
        (Some(right), Some(theirs)) if (right.time.0 - theirs.time.0).abs() <= 1e-6 * right.time.0 => {
            "The times are close: keep all 64 bits of each, and do the arithmetic in the order given."
        }
        (Some(right), theirs) if theirs.is_none_or(|theirs| theirs.time > right.time) => {
            "The event was lost, or sent elsewhere, or the run stopped too soon."
        }
        _ => "That event should not be there: it was repeated, misrouted or drawn wrongly.",
    }
}
