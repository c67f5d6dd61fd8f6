//! desMetrics's JSON: a header that points to a CSV, one file with `events`, or a bare array of them.

use std::fmt;
use std::path::Path;

use lapdes_benchmark::InputError;
use lapdes_files::source::Meter;
use lapdes_files::{Value, excerpt};
use serde::Deserialize;
use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::builder::ReadEvent;
use super::csv::{Column, Header};
use super::{Builder, Source, builder, csv};
use crate::contents::{Columns, TraceFormat};

/// ns-3's context for code that runs on no node.
const NO_NODE: &str = "-1";

#[derive(Deserialize)]
struct EventData {
    file_name: String,
    format: Vec<String>,
    total_events: Option<Scalar>,
    total_lps: Option<Scalar>,
}

struct Reader<'a> {
    builder: &'a mut Builder,
    meter: &'a Meter,
    event_data: Option<EventData>,
    has_events: bool,
    from_nowhere: u64,
    /// The times of the events on no node.
    to_nowhere: Vec<f64>,
}

pub fn read(source: &mut Source, path: &Path, builder: &mut Builder) -> Result<(), InputError> {
    builder.format = TraceFormat::DesMetrics;
    builder.events_key = "total_events";
    let meter = source.meter.clone();
    let mut reader =
        Reader { builder, meter: &meter, event_data: None, has_events: false, from_nowhere: 0, to_nowhere: Vec::new() };
    let mut json = serde_json::Deserializer::from_reader(source.reader());
    match json.deserialize_any(&mut reader).and_then(|()| json.end()) {
        Err(error) if error.is_eof() => {
            reader.builder.cut_off =
                Some("its brackets are not closed, as ns-3 leaves them without `Simulator::Destroy`".into())
        }
        Err(error) => return Err(InputError::new(format!("{}:{}", source.name(), error.line()), error)),
        Ok(()) => {}
    }
    let Reader { event_data, has_events, from_nowhere, to_nowhere, .. } = reader;
    if !has_events && event_data.is_none() && builder.cut_off.is_none() {
        return Err(
            source.error("this JSON is not a trace that lapdes knows: it has neither `events` nor `event_data`")
        );
    }
    if from_nowhere > 0 {
        builder.warnings.push(format!(
            "{from_nowhere} events come from no node (context -1), and count as timers of their destinations"
        ));
    }
    if !to_nowhere.is_empty() {
        builder.warnings.push(format!("{} events happen on no node (context -1), and are left out", to_nowhere.len()));
    }
    if builder.format == TraceFormat::Ns3 {
        builder.warnings.extend(never_ran(&builder.columns, &to_nowhere));
    }
    let Some(EventData { file_name, format, total_events, total_lps }) = event_data else { return Ok(()) };
    if let Some(Scalar(events)) = total_events {
        builder.declared_events = events.whole();
        builder.events_key = "event_data.total_events";
    }
    builder.declared_entities = builder.declared_entities.or(total_lps.and_then(|count| count.0.whole()));
    let layout = Header::new(&format, &mut builder.warnings)
        .map_err(|problem| source.error(format!("in `event_data.format`, {problem}")))?;
    *source = Source::open(&path.with_file_name("").join(file_name))?.into_text();
    csv::read(source, Some(layout), builder)
}

impl<'de> Visitor<'de> for &mut Reader<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a desMetrics trace")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            match key.as_str() {
                "events" => map.next_value_seed(&mut *self)?,
                "event_data" => self.event_data = Some(map.next_value()?),
                "total_lps" => self.builder.declared_entities = map.next_value::<Scalar>()?.0.whole(),
                "total_events" => self.builder.declared_events = map.next_value::<Scalar>()?.0.whole(),
                "simulator_name" => {
                    if map.next_value::<Scalar>()?.0.text() == Some("ns-3") {
                        self.builder.format = TraceFormat::Ns3;
                    }
                }
                _ => _ = map.next_value::<IgnoredAny>()?,
            }
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut events: A) -> Result<(), A::Error> {
        self.has_events = true;
        while events.next_element_seed(EventSeed(self))?.is_some() {
            self.meter.saw_record();
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for &mut Reader<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_seq(self)
    }
}

/// The fields of an event. An event that is written as an array has the first four, in this order.
const FIELDS: [(Column, &str); 5] = [
    (Column::Source, "source"),
    (Column::SendTime, "send_time"),
    (Column::Destination, "dest"),
    (Column::ReceiveTime, "receive_time"),
    (Column::Bytes, "event_size"),
];
type Fields = [Option<Scalar>; FIELDS.len()];

