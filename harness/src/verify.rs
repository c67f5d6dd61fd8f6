use lapdes_results::Measurement;

/// Compares a run's digest and counts with the reference's, and sets its `verified`. Returns what is
/// wrong, if anything is. A run without a digest stays unverified.
pub fn verify(run: &mut Measurement, reference: &Measurement) -> Option<String> {
    verify_against(run, reference, "the sequential reference")
}

/// `name` says where `reference` comes from.
pub(crate) fn verify_against(run: &mut Measurement, reference: &Measurement, name: &str) -> Option<String> {
    run.digest.as_ref()?;
    let difference = run.disagreement(reference);
    run.verified = Some(difference.is_none());
    let kind = if run.digest == reference.digest { "count" } else { "digest" };
    difference.map(|difference| format!("{kind} mismatch: this run and {name} gave {difference}"))
}
