//! Machine files. `docs/prediction.md` describes the format.

mod bsp_costs;
mod hold;
mod probe;

use std::path::Path;

pub use bsp_costs::{BspCosts, Growth, WORD_BYTES};
pub use hold::local_event_seconds;
use lapdes_benchmark::InputError;
use lapdes_benchmark::input::{Library, Table, embed};
pub use probe::probe;

use crate::Error;

const FORMAT: u32 = 1;

const BUILT_IN: Library = Library { kind: "machine", files: embed!("machines/ibm-sp2.toml", "machines/cray-t3e.toml") };

/// A parallel computer, real or not.
#[derive(Clone, Debug)]
pub struct Machine {
    name: String,
    description: String,
    bsp: BspCosts,
}

impl Machine {
    /// The names that [`load`](Self::load) knows without a file.
    pub fn built_in() -> impl Iterator<Item = &'static str> {
        BUILT_IN.names()
    }

    /// Reads a machine file, or takes a built-in machine.
    pub fn load(name_or_path: &Path) -> Result<Self, InputError> {
        Self::parse(&BUILT_IN.read(name_or_path)?, &name_or_path.display().to_string())
    }

    /// Reads a machine file's text. `source` names it in messages, and gives the default name.
    pub fn parse(text: &str, source: &str) -> Result<Self, InputError> {
        let file = Table::parse(text, source)?;
        file.check_format(FORMAT)?;
        file.allow_only(&["format", "name", "description", "bsp"])?;
        let stem = Path::new(source).file_stem().unwrap_or_default().to_string_lossy();
        Ok(Self {
            name: file.text("name")?.unwrap_or(&stem).to_owned(),
            description: file.text("description")?.unwrap_or_default().to_owned(),
            bsp: BspCosts::read(&file.table("bsp")?)?,
        })
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it is.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// Its costs in the BSP model.
    pub fn bsp_costs(&self, _ranks: u32) -> Result<BspCosts, Error> {
        Ok(self.bsp.clone())
    }
}
