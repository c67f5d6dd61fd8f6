//! One point of a scenario, whose size may grow with the rank count.

use lapdes_files::{Entry, InputError, Table, Value};

use crate::choice::Choice;
use crate::{Parameters, Workload};

/// One workload of a sweep.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Point {
    /// What to run. Under [weak scaling](Self::weak_scaling), what to run on one rank.
    pub workload: Workload,
    /// The rank counts that the scenario asks for; empty if it names none.
    pub ranks: Vec<u32>,
    model: Choice,
    parameters: Table,
}

impl Point {
    pub(crate) fn new(model: &Choice, parameters: &Table, ranks: Vec<u32>) -> Result<Self, InputError> {
        let workload = resolve(model, parameters, 1)?;
        Ok(Self { workload, ranks, model: model.clone(), parameters: parameters.clone() })
    }

    /// What to run on `ranks` ranks.
    ///
    /// # Errors
    /// If a parameter grows out of its range.
    pub fn workload_on(&self, ranks: u32) -> Result<Workload, InputError> {
        // Resolving it again would read an edge file again, into a second copy.
        let grows = |entry| matches!(per_rank_factor(entry), Ok(Some(_)));
        if !self.parameters.entries().iter().any(grows) {
            return Ok(self.workload.clone());
        }
        let on_ranks = |error| InputError::new(format!("on {ranks} ranks"), error);
        resolve(&self.model, &self.parameters, ranks).map_err(on_ranks)
    }

    /// A sentence for the user, if the payload is larger than was asked for.
    pub fn rounding_note(&self) -> Option<String> {
        let asked = self.parameters.get("payload_bytes")?.value.whole()?;
        let used = self.workload.parameters().get("payload_bytes")?.as_u64()?;
        (used != asked).then(|| format!("payload_bytes = {asked} is rounded up to {used}"))
    }

    /// The formulas of a weak-scaling point. It is empty unless a parameter grows with the ranks, as in `n_ent = "1000
    /// * ranks"`. Then it has every parameter that is given by a formula, since those may depend on that one.
    pub fn weak_scaling(&self) -> Parameters {
        let (mut formulas, mut is_weak) = (Parameters::new(), false);
        for (key, resolved) in self.workload.parameters() {
            let Some(entry) = self.parameters.get(&key).filter(|_| resolved.is_number()) else { continue };
            if let Ok(Some(factor)) = per_rank_factor(entry) {
                formulas.insert(key, format!("{factor}*ranks").into());
                is_weak = true;
            } else if let Some(text) = entry.value.text().filter(|_| entry.value.number().is_none()) {
                formulas.insert(key, text.split_whitespace().collect::<String>().to_lowercase().into());
            }
        }
        if is_weak { formulas } else { Parameters::new() }
    }
}

fn resolve(model: &Choice, parameters: &Table, ranks: u32) -> Result<Workload, InputError> {
    let mut resolved = parameters.clone();
    for key in model.keys().into_iter().filter(|key| !model.takes_text(key)) {
        if let Some(entry) = parameters.get(key)
            && let Some(factor) = per_rank_factor(entry)?
        {
            resolved.set(Entry { value: Value::Float(factor * f64::from(ranks)), ..entry.clone() });
        }
    }
    model.read(&resolved)
}

/// Reads `N * ranks`, `ranks * N` or `ranks`.
fn per_rank_factor(entry: &Entry) -> Result<Option<f64>, InputError> {
    let Some(text) = entry.value.text().map(str::to_lowercase).filter(|text| text.contains("rank")) else {
        return Ok(None);
    };
    let terms: Vec<_> = text.split(['*', '×']).map(str::trim).collect();
    let factor = match terms[..] {
        ["ranks"] => Some(1.0),
        [factor, "ranks"] | ["ranks", factor] => Value::Text(factor.to_owned()).number(),
        _ => None,
    };
    let factor = factor.filter(|&factor| factor > 0.0 && factor.is_finite());
    factor.map(Some).ok_or_else(|| entry.must_be("a number, or \"N * ranks\" with N above 0"))
}
