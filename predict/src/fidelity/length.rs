//! How a mimic's events grow with its `end_time`. A run to any time is the start of a longer one, so one run tells.

use lapdes_benchmark::Workload;
use lapdes_engines::{EntityId, Error, Time};
use lapdes_instrument::pass::{self, Observer, Ticket};

/// So far may the events be off, to come nearer to the trace's length.
const LEEWAY: f64 = 0.02;

/// Tells `stops_at` of each new instant, with the events before it, until that says to stop.
struct Instants<'a> {
    stops_at: &'a mut (dyn FnMut(f64, u64) -> bool + Send),
    now: Time,
    events: u64,
    has_stopped: bool,
}

fn watch(workload: &Workload, stops_at: &mut (dyn FnMut(f64, u64) -> bool + Send)) -> Result<(), Error> {
    pass::over_workload(workload, &mut Instants { stops_at, now: Time::ZERO, events: 0, has_stopped: false })
}

impl Observer for Instants<'_> {
    fn initial(&mut self, _: Ticket) {}

    fn handle(&mut self, _: Ticket, time: Time, _: EntityId, _: f64) {
        if time > std::mem::replace(&mut self.now, time) {
            self.has_stopped = (self.stops_at)(time.0, self.events);
        }
        self.events += 1;
    }

    fn send(&mut self, _: Ticket, _: Time, _: EntityId, _: EntityId) {}

    fn has_seen_enough(&self) -> bool {
        self.has_stopped
    }
}

/// The events before `end_time`, or a little over `most`.
pub fn count_events(workload: &Workload, end_time: f64, most: u64) -> Result<u64, Error> {
    let mut counted = 0;
    watch(workload, &mut |time, events| {
        counted = events;
        time >= end_time || events > most
    })?;
    Ok(counted)
}

/// The end that gives the `wanted` events most nearly, and of those that are near enough, the one nearest to `length`.
pub fn find_end(workload: &Workload, wanted: u64, length: f64) -> Result<f64, Error> {
    let (mut best, mut previous) = (((f64::MAX, f64::MAX), (0.0, workload.end_time().0)), 0.0);
    watch(workload, &mut |time, events| {
        let error = (events as f64 / wanted as f64 - 1.0).abs();
        // Every end above the previous instant, and up to this one, gives these events.
        let misfit = (error.max(LEEWAY), (length.clamp(previous, time) - length).abs() + error * 1e-3 * length);
        if misfit < best.0 && events > 0 {
            best = (misfit, (previous, time));
        }
        previous = time;
        events > wanted && error > LEEWAY
    })?;
    let (low, high) = best.1;
    let aim = if low < length && length < high { length } else { low.midpoint(high) };
    let rounded = (2..17).filter_map(|digits| format!("{aim:.digits$e}").parse().ok());
    Ok(rounded.into_iter().find(|&end| low < end && end <= high).unwrap_or(high))
}
