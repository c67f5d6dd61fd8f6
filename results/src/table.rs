use serde::Serialize;

/// Rows of text, for a terminal or a page. What they say may change from release to release.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Table {
    /// The columns' titles.
    pub header: Vec<String>,
    /// Columns from this one on are set flush right.
    pub first_number: usize,
    /// A cell for each column.
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// Puts one together.
    pub fn new(header: &[&str], first_number: usize, rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        Self {
            header: header.iter().map(|&title| title.to_owned()).collect(),
            first_number,
            rows: rows.into_iter().collect(),
        }
    }
}
