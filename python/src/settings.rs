//! Reads the attributes of the package's classes of settings.

use pyo3::prelude::*;
use weak_sde::Error;

use crate::errors::OrRaise;

#[derive(Clone, Copy)]
pub(crate) struct Settings<'a, 'py>(pub(crate) &'a Bound<'py, PyAny>);

/// `value`, or an error that says what the thing with this `name` must be.
pub(crate) fn checked<'py, T: FromPyObjectOwned<'py>>(
    name: &str,
    value: &Bound<'py, PyAny>,
    allowed: &str,
) -> PyResult<T> {
    value.extract().or_else(|_| refuse(name, value, allowed))
}

pub(crate) fn refuse<T>(name: &str, value: &Bound<PyAny>, allowed: &str) -> PyResult<T> {
    Err(Error::invalid(name, value, allowed)).or_raise()
}

/// A count may be written as `1e6`.
pub(crate) fn whole<T: TryFrom<u64>>(name: &str, value: &Bound<PyAny>) -> PyResult<T> {
    let is_whole = |number: &f64| number.fract() == 0.0 && (0.0..1.8e19).contains(number);
    let count = value.extract::<u64>().ok().or_else(|| Some(value.extract().ok().filter(is_whole)? as u64));
    let count = count.and_then(|count| T::try_from(count).ok());
    count.map_or_else(|| refuse(name, value, "a whole number from 0 to 2^64"), Ok)
}

impl<'py> Settings<'_, 'py> {
    /// Which of the package's classes it is an instance of, and nothing if it is none.
    pub(crate) fn kind(self) -> String {
        let kind = self.0.get_type().getattr("_kind");
        kind.and_then(|kind| kind.extract()).unwrap_or_default()
    }

    pub(crate) fn get(self, name: &str) -> PyResult<Bound<'py, PyAny>> {
        self.0.getattr(name)
    }

    pub(crate) fn flag(self, name: &str) -> PyResult<bool> {
        checked(name, &self.get(name)?, "True or False")
    }

    pub(crate) fn number(self, name: &str) -> PyResult<f64> {
        checked(name, &self.get(name)?, "a number")
    }

    pub(crate) fn whole<T: TryFrom<u64>>(self, name: &str) -> PyResult<T> {
        whole(name, &self.get(name)?)
    }

    /// What `read` makes of an attribute, unless that is `None`.
    pub(crate) fn optional<T>(self, name: &str, read: fn(Self, &str) -> PyResult<T>) -> PyResult<Option<T>> {
        if self.get(name)?.is_none() { Ok(None) } else { read(self, name).map(Some) }
    }

    /// The meaning of an attribute that must be one of some `words`.
    pub(crate) fn choice<T: Copy>(self, name: &str, words: &[(&str, T)]) -> PyResult<T> {
        let value = self.get(name)?;
        let word = value.extract::<String>().unwrap_or_default();
        let allowed = || Vec::from_iter(words.iter().map(|known| format!("'{}'", known.0))).join(", ");
        let found = words.iter().find(|known| known.0 == word);
        found.map_or_else(|| refuse(name, &value, &format!("one of {}", allowed())), |known| Ok(known.1))
    }
}
