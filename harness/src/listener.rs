/// Hears what the harness has to say while it works.
///
/// ```
/// struct Log;
///
/// impl lapdes_harness::Listener for Log {
///     fn tell(&self, line: &str) {
///         eprintln!("{line}");
///     }
/// }
/// ```
pub trait Listener: Sync {
    /// A note, a warning or an error, which starts with that word; or a line of a launcher's output.
    fn tell(&self, line: &str);

    /// How much of the work is done, and what is running. It may come several times a second.
    fn progress(&self, _fraction: f64, _task: &str) {}

    /// One run of a suite has ended, as `line` says.
    fn step(&self, _fraction: f64, _line: &str) {}

    /// The work whose progress was told is over.
    fn progress_ended(&self) {}
}
