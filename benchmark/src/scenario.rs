//! Scenario files: one point for `run`, and a grid for `suite`.

use std::path::Path;

use lapdes_files::{Entry, InputError, Table, Value, normalize_key, read_text};
use lapdes_protocols::named_enum;
use lapdes_protocols::transport::MAX_RANKS;

use crate::definitions::model_of;
use crate::{ModelType, Parameters, Workload};

const FORMAT: u32 = 1;
const FILE_KEYS: &[&str] = &["format", "name", "description", "model", "parameters", "sweep", "quick"];
/// The keys of a grid that say how to run a workload, unless the model has a parameter of that name.
const OPTION_KEYS: [&str; 5] = ["queue", "placement", "transport", "strategy", "protocol"];
const MAX_POINTS: usize = 100_000;

named_enum! {
    /// Which of a scenario's grids to run.
    #[derive(Default)]
    pub enum SweepSize {
        /// `[sweep]`, with the lists of `[quick]` in place of its own.
        #[default]
        Quick = "quick",
        /// All of `[sweep]`.
        Paper = "paper",
    }
}

/// A named workload with a grid of variations.
#[derive(Clone, Debug)]
pub struct Scenario {
    name: String,
    description: String,
    model: &'static ModelType,
    parameters: Table,
    sweep: Table,
    quick: Table,
    /// The file's name if the file is empty. That is an error unless a setting is applied later.
    empty_file: Option<String>,
}

impl Scenario {
    /// Reads a scenario file.
    pub fn load(path: &Path) -> Result<Self, InputError> {
        Self::parse(&read_text(path)?, &path.display().to_string())
    }

    /// Reads a scenario's text. `source` names it in messages, and gives the default name.
    pub fn parse(text: &str, source: &str) -> Result<Self, InputError> {
        let file = Table::parse(text, source)?;
        file.check_format(FORMAT)?;
        let model = model_of(&file)?;
        if let Some(key) = model.keys.iter().find(|key| file.get(key).is_some() && !FILE_KEYS.contains(key)) {
            return Err(file.error_at(key, format!("`{key}` belongs below the line [parameters]")));
        }
        file.allow_only(FILE_KEYS)?;
        let stem = Path::new(source).file_stem().unwrap_or_default().to_string_lossy();
        let mut scenario = Self {
            name: file.text("name")?.unwrap_or(&stem).to_owned(),
            description: file.text("description")?.unwrap_or_default().to_owned(),
            model,
            parameters: file.table("parameters")?,
            sweep: file.table("sweep")?,
            quick: file.table("quick")?,
            empty_file: file.entries().is_empty().then(|| source.to_owned()),
        };
        if model.is_built_in() && model.keys.contains(&"edges") {
            let folder = Path::new(source).parent().unwrap_or(Path::new(""));
            for table in [&mut scenario.parameters, &mut scenario.sweep, &mut scenario.quick] {
                table.remove("edges").into_iter().for_each(|paths| table.set(in_folder(folder, paths)));
            }
        }
        let keys = scenario.model.keys;
        scenario.parameters.allow_only(keys)?;
        for grid in [&scenario.sweep, &scenario.quick] {
            grid.allow_only(&[keys, &["ranks"], &OPTION_KEYS].concat())?;
            if let Some(empty) = grid.entries().iter().find(|entry| entry.items().is_empty()) {
                return Err(grid.error_at(&empty.key, format!("`{}` needs at least one value", empty.key)));
            }
        }
        Ok(scenario)
    }

