//! Times that have more digits than an `f64`, as nanoseconds since 1970 do.

use lapdes_engines::Time;

/// Below this, rounding takes less than a ten-millionth of the unit.
const LARGE: f64 = 1e9;
/// From here on, not every whole number is an `f64`.
const INEXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
/// The share of a delay that rounding may take.
const TOLERANCE: f64 = 1e-6;

/// What `text` holds beyond `time`, to which it was parsed.
#[inline]
pub fn residue(text: &[u8], time: f64) -> f64 {
    let of_digits = || {
        let text = str::from_utf8(text).ok().filter(|text| !text.contains(['e', 'E']))?;
        let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
        let fraction =
            if fraction.is_empty() { 0.0 } else { fraction.parse::<f64>().ok()? / 10_f64.powi(fraction.len() as i32) };
        Some((whole.parse::<i128>().ok()?.checked_sub(time as i128)? as f64 - time.fract()) + fraction)
    };
    if time < LARGE { 0.0 } else { of_digits().filter(|residue| residue.is_finite()).unwrap_or(0.0) }
}

/// Those of each event's two times, up to the last event that has one.
#[derive(Default)]
pub struct Residues(Vec<[f32; 2]>);

impl Residues {
    #[inline]
    pub fn keep(&mut self, event: usize, residues: [f64; 2]) {
        if residues != [0.0; 2] {
            self.0.resize(event, [0.0; 2]);
            self.0.push(residues.map(|residue| residue as f32));
        }
    }

    /// If any digits were lost, counts the times from the trace's start, which makes room for them.
    pub fn restore(&self, times: &mut [(Time, Time)]) -> Result<(), String> {
        if self.0.is_empty() {
            return Ok(());
        }
        let residues = || self.0.iter().chain(std::iter::repeat(&[0.0; 2])).map(|pair| pair.map(f64::from));
        let sends = times.iter().zip(residues()).map(|(&(sent, _), [residue, _])| (sent.0, residue));
        let first = sends.reduce(|one, other| if other < one { other } else { one }).filter(|first| first.0 >= LARGE);
        for (event, ((sent, due), [of_sent, of_due])) in (1..).zip(times.iter_mut().zip(residues())) {
            let delay = (due.0 - sent.0) + (of_due - of_sent);
            if let Some((origin, of_origin)) = first {
                (sent.0, due.0) = ((sent.0 - origin) + (of_sent - of_origin), (due.0 - origin) + (of_due - of_origin));
            }
            if delay < 0.0 {
                return Err(format!("the `receive_time` of event {event} is before its `send_time`"));
            }
            if due.0 >= INEXACT && (due.0 - sent.0 - delay).abs() > TOLERANCE * delay {
                return Err(format!(
                    "event {event} is more than 2^53 time units after the first, so its delay of {delay} would be lost; \
                     record a shorter span, with every time counted from one origin"
                ));
            }
        }
        Ok(())
    }
}