impl Reader<'_> {
    fn push(&mut self, fields: Fields) -> Result<(), String> {
        let [Some(source), Some(send), Some(destination), Some(receive), size] = fields else {
            return Err("an event needs a source, a send time, a destination and a receive time".into());
        };
        let number = |name: &str, field: &Scalar| {
            field.0.number().ok_or_else(|| format!("`{name}` is {}, which is not a number", field.0))
        };
        let (send_time, receive_time) = (number("send_time", &send)?, number("receive_time", &receive)?);
        let row = ReadEvent {
            send_time,
            receive_time,
            residues: [send.residue(send_time), receive.residue(receive_time)],
            bytes: size.map(|size| number("event_size", &size)).transpose()?,
            ..ReadEvent::default()
        };
        let name = |field: Scalar| if let Value::Text(text) = field.0 { text } else { field.0.to_string() };
        let (source, destination) = (name(source), name(destination));
        if destination == NO_NODE {
            self.to_nowhere.push(row.receive_time);
            return Ok(());
        }
        self.from_nowhere += u64::from(source == NO_NODE);
        self.builder.push_between(
            if source == NO_NODE { &destination } else { &source }.as_bytes(),
            destination.as_bytes(),
            row,
        )
    }
}

struct EventSeed<'a, 'b>(&'a mut Reader<'b>);

impl<'de> DeserializeSeed<'de> for EventSeed<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for EventSeed<'_, '_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an event, as [source, send time, destination, receive time] or as an object")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut row: A) -> Result<(), A::Error> {
        let mut fields = Fields::default();
        for field in &mut fields[..4] {
            *field = row.next_element()?;
        }
        while row.next_element::<IgnoredAny>()?.is_some() {}
        self.0.push(fields).map_err(A::Error::custom)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        let mut fields = Fields::default();
        while let Some(key) = object.next_key::<String>()? {
            let usual = FIELDS.iter().position(|&(_, name)| name == key);
            let by_other_name = || {
                let named = Column::named(&excerpt(&key))?;
                FIELDS.iter().position(|&(column, _)| column == named)
            };
            match usual.or_else(by_other_name) {
                Some(position) => fields[position] = object.next_value()?,
                None => _ = object.next_value::<IgnoredAny>()?,
            }
        }
        self.0.push(fields).map_err(A::Error::custom)
    }
}

/// A number or a string. These files use the two interchangeably.
struct Scalar(Value);

impl Scalar {
    fn residue(&self, time: f64) -> f64 {
        match &self.0 {
            Value::Integer(whole) => (whole - time as i128) as f64,
            other => other.text().map_or(0.0, |text| builder::residue(text.as_bytes(), time)),
        }
    }
}

impl<'de> Deserialize<'de> for Scalar {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        struct Either;
        impl Visitor<'_> for Either {
            type Value = Value;

            fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str("a number or a text")
            }

            fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
                Ok(Value::Integer(number.into()))
            }

            fn visit_u64<E>(self, number: u64) -> Result<Value, E> {
                Ok(Value::Integer(number.into()))
            }

            fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
                Ok(Value::Float(number))
            }

            fn visit_str<E>(self, text: &str) -> Result<Value, E> {
                Ok(Value::Text(text.trim().to_owned()))
            }
        }
        json.deserialize_any(Either).map(Self)
    }
}

/// ns-3 logs an event when it is scheduled, whether or not it then runs. This is a warning if some events are due after the run had ended. `off_nodes` has the times of the events on no node, of
/// which `Simulator::Stop` is one.
pub fn never_ran(columns: &Columns, off_nodes: &[f64]) -> Option<String> {
    let times = || columns.times.iter().map(|(sent, due)| (sent.0, due.0));
    let last_send = times().map(|(sent, _)| sent).reduce(f64::max)?;
    let stop = off_nodes.iter().copied().filter(|&time| time >= last_send).reduce(f64::min);
    // Without a stop event, the run is assumed to have ended once it has been silent for as long as it was active.
    let first_send = times().map(|(sent, _)| sent).fold(last_send, f64::min);
    let last_answered = times().filter(|&(sent, _)| sent == last_send).map(|(_, due)| due).fold(f64::MAX, f64::min);
    let end = stop.or((last_send > first_send).then_some(last_answered + (last_answered - first_send)))?;
    let late = times().filter(|&(_, due)| due > end).count();
    let sign = match stop {
        Some(stop) => format!("after the run seems to stop, at {stop}"),
        None => format!("long after the last sign of life, at {last_send}"),
    };
    (late > 0).then(|| {
        format!(
            "ns-3 logs events when they are scheduled, so cancelled and late ones, which never ran, are \
             included: {late} of the {} are due {sign}",
            columns.times.len()
        )
    })
}
