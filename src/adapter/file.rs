//! Reads an adapter file, with its variants.

use std::path::Path;

use lapdes_files::{Entry, InputError, Table, Value, suggest};

use crate::failure::Result;

pub const FORMAT: u32 = 1;
/// These belong to the whole file. A variant may override any of the others.
pub const FILE_KEYS: &[&str] = &["format", "name", "variants"];
pub const KEYS: &[&str] = &[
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

pub fn is_variant_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter))
}

/// A file's own name may hold a colon too.
pub fn split_off_variant(path: &Path) -> (&Path, Option<&str>) {
    match path.to_str().and_then(|text| text.rsplit_once(':')) {
        Some((file, variant)) if is_variant_name(variant) && !path.exists() => (Path::new(file), Some(variant)),
        _ => (path, None),
    }
}

/// Each variant's name and settings. A file without variants has one, whose name is empty.
pub fn variants(file: &Table) -> Result<Vec<(String, Table)>, InputError> {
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

pub fn overridden(file: &Table, variant: &Table) -> Result<Table, InputError> {
    variant.allow_only(KEYS)?;
    let mut settings = file.clone();
    variant.entries().iter().for_each(|entry| settings.set(entry.clone()));
    Ok(settings)
}

pub fn listed_models(entry: &Entry) -> Result<Vec<&'static str>, InputError> {
    let known = Vec::from_iter(lapdes_benchmark::internal::models().map(|model| model.name));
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

pub fn words(entry: &Entry) -> Result<Vec<Entry>, InputError> {
    let is_list = matches!(entry.value, Value::List(_)) && !entry.items().is_empty();
    is_list
        .then(|| entry.items().to_vec())
        .ok_or_else(|| entry.must_be("a list of a program and its arguments; no shell splits them"))
}
