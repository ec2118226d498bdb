//! Collects every mistake, so that all are shown at once, each on its own token.

use std::fmt::Display;

use quote::ToTokens;

#[derive(Default)]
pub(crate) struct Diagnostics(Option<syn::Error>);

impl Diagnostics {
    pub(crate) fn report(&mut self, tokens: impl ToTokens, message: impl Display) {
        self.keep::<()>(Err(syn::Error::new_spanned(tokens, message)));
    }

    /// Reports a mistake in something that has no value as a result.
    pub(crate) fn refuse<T>(&mut self, tokens: impl ToTokens, message: impl Display) -> Option<T> {
        self.report(tokens, message);
        None
    }

    pub(crate) fn keep<T>(&mut self, result: syn::Result<T>) -> Option<T> {
        match (result, &mut self.0) {
            (Ok(value), _) => return Some(value),
            (Err(error), Some(earlier)) => earlier.combine(error),
            (Err(error), none) => *none = Some(error),
        }
        None
    }

    pub(crate) fn finish(&mut self) -> syn::Result<()> {
        self.0.take().map_or(Ok(()), Err)
    }
}

/// "did you mean `x`?", if one of `candidates` is close to `name`.
pub(crate) fn suggestion<S: AsRef<str>>(
    name: &str,
    candidates: impl IntoIterator<Item = S>,
) -> Option<String> {
    let distance =
        |candidate: &S| strsim::damerau_levenshtein(&name.to_lowercase(), &candidate.as_ref().to_lowercase());
    let nearest = candidates.into_iter().min_by_key(distance)?;
    (distance(&nearest) <= name.len().div_ceil(3)).then(|| format!("did you mean `{}`?", nearest.as_ref()))
}
