//! The answer that a workload's runs are checked against.

use lapdes_results::Measurement;

use super::plan::Group;
use crate::verify::{verify, verify_against};

/// A resumed suite runs the reference again only if it is estimated to take at most this long. Otherwise a short job
/// might spend all its time repeating references.
const MAX_REPEATED_REFERENCE_SECONDS: f64 = 2.0;

pub enum Expected {
    NotYetKnown,
    /// An earlier run that was verified. It stands in for the reference until a run differs from it.
    Recorded(Measurement),
    Reference(Measurement),
    Pinned(Measurement),
    /// There is no reference, so runs can only be compared with the first. That verifies none of them.
    FirstRun(Option<Measurement>),
}

impl Expected {
    pub fn of(group: &Group) -> Self {
        if let Some(answer) = &group.pinned {
            return Self::Pinned(answer.clone());
        }
        let mut earlier = group.points.iter().flat_map(|planned| &planned.runs).filter(|run| run.digest.is_some());
        let agrees = |run: &Measurement, first| run.verified == Some(true) && run.disagreement(first).is_none();
        match earlier.clone().next() {
            _ if group.without_reference => Self::FirstRun(None),
            Some(first)
                if group.reference_seconds > MAX_REPEATED_REFERENCE_SECONDS
                    && earlier.all(|run| agrees(run, first)) =>
            {
                Self::Recorded(first.clone())
            }
            _ => Self::NotYetKnown,
        }
    }

    /// Returns what is wrong with `run`, if anything. `reference` is called only once there is a run to verify, so no
    /// time is spent on the reference of a workload that no engine finishes.
    pub fn judge(&mut self, run: &mut Measurement, reference: impl FnOnce() -> Option<Measurement>) -> Option<String> {
        run.digest.as_ref()?;
        let needs_reference = match self {
            Self::NotYetKnown => true,
            Self::Recorded(recorded) => run.disagreement(recorded).is_some(),
            Self::Reference(_) | Self::Pinned(_) | Self::FirstRun(_) => false,
        };
        if needs_reference {
            *self = match (reference(), &*self) {
                (Some(answer), _) => Self::Reference(answer),
                (None, Self::Recorded(recorded)) => Self::Reference(recorded.clone()),
                (None, _) => Self::FirstRun(None),
            };
        }
        match self {
            Self::Recorded(answer) | Self::Reference(answer) => verify(run, answer),
            Self::Pinned(answer) => verify_against(run, answer, "the pinned answer"),
            Self::FirstRun(first) => {
                let difference = run.disagreement(first.get_or_insert_with(|| run.clone()))?;
                Some(format!("mismatch: this run and the workload's first gave {difference}"))
            }
            Self::NotYetKnown => None,
        }
    }
}
