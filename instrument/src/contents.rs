//! What a trace file holds, whatever its format.

use lapdes_protocols::{EntityId, Time, named_enum};

named_enum! {
    /// The format of a trace file.
    pub enum TraceFormat {
        /// CSV with named columns.
        LaPdes = "lapdes",
        /// desMetrics, as warped and warped2 write it.
        DesMetrics = "desmetrics",
        /// ns-3's form of desMetrics.
        Ns3 = "ns-3",
        /// ROSS's binary event trace.
        Ross = "ross",
        /// OMNeT++'s event log.
        Omnet = "omnet++",
    }
}

/// The events, stored by column so that a column which the file lacks takes no memory. A missing value is NaN.
#[derive(Clone, Debug, Default)]
pub(crate) struct Columns {
    pub routes: Vec<(EntityId, EntityId)>,
    pub times: Vec<(Time, Time)>,
    pub is_timer: Vec<bool>,
    pub handling_seconds: Vec<f64>,
    pub duration: Vec<f64>,
    pub bytes: Vec<f32>,
}

impl Columns {
    pub fn mean_message_bytes(&self) -> Option<f64> {
        let sizes = self.bytes.iter().zip(&self.is_timer).filter(|&(bytes, is_timer)| !is_timer && !bytes.is_nan());
        let count = sizes.clone().count();
        (count > 0).then(|| sizes.map(|(&bytes, _)| f64::from(bytes)).sum::<f64>() / count as f64)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Contents {
    pub format: TraceFormat,
    pub columns: Columns,
    pub entities: u32,
    /// The entities' names, by index. It is empty if the file's own numbers are the indices.
    pub names: Vec<Box<str>>,
    /// The entities' memory, by index. An unknown value is NaN, or lies past the end.
    pub memory_bytes: Vec<f64>,
    /// For each event, the position of the one that scheduled it, if the format says.
    pub stated_causes: Option<Vec<Option<u32>>>,
    pub declared_lookahead: Option<f64>,
    pub mean_message_bytes: Option<f64>,
    pub warnings: Vec<String>,
}
