//! Words in the drift and the drivers.

use std::fmt;

use smallvec::SmallVec;

/// A sequence of letters. Words are ordered by degree, then alphabetically.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Word {
    degree: usize,
    letters: SmallVec<[u8; 16]>,
}

impl Word {
    /// The word with these letters; 0 is the drift.
    pub fn new(letters: impl IntoIterator<Item = u8>) -> Self {
        let letters: SmallVec<_> = letters.into_iter().collect();
        Self { degree: letters.iter().map(|&letter| if letter == 0 { 2 } else { 1 }).sum(), letters }
    }

    /// The letters, the first to act first.
    pub fn letters(&self) -> &[u8] {
        &self.letters
    }

    /// The length with each 0 counted twice: the power of √h that the word's integral scales with.
    pub fn degree(&self) -> usize {
        self.degree
    }

    /// The concatenation.
    #[must_use]
    pub fn followed_by(&self, other: &Self) -> Self {
        Self::new(self.letters.iter().chain(&other.letters).copied())
    }
}

impl fmt::Display for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.letters.is_empty() {
            return write!(f, "1");
        }
        self.letters.iter().try_for_each(|letter| write!(f, "v{letter}"))
    }
}
