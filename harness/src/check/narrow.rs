//! Shrinks a case that goes wrong, for as long as it still does.

use serde_json::Value;

use super::cases::Settings;

/// Keys that are made smaller, down to 1. The others are put back to their defaults.
const SIZES: [&str; 9] =
    ["width", "products", "n_ent", "s_ent", "end_time", "start_events", "q_avg", "m_ent", "ops_ent"];
/// Each attempt starts the simulator once.
const MOST_ATTEMPTS: usize = 80;

#[derive(Clone)]
pub struct Trial {
    pub settings: Settings,
    pub ranks: u32,
}

pub fn narrow(mut wrong: Trial, mut is_wrong: impl FnMut(&Trial) -> bool) -> Trial {
    let mut attempts = 0..MOST_ATTEMPTS;
    // Going on from the last success, and not from the top, spares the steps that have just failed.
    let (mut step, mut failures_in_a_row) = (0, 0);
    loop {
        let candidates = smaller(&wrong);
        if failures_in_a_row >= candidates.len() || attempts.next().is_none() {
            return wrong;
        }
        let candidate = &candidates[step % candidates.len()];
        if is_wrong(candidate) {
            wrong = candidate.clone();
            failures_in_a_row = 0;
        } else {
            step += 1;
            failures_in_a_row += 1;
        }
    }
}

fn smaller(trial: &Trial) -> Vec<Trial> {
    let mut candidates: Vec<_> = (1..trial.ranks.min(3)).map(|ranks| Trial { ranks, ..trial.clone() }).collect();
    let with = |key: &str, value: Option<f64>| {
        let mut changed = trial.clone();
        match value {
            Some(value) => changed.settings.parameters.insert(key.to_owned(), value.to_string().into()),
            None => changed.settings.parameters.shift_remove(key),
        };
        changed
    };
    for (key, value) in &trial.settings.parameters {
        if !SIZES.contains(&key.as_str()) {
            candidates.push(with(key, None));
            continue;
        }
        let size = Value::as_str(value).and_then(|text| text.parse::<f64>().ok()).unwrap_or(1.0);
        let (half, less) = ((size / 2.0).floor(), size - 1.0);
        candidates.extend((half >= 1.0).then(|| with(key, Some(half))));
        candidates.extend((less > half && size <= 8.0).then(|| with(key, Some(less))));
    }
    candidates
}