    /// The scenario's name, which by default is that of its file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// A sentence on what the scenario stresses.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// The model that the scenario runs.
    pub fn model(&self) -> &'static ModelType {
        self.model
    }

    /// Applies `KEY=VALUE`, which also takes the key out of the sweep. The value is checked when a
    /// workload is made.
    pub fn set(&mut self, assignment: &str) -> Result<(), InputError> {
        self.set_from(assignment, "--set")
    }

    /// Like [`set`](Self::set), with `source` as the place that messages name.
    pub fn set_from(&mut self, assignment: &str, source: &str) -> Result<(), InputError> {
        let entry = Entry::assignment(assignment, source)?;
        self.empty_file = None;
        self.sweep.remove(&entry.key);
        self.quick.remove(&entry.key);
        self.parameters.set(entry);
        self.parameters.allow_only(self.model.keys)
    }

    /// Like [`set`](Self::set), but `KEY=A,B` sweeps the key over those values, at either size. Text that may hold a
    /// comma stays whole: a registered model's, and the path of a file that exists.
    pub fn set_or_sweep(&mut self, assignment: &str) -> Result<(), InputError> {
        self.set(assignment)?;
        let entry = Entry::assignment(assignment, "--set")?;
        if let Some(list) = self.as_list(&entry) {
            let list = list?;
            self.parameters.set(list.items()[0].clone());
            self.sweep.set(list);
        }
        Ok(())
    }

    fn as_list(&self, entry: &Entry) -> Option<Result<Entry, InputError>> {
        let text = entry.value.text().filter(|text| text.contains(','))?;
        let takes_text = self.model.text_keys.iter().any(|key| entry.is(key));
        let stays_whole =
            takes_text && (!self.model.is_built_in() || entry.is("edges_columns") || Path::new(text).exists());
        (!stays_whole).then(|| entry.split_at_commas())
    }

    /// The workload of `[parameters]`, on one rank.
    pub fn workload(&self) -> Result<Workload, InputError> {
        Ok(self.point()?.workload)
    }

    /// The point of `[parameters]`.
    pub fn point(&self) -> Result<Point, InputError> {
        self.refuse_empty_file()?;
        Point::new(self.model, &self.parameters, Vec::new()).map_err(|error| {
            let is_list = |entry: &&Entry| self.as_list(entry).is_some_and(|list| list.is_ok());
            let list = self.parameters.entries().iter().find(is_list);
            list.map_or(error, |entry| {
                entry.must_be("one value, with a point for decimals; only `suite` sweeps a list")
            })
        })
    }

    fn refuse_empty_file(&self) -> Result<(), InputError> {
        self.empty_file.as_ref().map_or(Ok(()), |source| Err(InputError::empty(source)))
    }

    fn grid(&self, size: SweepSize) -> Table {
        let mut grid = self.sweep.clone();
        if size == SweepSize::Quick {
            self.quick.entries().iter().for_each(|entry| grid.set(entry.clone()));
        }
        grid
    }

    fn option_keys(&self) -> impl Iterator<Item = &'static str> {
        let own = self.model.keys;
        OPTION_KEYS.into_iter().filter(move |key| !own.iter().any(|own| normalize_key(own) == *key))
    }

    /// The grid's lists of `queue`, `placement`, `transport`, `strategy` and `protocol`, unchecked. They change how a
    /// workload runs, and so are no part of the [`sweep`](Self::sweep).
    pub fn swept_options(&self, size: SweepSize) -> Table {
        let (mut grid, mut options) = (self.grid(size), Table::new(&self.name));
        self.option_keys().filter_map(|key| grid.remove(key)).for_each(|entry| options.set(entry));
        options
    }

    /// Every combination of the swept values, the last key changing fastest. Combinations that
    /// resolve to the same workload count once.
    pub fn sweep(&self, size: SweepSize) -> Result<Vec<Point>, InputError> {
        self.refuse_empty_file()?;
        let mut grid = self.grid(size);
        self.option_keys().for_each(|key| drop(grid.remove(key)));
        let ranks = grid.remove("ranks");
        let ranks =
            ranks.iter().flat_map(Entry::items).map(|item| item.whole(1..=MAX_RANKS)).collect::<Result<Vec<_>, _>>()?;
        let mut count = 1_usize;
        for axis in grid.entries() {
            count = count.saturating_mul(axis.items().len());
            if count > MAX_POINTS {
                return Err(grid.error_at(
                    &axis.key,
                    format!("with `{}` the sweep passes the limit of {MAX_POINTS} points", axis.key),
                ));
            }
        }

        let mut points = Vec::new();
        let mut seen = std::collections::HashSet::new();
        let mut parameters = self.parameters.clone();
        for mut index in 0..count {
            for axis in grid.entries().iter().rev() {
                parameters.set(axis.items()[index % axis.items().len()].clone());
                index /= axis.items().len();
            }
            let point = Point::new(self.model, &parameters, ranks.clone())?;
            if seen.insert(format!("{:?} {:?}", point.workload, point.weak_scaling())) {
                points.push(point);
            }
        }
        Ok(points)
    }
}

