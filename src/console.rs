//! Writing to the terminal. Results go to stdout, all else to stderr, and a closed pipe is no error.

use std::fmt::Arguments;
use std::io::{self, ErrorKind, Write};
use std::sync::OnceLock;
use std::time::Duration;

use comfy_table::{CellAlignment, Table, presets};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::failure::{Failure, Outcome};

/// Prints a line of the result.
macro_rules! say {
    ($($format:tt)*) => { $crate::console::write_out(format_args!("{}\n", format_args!($($format)*))) };
}

/// Prints a line for the person at the terminal.
macro_rules! tell {
    ($($format:tt)*) => { $crate::console::write_err(&format!("{}\n", format_args!($($format)*))) };
}

static STDOUT_ERROR: OnceLock<io::Error> = OnceLock::new();

/// A failure waits for [`finish`], so that files are still written and the exit status still counts.
pub fn write_out(text: Arguments<'_>) {
    let mut stdout = io::stdout().lock();
    if let Err(error) = stdout.write_fmt(text).and_then(|()| stdout.flush()) {
        STDOUT_ERROR.get_or_init(|| error);
    }
}

/// One write, so that the lines of several ranks do not mix.
pub fn write_err(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

pub fn finish() -> Outcome {
    match STDOUT_ERROR.get() {
        Some(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Failed(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn say_json(value: &serde_json::Value) {
    say!("{value}");
}

/// Prints labels with their values beside them.
pub fn say_facts<Label: AsRef<str>>(facts: impl IntoIterator<Item = (Label, String)>) {
    say_rows(facts.into_iter().map(|(label, value)| vec![label.as_ref().to_owned(), value]), usize::MAX);
}

/// Prints a table after an empty line. Columns from `first_number` on are set flush right.
pub fn say_table(header: &[&str], first_number: usize, rows: impl IntoIterator<Item = Vec<String>>) {
    say!("");
    say_rows(std::iter::once(header.iter().map(|&title| title.to_owned()).collect()).chain(rows), first_number);
}

pub fn say_page_table(table: lapdes_results::page::Table) {
    say_table(&table.header.iter().map(String::as_str).collect::<Vec<_>>(), table.first_number, table.rows);
}

fn say_rows(rows: impl Iterator<Item = Vec<String>>, first_number: usize) {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).add_rows(rows);
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((2, 0));
        if index >= first_number {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    say!("{}", table.trim_fmt());
}

/// A bar with the time left. It shows only on a terminal, and clears itself when dropped.
pub struct Bar(ProgressBar);

impl Bar {
    const STEPS: u64 = 100_000;

    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{bar:30} {percent:>3}%  {eta} left  {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(ProgressBar::new(Self::STEPS).with_style(style).with_finish(ProgressFinish::AndClear))
    }

    pub fn set(&self, fraction: f64, message: &str) {
        self.0.set_position((fraction.clamp(0.0, 1.0) * Self::STEPS as f64) as u64);
        self.0.set_message(message.to_owned());
    }

    pub fn tell(&self, line: &str) {
        self.0.suspend(|| tell!("{line}"));
    }

    /// How often a running simulation should call [`set`](Self::set).
    pub const INTERVAL: Duration = Duration::from_millis(250);
}
