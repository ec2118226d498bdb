//! Collects every mistake, so that all are shown at once, each on its own token.

use std::fmt::Display;

use crate::syntax::Span;

/// Reading stops after so many, since the later ones tend to follow from the first.
const MOST_MISTAKES: usize = 20;

#[derive(Clone, Debug, PartialEq)]
pub struct Mistake {
    pub span: Span,
    pub message: String,
}

impl Mistake {
    pub(crate) fn new(at: impl Into<Span>, message: impl Display) -> Self {
        Self { span: at.into(), message: message.to_string() }
    }
}

#[derive(Default)]
pub struct Diagnostics(Vec<Mistake>);

impl Diagnostics {
    pub fn report(&mut self, at: impl Into<Span>, message: impl Display) {
        self.keep::<()>(Err(Mistake::new(at, message)));
    }

    /// Reports a mistake in something that has no value as a result.
    pub(crate) fn refuse<T>(&mut self, at: impl Into<Span>, message: impl Display) -> Option<T> {
        self.report(at, message);
        None
    }

    pub(crate) fn keep<T>(&mut self, result: Result<T, Mistake>) -> Option<T> {
        let room = usize::from(!self.is_full());
        result.map_err(|mistake| self.0.extend(std::iter::once(mistake).take(room))).ok()
    }

    pub(crate) fn is_full(&self) -> bool {
        self.0.len() >= MOST_MISTAKES
    }

    pub fn finish(&mut self) -> Result<(), Vec<Mistake>> {
        if self.0.is_empty() { Ok(()) } else { Err(std::mem::take(&mut self.0)) }
    }
}

/// "did you mean `x`?", if one of `candidates` is close to `name`.
pub fn suggestion<S: AsRef<str>>(name: &str, candidates: impl IntoIterator<Item = S>) -> Option<String> {
    let distance =
        |candidate: &S| strsim::damerau_levenshtein(&name.to_lowercase(), &candidate.as_ref().to_lowercase());
    let nearest = candidates.into_iter().min_by_key(distance)?;
    let is_close = distance(&nearest) <= name.chars().count().div_ceil(3);
    is_close.then(|| format!("did you mean `{}`?", nearest.as_ref()))
}
