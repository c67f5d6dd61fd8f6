//! Detects the known defects of ROSS traces: rolled-back events, and times rounded to 32 bits.

use std::collections::HashMap;

use lapdes_engines::Time;
use lapdes_results::units::significant;

use crate::read::Builder;
use crate::trace::Columns;

/// A delay of at least this many steps of the 32-bit clock is accurate to a few percent.
const TRUSTED_STEPS: f64 = 16.0;

/// An entity's records are in the order in which it handled them, so its time goes back only after a rollback.
pub fn rollback(builder: &Builder) -> Option<String> {
    let mut latest = HashMap::new();
    let mut events = builder.columns.routes.iter().zip(&builder.columns.times);
    let (&(_, entity), &(_, time)) =
        events.find(|&(&(_, entity), &(_, time))| latest.insert(entity, time) > Some(time))?;
    Some(format!(
        "the time of entity {} goes back, to {}, so the trace includes events that were rolled back; record with \
         --event-trace=3 to get only committed ones",
        builder.name(entity),
        time.0 as f32,
    ))
}

/// The distance from a 32-bit time to the next.
fn step_at(time: Time) -> f64 {
    f64::from((time.0 as f32).next_up()) - time.0
}

/// A warning about rounding, if a delay between entities is only a few steps of the clock, or if a delay of 0 may be a
/// rounded one as long as the least of the others.
pub fn rounding(columns: &Columns) -> Option<String> {
    let delays = || columns.times.iter().map(|&(sent, due)| (due.0 - sent.0, due));
    let crossing = || delays().zip(&columns.routes).filter(|(_, route)| route.0 != route.1).map(|(delay, _)| delay);
    let least = delays().map(|(delay, _)| delay).filter(|&delay| delay > 0.0).reduce(f64::min).unwrap_or(1.0);
    let is_coarse = |&(delay, due): &(f64, Time)| delay.max(least) < TRUSTED_STEPS * step_at(due);
    let latest = crossing().filter(is_coarse).map(|(_, due)| due).reduce(Time::max)?;
    Some(format!(
        "ROSS rounds times to 32 bits, which step by {} at time {}; that blurs or wipes out the delays of {} events, \
         so the lookahead and the order of events are in doubt",
        significant(step_at(latest)).trim_end_matches(".00"),
        latest.0 as f32,
        crossing().filter(is_coarse).count()
    ))
}
