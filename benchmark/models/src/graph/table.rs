//! The traffic table: how often each kind of event at each entity causes each other kind. It holds no time stamps and
//! no order of events.

use alloc::borrow::ToOwned;
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt;

use lapdes_core::EntityId;

use crate::random::Hash;

/// A kind of event at one entity. Its number means nothing to any other entity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum TrafficKind {
    /// An event that causes exactly one more token, so that the number of tokens stays constant.
    Token(u32),
    /// An event that causes only other side events, whose chains die out.
    Side(u32),
}

/// One row of the table: the events of one kind that another kind causes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TrafficRow {
    /// The entity that sends the events.
    pub source: EntityId,
    /// The kind of event at the source that causes them, or `None` for the start of the run.
    pub cause: Option<TrafficKind>,
    /// The entity that handles them.
    pub destination: EntityId,
    /// Their kind at the destination.
    pub kind: TrafficKind,
    /// How many there are, relative to the other rows.
    pub count: u32,
    /// Their least delay.
    pub min_delay: f64,
    /// Their mean delay.
    pub mean_delay: f64,
    /// The work of handling one, as a multiple of `ops_ent`.
    pub work: f64,
}

/// The traffic of the `graph` model. It prints as the file that `edges` takes.
#[derive(Clone, Debug)]
pub struct TrafficTable {
    entities: u32,
    rows: Vec<TrafficRow>,
}

/// One kind of event at one entity.
pub type State = (EntityId, TrafficKind);

impl TrafficKind {
    /// Whether it is a [`Token`](Self::Token).
    pub fn is_token(self) -> bool {
        matches!(self, Self::Token(_))
    }
}

impl fmt::Display for TrafficKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Token(number) => write!(formatter, "t{number}"),
            Self::Side(number) => write!(formatter, "s{number}"),
        }
    }
}

impl TrafficRow {
    /// A row with a count of 1, no delay and a work of 1.
    pub fn new(source: EntityId, cause: Option<TrafficKind>, destination: EntityId, kind: TrafficKind) -> Self {
        Self { source, cause, destination, kind, count: 1, min_delay: 0.0, mean_delay: 0.0, work: 1.0 }
    }

    pub(crate) fn state_before(&self) -> Option<State> {
        Some((self.source, self.cause?))
    }

    pub(crate) fn state_after(&self) -> State {
        (self.destination, self.kind)
    }

    fn fault(&self, entities: u32) -> Option<&'static str> {
        let is_figure = |figure: f64| (0.0..=1e100).contains(&figure);
        Some(match self.cause {
            _ if self.source.0.max(self.destination.0) >= entities => "there is no such entity",
            _ if self.count == 0 => "`count` must be at least 1",
            _ if ![self.min_delay, self.mean_delay].into_iter().all(is_figure) => "a delay must be in [0, 1e100]",
            _ if !(0.0..=1e9).contains(&self.work) => "`work` must be in [0, 1e9]",
            _ if self.mean_delay < self.min_delay => "`mean_delay` must be at least `min_delay`",
            None if self.source != self.destination || !self.kind.is_token() => {
                "a start must give an entity its own token"
            }
            Some(TrafficKind::Side(_)) if self.kind.is_token() => "only a token can cause a token",
            _ => return None,
        })
    }
}

impl fmt::Display for TrafficRow {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { source, destination, kind, count, min_delay, mean_delay, work, .. } = self;
        let cause = self.cause.map_or("start".to_owned(), |cause| cause.to_string());
        write!(formatter, "{source},{cause},{destination},{kind},{count},{min_delay:?},{mean_delay:?},{work:?}")
    }
}

impl TrafficTable {
    /// Makes a table, after checking that the rows give a run that keeps going and in which time advances.
    ///
    /// # Errors
    /// If they do not, or a row is invalid. The text says why.
    pub fn new(entities: u32, mut rows: Vec<TrafficRow>) -> Result<Self, String> {
        if let Some((row, fault)) = rows.iter().find_map(|row| Some((row, row.fault(entities)?))) {
            return Err(format!("in the row {row}, {fault}"));
        }
        if rows.iter().all(|row| row.cause.is_some()) {
            return Err("no row has the cause `start`, so nothing would happen".into());
        }
        if rows.iter().map(|row| u64::from(row.count)).sum::<u64>() > u32::MAX.into() {
            return Err(format!("the counts add up to more than {}", u32::MAX));
        }
        let order = |row: &TrafficRow| {
            let figures = [row.min_delay, row.mean_delay, row.work].map(f64::to_bits);
            (row.source, row.cause, !row.kind.is_token(), row.state_after(), figures, row.count)
        };
        rows.sort_unstable_by_key(order);
        let table = Self { entities, rows };
        match table.stuck_token() {
            Some((entity, kind)) => {
                Err(format!("from {kind} at entity {entity}, a token never comes to a delay above 0"))
            }
            None => Ok(table),
        }
    }

    /// Finds a state from which a token can never reach a row with a delay, by searching backwards from those rows.
    fn stuck_token(&self) -> Option<State> {
        let moves = || self.rows.iter().filter(|row| row.kind.is_token());
        let mut comes_from = BTreeMap::<State, Vec<State>>::new();
        moves().for_each(|row| comes_from.entry(row.state_after()).or_default().extend(row.state_before()));
        let mut to_visit: Vec<_> =
            moves().filter(|row| row.mean_delay > 0.0).filter_map(TrafficRow::state_before).collect();
        let mut goes_on = BTreeSet::new();
        while let Some(state) = to_visit.pop() {
            if goes_on.insert(state) {
                to_visit.extend(comes_from.get(&state).into_iter().flatten());
            }
        }
        comes_from.into_keys().find(|state| !goes_on.contains(state))
    }

    /// A hash that does not depend on how a file spells the table.
    pub fn digest(&self) -> u64 {
        let code = |kind| match kind {
            TrafficKind::Token(number) => 2 * u64::from(number) + 1,
            TrafficKind::Side(number) => 2 * u64::from(number) + 2,
        };
        let words = self.rows.iter().flat_map(|row| {
            let counts = [row.source.0, row.destination.0, row.count].map(u64::from);
            let figures = [row.min_delay, row.mean_delay, row.work].map(f64::to_bits);
            counts.into_iter().chain(figures).chain([row.cause.map_or(0, code), code(row.kind)])
        });
        words.fold(self.entities.into(), |digest, word| Hash::new(digest ^ word).bits(0, 0))
    }

    /// How many entities there are.
    pub fn entities(&self) -> u32 {
        self.entities
    }

    /// The rows, sorted by source and cause.
    pub fn rows(&self) -> &[TrafficRow] {
        &self.rows
    }
}

impl fmt::Display for TrafficTable {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "# lapdes traffic\n# format: 1\n# entities: {}", self.entities)?;
        writeln!(formatter, "source,cause,destination,kind,count,min_delay,mean_delay,work")?;
        self.rows.iter().try_for_each(|row| writeln!(formatter, "{row}"))
    }
}
