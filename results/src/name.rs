//! The names of points and engines.

use serde_json::Value;

use crate::Setup;

impl Setup {
    /// A name that is unique to this set-up and the same in every run of it, such as
    /// `compute/n_ent=10,s_ent=100/bsp/mpi/ranks=2`. On several machines it ends in `/nodes=2`.
    pub fn name(&self) -> String {
        let parts = [
            &self.scenario,
            &self.point(","),
            &self.engine_with_options(),
            &self.transport,
            &format!("ranks={}", self.ranks),
        ];
        let name = parts.map(|part| part.replace('%', "%25").replace('/', "%2F")).join("/");
        if self.nodes > 1 { format!("{name}/nodes={}{}", self.nodes, self.unevenness()) } else { name }
    }

    /// The ranks on each node, such as `(16x3+4)` for three nodes of 16 and one of 4. Empty if all nodes had the same
    /// number.
    fn unevenness(&self) -> String {
        let mut counts = self.ranks_per_node.clone();
        counts.sort_by(|one, other| other.cmp(one));
        let describe = |alike: &[u32]| match alike.len() {
            1 => alike[0].to_string(),
            nodes => format!("{}x{nodes}", alike[0]),
        };
        let runs: Vec<_> = counts.chunk_by(u32::eq).map(describe).collect();
        if runs.len() > 1 { format!("({})", runs.join("+")) } else { String::new() }
    }

    /// The transport and node count, such as `mpi on 2 nodes`. Rates over different routes are never pooled.
    pub fn route(&self) -> String {
        format!("{}{}", self.transport, self.on_nodes())
    }

    /// A suffix such as ` on 2 nodes`, or nothing for one machine.
    pub(crate) fn on_nodes(&self) -> String {
        if self.nodes > 1 { format!(" on {} nodes{}", self.nodes, self.unevenness()) } else { String::new() }
    }

    /// The parameters that are not at their defaults. Under weak scaling it is the same for all rank counts.
    pub(crate) fn point(&self, separator: &str) -> String {
        self.named_by.iter().map(|key| format!("{key}={}", self.as_given(key))).collect::<Vec<_>>().join(separator)
    }

    /// A parameter's formula under weak scaling, or else its value.
    pub(crate) fn as_given(&self, key: &str) -> String {
        self.weak_scaling.get(key).map_or_else(|| self.parameter(key), plain)
    }

    /// Whether an adapter ran it.
    pub fn is_external(&self) -> bool {
        self.transport == "external"
    }

    pub(crate) fn is_weak(&self) -> bool {
        !self.weak_scaling.is_empty()
    }

    pub(crate) fn parameter(&self, key: &str) -> String {
        self.parameters.get(key).map(plain).unwrap_or_default()
    }

    pub(crate) fn engine_with_options(&self) -> String {
        self.options.iter().fold(self.engine.clone(), |name, (flag, value)| format!("{name}+{flag}={value}"))
    }

    /// Identifies the work. Set-ups with equal keys must give the same answer, whatever their scenarios are called.
    pub(crate) fn work(&self) -> String {
        let mut parameters: Vec<_> =
            self.parameters.iter().map(|(key, value)| format!("{key}={}", plain(value))).collect();
        parameters.sort();
        format!("{} {} {parameters:?}", self.workload, self.model)
    }

    /// Fails if `other`, which has the same name, differs in its workload version, model or parameters.
    pub(crate) fn check_same_work(&self, other: &Self) -> Result<(), crate::Error> {
        let differs = |key: &&String| self.parameters.get(*key).map(plain) != other.parameters.get(*key).map(plain);
        let difference = if self.workload != other.workload {
            format!("workload versions {} and {}", self.workload, other.workload)
        } else if self.model != other.model {
            format!("the models {} and {}", self.model, other.model)
        } else if let Some(key) = self.parameters.keys().chain(other.parameters.keys()).find(differs) {
            format!("two values of `{key}`")
        } else {
            return Ok(());
        };
        Err(crate::Error(format!("{} stands for different workloads, with {difference}", self.name())))
    }
}

/// Formats a value without quotes, and a whole number without a decimal point.
pub(crate) fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => {
            format!("{:?}", number.as_f64().unwrap_or_default()).trim_end_matches(".0").to_owned()
        }
        other => other.to_string(),
    }
}
