//! The lines of a task file.

use serde::{Deserialize, Serialize};

pub const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub format: u32,
    pub processors: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TaskLine {
    pub id: String,
    pub processor: u32,
    pub seconds: f64,
    #[serde(default)]
    pub superstep: u32,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub after: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sends: Vec<SendLine>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub enters_barrier: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after_barrier: Option<u32>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SendLine {
    /// The task that waits for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to: Option<String>,
    /// Or, if none does, where it goes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub processor: Option<u32>,
    #[serde(default)]
    pub bytes: u64,
    /// Seconds into the task; by default its end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<f64>,
}
