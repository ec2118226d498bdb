//! A model given as text.

use std::fmt;
use std::sync::Arc;

use weak_sde_equations::syntax::{Declaration, Dialect, FieldKind, Variable};
use weak_sde_equations::{Diagnostics, code, suggestion};

use super::Parameters;
use super::padded::Padded;
use super::parameters::describe;
use super::reading::read;
use super::settled::Settled;
use crate::error::{Error, Result};
use crate::model::Perturbation;
use crate::pipeline::find_coordinate;

/// Most models fit the small room, in which steps are recorded several times as fast.
#[expect(clippy::large_enum_variant, reason = "it is built once, behind an `Arc`")]
pub(super) enum Room {
    Small(Padded<SMALL>),
    Large(Box<Padded<LARGE>>),
}

pub(super) const SMALL: usize = 8;
pub(super) const LARGE: usize = 64;

/// Equations that have been read from text, with values for their parameters. A clone is cheap.
///
/// ```
/// use weak_sde::text::Model;
///
/// let text = "ito, state(s), noise(w), ds = μ * s * dt + σ * s^β * dw";
/// let model = Model::parse(text, [("μ", 0.05), ("σ", 0.3), ("β", 0.8)])?;
/// let calmer = model.with_parameters([("σ", 0.2)])?;
/// assert_eq!(calmer.coordinates(), ["s"]);
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone)]
pub struct Model {
    pub(super) room: Arc<Room>,
    /// The coordinates as they are declared, for payoffs to read.
    pub(super) states: Arc<[Variable]>,
}

impl Model {
    /// Reads `text`, whose parameters have these values. Their kinds and sizes are fixed from then on.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidText`] shows each mistake in its line, and a text that is past a limit on its nesting or its
    /// algebra. A parameter that the text does not read, or whose value it does not allow, is
    /// [`Error::InvalidValue`]. More than a megabyte is [`Error::TooLarge`].
    pub fn parse(text: &str, parameters: impl Into<Parameters>) -> Result<Self> {
        let values = parameters.into();
        let fields = values.fields()?;
        let (code, states) = read(text, |tokens| {
            let (mut declaration, mut diagnostics) =
                (Declaration::new(Dialect::Text, fields), Diagnostics::default());
            declaration.read(tokens, &mut diagnostics);
            diagnostics.finish()?;
            let first = tokens.first().map(|token| token.span).unwrap_or_default();
            Ok((weak_sde_equations::model(&declaration, first)?, declaration.states))
        })?;
        let read: std::collections::BTreeSet<_> = numbers_of(&code).chain(dates_of(&code)).collect();
        if let Some(name) = values.0.keys().find(|name| !read.contains(name.as_str())) {
            return Err(unknown_parameter(name, read));
        }
        Self::new(Settled::new(code.into(), values), states.into())
    }

    /// The same equations with some parameters changed. Nothing is read again.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`] names a parameter that the model does not have, one that has changed its kind or its
    /// size, and a value that the equations do not allow. The dates of a jump may change in number.
    pub fn with_parameters(&self, changes: impl Into<Parameters>) -> Result<Self> {
        let Settled { code, values, .. } = self.settled();
        let mut values = values.clone();
        for (name, value) in changes.into().0 {
            let Some(known) = values.0.get(&name) else {
                return Err(unknown_parameter(&name, values.0.keys()));
            };
            let (old, new) = (known.shape(&name)?, value.shape(&name)?);
            if old != new && numbers_of(code).any(|read| read == name) {
                let allowed = format!("{}, as it was when the text was read", describe(&old));
                return Err(Error::invalid(name, describe(&new), allowed));
            }
            values.0.insert(name, value);
        }
        Self::new(Settled::new(code.clone(), values), self.states.clone())
    }

    fn new(settled: Settled, states: Arc<[Variable]>) -> Result<Self> {
        for name in dates_of(&settled.code) {
            let shape = settled.values.0[name].shape(name)?;
            if shape.0 != FieldKind::Number || shape.1.len() > 1 {
                return Err(Error::invalid(name, describe(&shape), "a date or a list of dates"));
            }
        }
        settled.check(Perturbation::NONE)?;
        let room = match settled.code.coordinates.len().max(settled.code.drivers) {
            ..=SMALL => Room::Small(Padded::new(settled)),
            _ => Room::Large(Padded::new(settled).into()),
        };
        Ok(Self { room: room.into(), states })
    }

    pub(super) fn settled(&self) -> &Settled {
        match &*self.room {
            Room::Small(model) => &model.settled,
            Room::Large(model) => &model.settled,
        }
    }

    /// The parameter whose sensitivity moves the value at `place`. Both sides of a correlation matrix have the same one.
    pub(super) fn mover(&self, place: &code::Place) -> Option<String> {
        let code::Model { parameters, movers, offered, .. } = &*self.settled().code;
        let index = parameters.iter().position(|parameter| parameter.place() == Some(place))?;
        Some(offered[movers[index]].clone())
    }

    /// The names of the coordinates, in the order of a start. An array has one for each element, as in `s[2]`.
    pub fn coordinates(&self) -> &[String] {
        &self.settled().code.coordinates
    }

    pub(super) fn coordinate(&self, name: &str) -> Result<usize> {
        find_coordinate(self.coordinates(), name)
    }

    /// The present values.
    pub fn parameters(&self) -> &Parameters {
        &self.settled().values
    }

    /// A report for people: the Stratonovich fields, their brackets, and which flows are exact.
    pub fn derivation(&self) -> &str {
        &self.settled().code.derivation
    }
}

/// The parameters whose values the equations read, some more than once.
fn numbers_of(code: &code::Model) -> impl Iterator<Item = &str> {
    code.parameters.iter().filter_map(|parameter| Some(parameter.place()?.field.as_ref()))
}

fn dates_of(code: &code::Model) -> impl Iterator<Item = &str> {
    code.jumps.iter().filter_map(|source| Some(source.dates.as_ref()?.as_ref()))
}

fn unknown_parameter(name: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> Error {
    let hint = suggestion(name, known)
        .unwrap_or_else(|| "leave it out, and write its value in any payoff that needs it".into());
    Error::invalid("parameter", name, format!("one that the equations read; {hint}"))
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model")
            .field("coordinates", &self.coordinates())
            .field("parameters", self.parameters())
            .finish()
    }
}
