//! The computation of a La-pdes receive: a sum of list elements under fresh random weights.

#[cfg(feature = "std")]
mod lanes;
mod plain;
#[cfg(all(test, feature = "std"))]
mod tests;

use alloc::format;

use lapdes_core::{Error, named_enum};
use serde::{Deserialize, Serialize};

use crate::Stream;

/// Handling an event costs about as much as this many operations.
pub const EVENT_COST_IN_OPS: f64 = 100.0;

/// Fewer operations than this do not repay the seeding of the vector generators.
const MIN_OPS_FOR_LANES: u64 = 32;

named_enum! {
    /// The instructions that the kernel uses. All give the same bits.
    #[derive(Default)]
    pub enum KernelKind {
        /// The fastest that this processor has.
        #[default]
        Auto = "auto",
        /// AVX-512, from Ice Lake and Zen 4 on.
        Avx512 = "avx512",
        /// AVX2.
        Avx2 = "avx2",
        /// What every processor of the build's target has.
        Portable = "portable",
    }
}

/// A kernel path that this processor can run. One that is sent to another device becomes the [plain](Self::plain) one.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Kernel {
    #[serde(skip, default = "portable")]
    kind: KernelKind,
    #[serde(skip)]
    path: Path,
}

fn portable() -> KernelKind {
    KernelKind::Portable
}

#[derive(Clone, Copy, Debug, Default)]
enum Path {
    #[cfg(feature = "std")]
    Lanes(fearless_simd::Level),
    /// The scalar loop that the reference uses.
    #[default]
    Plain,

    Skipped,
}

impl Path {
    #[cfg(feature = "std")]
    fn of(kind: KernelKind) -> Option<Self> {
        use fearless_simd::Level;
        let level = match kind {
            KernelKind::Portable => Some(Level::baseline()),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            KernelKind::Avx512 => Level::new().as_avx512().map(Level::Avx512),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            KernelKind::Avx2 => Level::new().as_avx2().map(Level::Avx2),
            _ => None,
        };
        level.map(Self::Lanes)
    }

    /// Only the standard library can tell which vector instructions there are.
    #[cfg(not(feature = "std"))]
    fn of(kind: KernelKind) -> Option<Self> {
        (kind == KernelKind::Portable).then_some(Self::Plain)
    }
}

impl Default for Kernel {
    fn default() -> Self {
        let fastest_first = [KernelKind::Avx512, KernelKind::Avx2, KernelKind::Portable];
        fastest_first.into_iter().find_map(|kind| Self::new(kind).ok()).unwrap_or(Self::plain())
    }
}

impl Kernel {
    /// Selects a kernel path. Fails if the processor lacks its instructions.
    pub fn new(kind: KernelKind) -> Result<Self, Error> {
        if kind == KernelKind::Auto {
            return Ok(Self::default());
        }
        let lacking = || Error::Unsupported(format!("this processor cannot run the {kind} kernel"));
        Path::of(kind).map(|path| Self { kind, path }).ok_or_else(lacking)
    }

    /// Scalar code that shares nothing with the other paths, to check them.
    pub fn plain() -> Self {
        Self { kind: KernelKind::Portable, path: Path::Plain }
    }

    /// A kernel that takes the same random draws and reports the same operation counts, but does not compute long sums.
    pub fn skipped() -> Self {
        Self { kind: KernelKind::Portable, path: Path::Skipped }
    }

    /// The path chosen; never [`KernelKind::Auto`].
    pub fn kind(self) -> KernelKind {
        self.kind
    }

    /// Spreads `operations` evenly over `elements`, in one pass. Each multiplies a fresh uniform
    /// weight by an element and adds it to a sum. Returns the sum and the operations performed.
    #[inline(always)]
    pub fn weighted_sum(&self, elements: &[f64], operations: u64, stream: &mut Stream) -> (f64, u64) {
        let (uses, extra) = match elements.len() as u64 {
            0 => return (0.0, 0),
            1 if operations == 1 => return (stream.uniform() * elements[0], 1),
            1 => (operations, 0),
            count => (operations / count, (operations % count) as usize),
        };
        if operations >= MIN_OPS_FOR_LANES {
            return self.in_lanes(elements, uses, extra, stream.bits());
        }
        let (mut sum, mut performed) = (0.0, 0);
        for (index, element) in elements.iter().enumerate() {
            for _ in 0..uses + u64::from(index < extra) {
                sum += stream.uniform() * element;
                performed += 1;
            }
        }
        (sum, performed)
    }

    #[inline(never)]
    fn in_lanes(&self, elements: &[f64], uses: u64, extra: usize, seed: u64) -> (f64, u64) {
        match self.path {
            #[cfg(feature = "std")]
            Path::Lanes(level) => {
                fearless_simd::dispatch!(level, simd => lanes::weighted_sum(simd, elements, uses, extra, seed))
            }
            Path::Plain => plain::weighted_sum(elements, uses, extra, seed),
            Path::Skipped => (0.0, uses * elements.len() as u64 + extra as u64),
        }
    }
}
