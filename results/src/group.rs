//! Grouping that keeps the order of first appearance.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

pub fn distinct<T: Clone + Eq + Hash>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = HashSet::new();
    items.into_iter().filter(|item| seen.insert(item.clone())).collect()
}

/// Where each item first stands.
pub fn positions<T: Eq + Hash>(items: impl IntoIterator<Item = T>) -> HashMap<T, usize> {
    let mut positions = HashMap::new();
    for (position, item) in items.into_iter().enumerate() {
        positions.entry(item).or_insert(position);
    }
    positions
}

pub fn group_by<T, Key: Clone + Eq + Hash>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> Key,
) -> Vec<(Key, Vec<T>)> {
    let mut positions = HashMap::new();
    let mut groups: Vec<(Key, Vec<T>)> = Vec::new();
    for item in items {
        let position = *positions.entry(key(&item)).or_insert_with_key(|key| {
            groups.push((key.clone(), Vec::new()));
            groups.len() - 1
        });
        groups[position].1.push(item);
    }
    groups
}
