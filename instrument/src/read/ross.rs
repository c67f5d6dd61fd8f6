//! ROSS's binary event trace, which has no header.

use std::collections::HashMap;
use std::io;
use std::io::Read;

use lapdes_benchmark::InputError;
use lapdes_protocols::Time;
use lapdes_results::units::significant;

use super::builder::ReadEvent;
use super::{Builder, Source};
use crate::contents::{Columns, TraceFormat};

const RECORD_BYTES: usize = 24;
/// The limit on a record's model data. Any four bytes of text, even in UTF-16, read as a larger number, so text is not
/// mistaken for a trace.
const MAX_MODEL_BYTES: u32 = 1 << 19;

/// Reads a word in the byte order of the machine that wrote the trace.
pub type ByteOrder = fn([u8; 4]) -> u32;

struct Record {
    source: u32,
    destination: u32,
    send_time: f32,
    receive_time: f32,
    model_bytes: u32,
}

impl Record {
    fn decode(bytes: &[u8; RECORD_BYTES], order: ByteOrder) -> Self {
        let word = |index: usize| order(bytes.as_chunks().0[index]);
        Self {
            source: word(0),
            destination: word(1),
            send_time: f32::from_bits(word(2)),
            receive_time: f32::from_bits(word(3)),
            model_bytes: word(5),
        }
    }

    fn is_plausible(&self) -> bool {
        let is_time = |time: f32| time == 0.0 || (1e-30..1e30).contains(&time);
        is_time(self.send_time)
            && is_time(self.receive_time)
            && self.send_time <= self.receive_time
            && self.model_bytes <= MAX_MODEL_BYTES
    }
}

/// The byte order in which more of the first records make sense, if any do.
pub fn recognize(start: &[u8]) -> Option<ByteOrder> {
    let plausible_records = |order: ByteOrder| {
        let mut rest = start;
        let next = || {
            let record = Record::decode(rest.first_chunk()?, order);
            rest = rest.get(RECORD_BYTES + record.model_bytes.min(MAX_MODEL_BYTES) as usize..).unwrap_or_default();
            Some(record)
        };
        std::iter::from_fn(next).take_while(Record::is_plausible).count()
    };
    let orders: [ByteOrder; 2] = [u32::from_be_bytes, u32::from_le_bytes];
    let is_blank = start.iter().all(|&byte| byte == 0);
    let is_program = start.starts_with(b"\x7fELF");
    orders
        .into_iter()
        .max_by_key(|&order| plausible_records(order))
        .filter(|&order| plausible_records(order) > 0 && !is_blank && !is_program)
}

pub fn read(source: &mut Source, order: ByteOrder, builder: &mut Builder) -> Result<(), InputError> {
    builder.format = TraceFormat::Ross;
    let (mut bytes, mut offset) = (Vec::new(), 0);
    loop {
        bytes.clear();
        source.reader().take(RECORD_BYTES as u64).read_to_end(&mut bytes).map_err(|error| source.unreadable(error))?;
        let Some(record) = bytes.first_chunk().map(|bytes| Record::decode(bytes, order)) else { break };
        let place = format!("{} at byte {offset}", source.name());
        if record.model_bytes > MAX_MODEL_BYTES {
            return Err(InputError::new(
                place,
                format!(
                    "the record claims {} bytes of model data, but the limit is {MAX_MODEL_BYTES}",
                    record.model_bytes
                ),
            ));
        }
        let skipped = io::copy(&mut source.reader().take(record.model_bytes.into()), &mut io::sink())
            .map_err(|error| source.unreadable(error))?;
        if skipped < record.model_bytes.into() {
            break;
        }
        push(&record, builder).map_err(|problem| InputError::new(place, problem))?;
        source.meter.saw_record();
        offset += RECORD_BYTES as u64 + skipped;
    }
    builder.cut_off = (!bytes.is_empty()).then(|| format!("the record at byte {offset} is incomplete"));
    if let Some(problem) = rollback(builder) {
        return Err(source.error(problem));
    }
    builder.warnings.extend(rounding(&builder.columns));
    Ok(())
}

fn push(record: &Record, builder: &mut Builder) -> Result<(), String> {
    let (source, destination) =
        (builder.numbered_entity(record.source.into())?, builder.numbered_entity(record.destination.into())?);
    builder.push(&ReadEvent {
        source,
        destination,
        send_time: record.send_time.into(),
        receive_time: record.receive_time.into(),
        ..ReadEvent::default()
    })
}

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
