//! The parameters that another simulator may not know. It must never run without one that is set, and so look fast.

use lapdes_benchmark::{ModelKind, Workload};

use super::Adapter;

/// Release 0.1 did not have these, and neither has a port that was built against it.
const PHOLD_DIALS: [&str; 5] = ["ops_ent", "m_ent", "payload_bytes", "hot_share", "hot_ent"];
/// What an event of the library holds.
const PORT_PAYLOAD_BYTES: usize = 8;

/// Those that are set, and those that are at their defaults.
fn dials(workload: &Workload) -> (Vec<&'static str>, Vec<&'static str>) {
    if workload.model() != ModelKind::Phold {
        return Default::default();
    }
    let changed = workload.distinguishing_keys();
    PHOLD_DIALS.into_iter().partition(|dial| changed.iter().any(|key| key == dial))
}

/// The dials that `{workload}` leaves out, so that a port that does not know them still runs.
pub fn unused_dials(workload: &Workload) -> Vec<&'static str> {
    dials(workload).1
}

impl Adapter {
    /// If the simulator would not get some parameter of `workload`, the reason to skip it.
    pub(super) fn missing_dial(&self, workload: &Workload) -> Option<String> {
        let name = &self.name;
        let gets_all = self.mentions("workload");
        let gets_payload = self.pads_events || (!gets_all && self.mentions("payload_bytes"));
        if workload.model() != ModelKind::Custom && workload.payload_bytes() > PORT_PAYLOAD_BYTES && !gets_payload {
            return Some(format!("an event of {name} carries at most {PORT_PAYLOAD_BYTES} bytes of payload"));
        }
        let (used, _) = dials(workload);
        let missing = used.into_iter().find(|dial| !gets_all && !self.mentions(dial))?;
        Some(format!("{name} would run without `{missing}`, as its adapter has no {{{missing}}}"))
    }
}
