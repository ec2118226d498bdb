//! The truncated tensor algebra, in which the order of a scheme can be proved.
//!
//! Letter 0 stands for the drift and has degree 2; letters 1 to D stand for the drivers and have degree 1.
//! In a word the left letter acts first. A step is *m-moment similar* if its expectation equals that of
//! the Brownian signature up to degree m, and it then has weak order (m − 1)/2.
//!
//! ```
//! use weak_sde::algebra::{Algebra, Rational, Variables};
//!
//! // One straight path, exp(v₀ + z·v₁), is similar to degree 3 but not to degree 5.
//! for (degree, similar) in [(3, true), (5, false)] {
//!     let algebra = Algebra::new(1, degree)?;
//!     let mut variables = Variables::<Rational>::new();
//!     let step = (algebra.letter(0)? + algebra.letter(1)?.scaled(&variables.gaussian())).exp()?;
//!     assert_eq!(algebra.mismatch(&variables.expectation(&step), 0.0).is_none(), similar);
//! }
//! # Ok::<(), weak_sde::Error>(())
//! ```

mod random;
mod ring;
mod tensor;
mod word;

pub use random::{Polynomial, Variables, gaussian_moment};
pub use ring::{Rational, Ring};
pub use tensor::Tensor;
pub use word::Word;

#[cfg(doc)]
use crate::error::Error;
use crate::error::{Result, require, require_within};

const MAX_WORDS: f64 = 1e5;

/// The words over a drift and some drivers, up to a degree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Algebra {
    drivers: u8,
    degree: usize,
}

/// The first word on which an expectation differs from that of the Brownian signature.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mismatch<R> {
    /// The word; no word of lower degree differs.
    pub word: Word,
    /// Its coefficient in the expectation.
    pub found: R,
    /// Its coefficient in the expected signature.
    pub expected: R,
}

impl Algebra {
    /// Up to 255 drivers and degree 20, with at most 100,000 words in all.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`] if there are too many drivers or the degree is too high, and
    /// [`Error::TooLarge`] if there would be too many words.
    pub fn new(drivers: usize, degree: usize) -> Result<Self> {
        require(drivers <= 255, "drivers", drivers, "at most 255")?;
        require(degree <= 20, "degree", degree, "at most 20")?;
        let counts = std::iter::successors(Some((0.0, 1.0)), |&(before, last)| {
            Some((last, drivers as f64 * last + before))
        });
        let words = counts.take(degree + 1).map(|pair| pair.1).sum();
        require_within("the number of words", words, MAX_WORDS, "lower the degree or the number of drivers")?;
        Ok(Self { drivers: drivers as u8, degree })
    }

    /// Every word, by increasing degree.
    pub fn words(self) -> Vec<Word> {
        let (mut words, mut next) = (vec![Word::default()], 0);
        while let Some(word) = words.get(next).cloned() {
            let longer = (0..=self.drivers).map(|letter| word.followed_by(&Word::new([letter])));
            words.extend(longer.filter(|longer| longer.degree() <= self.degree));
            next += 1;
        }
        words.sort();
        words
    }

    /// The sum of these words times their coefficients, less any past the algebra's degree.
    pub fn tensor<R: Ring>(self, terms: impl IntoIterator<Item = (Word, R)>) -> Tensor<R> {
        Tensor::new(self.degree, terms)
    }

    /// The drift for 0, and a driver from 1 on.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`] if `letter` is above the number of drivers.
    pub fn letter<R: Ring>(self, letter: usize) -> Result<Tensor<R>> {
        require(letter <= self.drivers.into(), "letter", letter, "at most the number of drivers")?;
        Ok(self.tensor([(Word::new([letter as u8]), R::ratio(1, 1))]))
    }

    /// exp(v₀ + ½ Σᵢ vᵢ²), the expected Stratonovich signature of Brownian motion over unit time.
    pub fn expected_signature<R: Ring>(self) -> Tensor<R> {
        let squares = (1..=self.drivers).map(|i| (Word::new([i, i]), R::ratio(1, 2)));
        self.tensor(squares.chain([(Word::new([0]), R::ratio(1, 1))])).exp_series()
    }

    /// `None` if a step with this `expectation` is moment similar to the algebra's degree.
    /// With [`Rational`] coefficients a `tolerance` of 0 makes that a proof.
    pub fn mismatch<R: Ring>(self, expectation: &Tensor<R>, tolerance: f64) -> Option<Mismatch<R>> {
        let signature = self.expected_signature::<R>();
        let compare = |word| Mismatch {
            found: expectation.coefficient(&word),
            expected: signature.coefficient(&word),
            word,
        };
        self.words()
            .into_iter()
            .map(compare)
            .find(|both| !(both.found.clone() - both.expected.clone()).is_within(tolerance))
    }
}
