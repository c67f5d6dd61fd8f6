//! The answer that a workload's runs are checked against.

use lapdes_results::Measurement;

/// A resumed suite runs the reference again only if it is estimated to take at most this long. Otherwise a short job
/// might spend all its time repeating references.
const MAX_REPEATED_REFERENCE_SECONDS: f64 = 2.0;

#[derive(Clone)]
pub enum Expected {
    /// The reference will give it.
    NotYetKnown,
    /// An earlier run that was verified. It stands in for the reference until a run differs from it.
    Recorded(Measurement),
    Reference(Measurement),
    Pinned(Measurement),
    /// There is no reference, so runs can only be compared with the first. That verifies none of them.
    FirstRun(Option<Measurement>),
}

impl Expected {
    /// Lets the `earlier` runs of a resumed suite stand in for a slow reference, if all were verified and agree.
    pub fn adopt<'a>(&mut self, earlier: impl Iterator<Item = &'a Measurement> + Clone, reference_seconds: f64) {
        let mut earlier = earlier.filter(|run| run.digest.is_some());
        if let (Self::NotYetKnown, Some(first)) = (&self, earlier.clone().next())
            && reference_seconds > MAX_REPEATED_REFERENCE_SECONDS
            && earlier.all(|run| run.verified == Some(true) && run.disagreement(first).is_none())
        {
            *self = Self::Recorded(first.clone());
        }
    }

    /// Returns what is wrong with `run`, if anything. `reference` is called only once there is a run to verify, so no
    /// time is spent on the reference of a workload that no engine finishes. A run `is_repeat` if its point has had a good one.
    pub fn judge(
        &mut self,
        run: &mut Measurement,
        is_repeat: bool,
        reference: impl FnOnce() -> Option<Measurement>,
    ) -> Option<String> {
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
            Self::Recorded(answer) | Self::Reference(answer) => verify(run, answer, "the sequential reference"),
            Self::Pinned(answer) => verify(run, answer, "the pinned answer"),
            Self::FirstRun(first) => {
                let problem = mismatch(run, first.get_or_insert_with(|| run.clone()), "the workload's first")?;
                // Of two systems that differ, either may be right. One that differs from itself is wrong.
                run.verified = is_repeat.then_some(false);
                Some(problem)
            }
            Self::NotYetKnown => None,
        }
    }
}

fn verify(run: &mut Measurement, answer: &Measurement, source: &str) -> Option<String> {
    let problem = mismatch(run, answer, source);
    run.verified = Some(problem.is_none());
    problem
}

fn mismatch(run: &Measurement, answer: &Measurement, source: &str) -> Option<String> {
    let kind = if run.digest == answer.digest { "count" } else { "digest" };
    run.disagreement(answer).map(|difference| format!("{kind} mismatch: this run and {source} gave {difference}"))
}
