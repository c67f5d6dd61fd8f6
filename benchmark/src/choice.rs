//! The model that a scenario names.

use lapdes_files::{InputError, Table, suggest};

use crate::models::BuiltIn;
use crate::workload::Resolved;
use crate::{CustomModel, ModelKind, Workload};

#[derive(Clone, Debug)]
pub enum Choice {
    BuiltIn(ModelKind),
    Custom(CustomModel),
}

impl Choice {
    pub fn of(file: &Table, custom_models: &[CustomModel]) -> Result<Self, InputError> {
        let name = file.text("model")?.unwrap_or_default().trim();
        if let Some(custom) = custom_models.iter().find(|custom| custom.name().eq_ignore_ascii_case(name)) {
            return Ok(Self::Custom(custom.clone()));
        }
        match file.choice("model") {
            Ok(kind) => Ok(Self::BuiltIn(kind.unwrap_or_default())),
            Err(unknown) if custom_models.is_empty() => Err(unknown),
            Err(_) => {
                let built_in = ModelKind::ALL.iter().map(|kind| kind.name());
                let known: Vec<_> = built_in.chain(custom_models.iter().map(CustomModel::name)).collect();
                Err(file.require("model")?.must_be(format!("a model; {}", suggest(name, &known))))
            }
        }
    }

    pub fn keys(&self) -> Vec<&str> {
        match self {
            Self::BuiltIn(kind) => kind.keys().to_vec(),
            Self::Custom(custom) => custom.keys(),
        }
    }

    /// Whether `key` holds free text, such as a path, which must never be read as a formula.
    pub fn takes_text(&self, key: &str) -> bool {
        match self {
            Self::BuiltIn(_) => matches!(key, "edges" | "edges_columns"),
            Self::Custom(custom) => custom.takes_text(key),
        }
    }

    pub fn read(&self, parameters: &Table) -> Result<Workload, InputError> {
        Ok(Workload(match self {
            Self::BuiltIn(kind) => Resolved::BuiltIn(Box::new(BuiltIn::read(*kind, parameters)?)),
            Self::Custom(custom) => Resolved::Custom(Box::new(custom.read(parameters)?)),
        }))
    }
}
