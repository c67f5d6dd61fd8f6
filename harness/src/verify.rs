use lapdes_results::Measurement;

/// Compares a run's digest and counts with the reference's, and sets its `verified`. Returns what is
/// wrong, if anything is. A run without a digest stays unverified.
pub fn verify(run: &mut Measurement, reference: &Measurement) -> Option<String> {
    run.digest.as_ref()?;
    let difference = run.disagreement(reference);
    run.verified = Some(difference.is_none());
    let kind = if run.digest == reference.digest { "count" } else { "digest" };
    difference.map(|difference| format!("{kind} mismatch: this run and the sequential reference gave {difference}"))
}
