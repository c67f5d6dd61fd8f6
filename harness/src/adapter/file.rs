//! Reads an adapter file, with its variants.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use lapdes_benchmark::ModelKind;
use lapdes_engines::Placement;
use lapdes_files::{Entry, InputError, Range, Table, Value, suggest};

use super::Adapter;
use super::output::Reader;
use crate::{Failure, Outcome, Registry};

const FORMAT: u32 = 1;
/// These belong to the whole file. A variant may override any of the others.
const FILE_KEYS: &[&str] = &["format", "name", "variants"];
const KEYS: &[&str] = &[
    "version",
    "model",
    "rules",
    "command",
    "launcher",
    "threads",
    "needs_lookahead",
    "pads_events",
    "environment",
    "scratch_folder",
    "events",
    "seconds",
    "setup_seconds",
    "digest",
    "counters",
    "extra_events_per_entity",
    "timeout_seconds",
];

impl Adapter {
    /// Reads an adapter file, or a built-in adapter. If it has several variants, `path` must end in `:VARIANT`.
    ///
    /// # Errors
    /// If there is no such adapter, or it is invalid.
    pub fn load(path: &Path, registry: &Registry) -> Outcome<Self> {
        <[Self; 1]>::try_from(Self::load_variants(path, registry)?).map(|[only]| only).map_err(|all| {
            let variants: Vec<_> = all.iter().map(|adapter| adapter.variant.as_str()).collect();
            let (path, first, variants) = (path.display(), variants[0], variants.join(", "));
            Failure::BadInput(format!("{path} has the variants {variants}; choose one, as in {path}:{first}"))
        })
    }

    /// Like [`load`](Self::load), but gives every variant unless `path` names one.
    ///
    /// # Errors
    /// As for [`load`](Self::load).
    pub fn load_variants(path: &Path, registry: &Registry) -> Outcome<Vec<Self>> {
        let (path, wanted) = split_off_variant(path);
        let file = Table::parse_filled(&registry.adapters().read(path)?, &path.display().to_string())?;
        file.check_format(FORMAT)?;
        file.allow_only(&[FILE_KEYS, KEYS].concat())?;
        let mut variants = variants(&file)?;
        if let Some(wanted) = wanted {
            let names: Vec<_> =
                variants.iter().map(|(name, _)| name.as_str()).filter(|name| !name.is_empty()).collect();
            let advice = if names.is_empty() { "it has none".to_owned() } else { suggest(wanted, &names) };
            variants.retain(|(name, _)| name == wanted);
            if variants.is_empty() {
                return Err(InputError::new(path.display(), format!("there is no variant `{wanted}`; {advice}")).into());
            }
        }
        variants.into_iter().map(|(variant, settings)| Self::read(variant, &settings, registry)).collect()
    }

    /// Whether [`load_variants`](Self::load_variants) would find a file.
    pub fn exists(path: &Path, registry: &Registry) -> bool {
        let (path, _) = split_off_variant(path);
        path.exists() || registry.adapters().find(path).is_some()
    }

    fn read(variant: String, file: &Table, registry: &Registry) -> Outcome<Self> {
        let entry = file.require("name")?;
        let stem = entry.text()?;
        let name = if variant.is_empty() { stem.to_owned() } else { format!("{stem}-{variant}") };
        if stem.trim().is_empty() || registry.engines().iter().any(|engine| engine.eq_ignore_ascii_case(&name)) {
            return Err(entry.must_be("a name that no built-in engine and no registered one has").into());
        }
        let reader = Reader::read(file)?;
        let models = match (file.get("model"), &reader) {
            (Some(entry), _) => models(entry, registry)?,
            (None, Reader::StandardLine) => ModelKind::ALL.iter().map(|model| model.name()).collect(),
            (None, Reader::Patterns(_)) => vec![ModelKind::default().name()],
        };
        Ok(Self {
            name,
            variant,
            version: file.get("version").map(|version| version.text().map(|_| version.clone())).transpose()?,
            models,
            rules: file.text("rules")?.map(|rules| rules.trim().to_lowercase()),
            command: words(file.require("command")?)?,
            launcher: file.get("launcher").map(words).transpose()?.unwrap_or_default(),
            has_threads: file.flag("threads")?.unwrap_or(false),
            needs_lookahead: file.flag("needs_lookahead")?.unwrap_or(false),
            pads_events: file.flag("pads_events")?.unwrap_or(false),
            environment: file.table("environment")?,
            scratch_folder: file.flag("scratch_folder")?.unwrap_or(false),
            reader,
            timeout: Duration::from_secs_f64(file.number("timeout_seconds", Range::positive(1e7))?.unwrap_or(600.0)),
            placement: Placement::default(),
            threads_per_process: 1,
            starts: Arc::default(),
        })
    }
}

fn is_variant_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter))
}

/// A file's own name may hold a colon too.
fn split_off_variant(path: &Path) -> (&Path, Option<&str>) {
    match path.to_str().and_then(|text| text.rsplit_once(':')) {
        Some((file, variant)) if is_variant_name(variant) && !path.exists() => (Path::new(file), Some(variant)),
        _ => (path, None),
    }
}

/// Each variant's name and settings. A file without variants has one, whose name is empty.
fn variants(file: &Table) -> Result<Vec<(String, Table)>, InputError> {
    let Some(entry) = file.get("variants") else { return Ok(vec![(String::new(), file.clone())]) };
    let variants = match &entry.value {
        Value::Table(tables) => {
            let variant = |variant: &Entry| Ok((variant.key.clone(), overridden(file, &tables.table(&variant.key)?)?));
            tables.entries().iter().map(variant).collect::<Result<Vec<_>, InputError>>()?
        }
        _ => entry
            .items()
            .iter()
            .map(|name| Ok((name.text()?.to_owned(), file.clone())))
            .collect::<Result<_, InputError>>()?,
    };
    let is_sound = |(index, (name, _)): (usize, &(String, Table))| {
        is_variant_name(name) && variants[..index].iter().all(|(earlier, _)| earlier != name)
    };
    if variants.is_empty() || !variants.iter().enumerate().all(is_sound) {
        return Err(entry.must_be("one or more different names of letters, digits, - and _"));
    }
    Ok(variants)
}

fn overridden(file: &Table, variant: &Table) -> Result<Table, InputError> {
    variant.allow_only(KEYS)?;
    let mut settings = file.clone();
    variant.entries().iter().for_each(|entry| settings.set(entry.clone()));
    Ok(settings)
}

fn models(entry: &Entry, registry: &Registry) -> Result<Vec<&'static str>, InputError> {
    let known = registry.model_names();
    let model = |item: &Entry| {
        let text = item.text()?.trim();
        let found = known.iter().copied().find(|name| name.eq_ignore_ascii_case(text));
        found.ok_or_else(|| item.must_be(format!("a model; {}", suggest(text, &known))))
    };
    if entry.items().is_empty() {
        return Err(entry.must_be("a model, or a list of at least one"));
    }
    entry.items().iter().map(model).collect()
}

fn words(entry: &Entry) -> Result<Vec<Entry>, InputError> {
    let is_list = matches!(entry.value, Value::List(_)) && !entry.items().is_empty();
    is_list
        .then(|| entry.items().to_vec())
        .ok_or_else(|| entry.must_be("a list of a program and its arguments; no shell splits them"))
}
