//! What a run counts besides its result. They are sums of integers and maxima, so the order of the threads cannot
//! change them.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Diagnostics {
    pub(crate) path_steps: u64,
    pub(crate) clamped: u64,
    /// The largest payoff times weight on a path whose weight is extreme, and that weight.
    pub(crate) heaviest: (f64, f64),
}

impl Diagnostics {
    pub(crate) fn pack(self) -> [u64; 4] {
        [self.path_steps, self.clamped, self.heaviest.0.to_bits(), self.heaviest.1.to_bits()]
    }

    pub(crate) fn unpack(&[path_steps, clamped, heaviest @ ..]: &[u64; 4]) -> Self {
        Self { path_steps, clamped, heaviest: heaviest.map(f64::from_bits).into() }
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.path_steps = self.path_steps.saturating_add(other.path_steps);
        self.clamped = self.clamped.saturating_add(other.clamped);
        if other.heaviest > self.heaviest {
            self.heaviest = other.heaviest;
        }
    }
}
