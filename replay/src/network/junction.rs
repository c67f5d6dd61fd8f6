use lapdes_benchmark::Stream;
use lapdes_engines::Time;

use super::cable::Cable;

/// The network's state at one entity.
#[derive(Clone)]
pub struct Junction {
    pub(super) random: Stream,
    /// When the processor's way in, or the bus, is next free; and its way out.
    pub(super) inlet_free: Time,
    pub(super) outlet_free: Time,
    /// The bytes received on the way to a barrier, with that barrier's number.
    pub(super) received: (u32, u64),
    pub(super) links_free: Vec<Time>,
    pub(super) cable: Option<Box<Cable>>,
}

impl Junction {
    pub fn new(random: Stream) -> Self {
        Self {
            random,
            inlet_free: Time::ZERO,
            outlet_free: Time::ZERO,
            received: (0, 0),
            links_free: Vec::new(),
            cable: None,
        }
    }
}

/// Takes a resource for `seconds`, from `earliest` or when it comes `free`. Returns the start.
pub fn reserve(free: &mut Time, earliest: Time, seconds: f64) -> Time {
    let start = earliest.max(*free);
    *free = start + seconds;
    start
}