/// Resolves the paths in `entry` relative to the scenario file's folder.
fn in_folder(folder: &Path, mut entry: Entry) -> Entry {
    entry.value = match entry.value {
        Value::Text(path) => Value::Text(folder.join(path).display().to_string()),
        Value::List(items) => Value::List(items.into_iter().map(|item| in_folder(folder, item)).collect()),
        other => other,
    };
    entry
}

/// One workload of a sweep.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Point {
    /// What to run. Under [weak scaling](Self::weak_scaling), what to run on one rank.
    pub workload: Workload,
    /// The rank counts that the scenario asks for; empty if it names none.
    pub ranks: Vec<u32>,
    model: &'static ModelType,
    parameters: Table,
}

impl Point {
    pub(crate) fn new(model: &'static ModelType, parameters: &Table, ranks: Vec<u32>) -> Result<Self, InputError> {
        let workload = resolve(model, parameters, 1)?;
        Ok(Self { workload, ranks, model, parameters: parameters.clone() })
    }

    /// What to run on `ranks` ranks.
    ///
    /// # Errors
    /// If a parameter grows out of its range.
    pub fn workload_on(&self, ranks: u32) -> Result<Workload, InputError> {
        // Resolving it again would read an edge file again, into a second copy.
        let grows = |entry| matches!(per_rank_factor(entry), Ok(Some(_)));
        if !self.parameters.entries().iter().any(grows) {
            return Ok(self.workload.clone());
        }
        let on_ranks = |error| InputError::new(format!("on {ranks} ranks"), error);
        resolve(self.model, &self.parameters, ranks).map_err(on_ranks)
    }

    /// A sentence for the user, if the payload is larger than was asked for.
    pub fn rounding_note(&self) -> Option<String> {
        let asked = self.parameters.get("payload_bytes")?.value.whole()?;
        let used = self.workload.parameters().get("payload_bytes")?.as_u64()?;
        (used != asked).then(|| format!("payload_bytes = {asked} is rounded up to {used}"))
    }

    /// The formulas of a weak-scaling point. It is empty unless a parameter grows with the ranks, as in `n_ent = "1000
    /// * ranks"`. Then it has every parameter that is given by a formula, since those may depend on that one.
    pub fn weak_scaling(&self) -> Parameters {
        let (mut formulas, mut is_weak) = (Parameters::new(), false);
        for (key, resolved) in self.workload.parameters() {
            let Some(entry) = self.parameters.get(&key).filter(|_| resolved.is_number()) else { continue };
            if let Ok(Some(factor)) = per_rank_factor(entry) {
                formulas.insert(key, format!("{factor}*ranks").into());
                is_weak = true;
            } else if let Some(text) = entry.value.text().filter(|_| entry.value.number().is_none()) {
                formulas.insert(key, text.split_whitespace().collect::<String>().to_lowercase().into());
            }
        }
        if is_weak { formulas } else { Parameters::new() }
    }
}

fn resolve(model: &'static ModelType, parameters: &Table, ranks: u32) -> Result<Workload, InputError> {
    let mut resolved = parameters.clone();
    for key in model.keys.iter().filter(|key| !model.text_keys.contains(key)) {
        if let Some(entry) = parameters.get(key)
            && let Some(factor) = per_rank_factor(entry)?
        {
            resolved.set(Entry { value: Value::Float(factor * f64::from(ranks)), ..entry.clone() });
        }
    }
    Workload::read(model, &resolved)
}

/// Reads `N * ranks`, `ranks * N` or `ranks`.
fn per_rank_factor(entry: &Entry) -> Result<Option<f64>, InputError> {
    let Some(text) = entry.value.text().map(str::to_lowercase).filter(|text| text.contains("rank")) else {
        return Ok(None);
    };
    let terms: Vec<_> = text.split(['*', '×']).map(str::trim).collect();
    let factor = match terms[..] {
        ["ranks"] => Some(1.0),
        [factor, "ranks"] | ["ranks", factor] => Value::Text(factor.to_owned()).number(),
        _ => None,
    };
    let factor = factor.filter(|&factor| factor > 0.0 && factor.is_finite());
    factor.map(Some).ok_or_else(|| entry.must_be("a number, or \"N * ranks\" with N above 0"))
}
