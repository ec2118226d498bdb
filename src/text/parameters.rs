//! The values that a text's names stand for.

use std::collections::BTreeMap;

use weak_sde_equations::code::Place;
use weak_sde_equations::syntax::{Field, FieldKind, Name, normal_name};

use crate::error::{Error, Result, require};
use crate::model::{Curve, Surface};

/// What a parameter holds. Numbers, curves, surfaces, and arrays or `Vec`s of them, convert with `into`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// A number.
    Number(f64),
    /// A curve, which the text calls as `r(t)`.
    Curve(Curve),
    /// A surface, which the text calls as `vol(t, s)`.
    Surface(Surface),
    /// Values of one kind and size, which the text reads as `a[i]`, or the dates of a jump.
    Array(Vec<Value>),
}

macro_rules! conversions {
    ($($type:ty => $variant:ident),*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                Self::$variant(value)
            }
        }
    )*};
}
conversions!(f64 => Number, Curve => Curve, Surface => Surface);

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(elements: Vec<T>) -> Self {
        Self::Array(elements.into_iter().map(T::into).collect())
    }
}

impl<T: Into<Value>, const K: usize> From<[T; K]> for Value {
    fn from(elements: [T; K]) -> Self {
        Vec::from(elements).into()
    }
}

/// The kind of a value's elements, and its lengths.
pub(super) type Shape = (FieldKind, Vec<usize>);

pub(super) fn describe((kind, lengths): &Shape) -> String {
    let kind = match kind {
        FieldKind::Curve => "curve",
        FieldKind::Surface => "surface",
        _ => "number",
    };
    match &lengths[..] {
        [] => format!("a {kind}"),
        _ => format!(
            "an array of {} {kind}s",
            Vec::from_iter(lengths.iter().map(usize::to_string)).join(" by ")
        ),
    }
}

impl Value {
    pub(super) fn shape(&self, name: &str) -> Result<Shape> {
        Ok(match self {
            Self::Number(_) => (FieldKind::Number, Vec::new()),
            Self::Curve(_) => (FieldKind::Curve, Vec::new()),
            Self::Surface(_) => (FieldKind::Surface, Vec::new()),
            Self::Array(elements) => {
                let first = elements
                    .first()
                    .map_or(Ok((FieldKind::Number, Vec::new())), |first| first.shape(name))?;
                for element in elements.iter().skip(1) {
                    let own = element.shape(name)?;
                    if own != first {
                        let allowed = format!("{}, as the first is", describe(&first));
                        return Err(Error::invalid(format!("an element of {name}"), describe(&own), allowed));
                    }
                }
                (first.0, [vec![elements.len()], first.1].concat())
            }
        })
    }

    /// The numbers of a number or of an array of them.
    pub(super) fn numbers(&self) -> Vec<f64> {
        match self {
            Self::Number(number) => vec![*number],
            Self::Array(elements) => elements.iter().flat_map(Self::numbers).collect(),
            Self::Curve(_) | Self::Surface(_) => Vec::new(),
        }
    }
}

/// Names with their values. An array of names with numbers converts with `into`.
///
/// ```
/// use weak_sde::model::Curve;
/// use weak_sde::text::Parameters;
///
/// let rate = Curve::piecewise_constant([(0.0, 0.02), (0.5, 0.03)])?;
/// let parameters = Parameters::from([("rho", -0.7)]).with("rate", rate).with("sigma", [0.2, 0.3]);
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Parameters(pub(super) BTreeMap<String, Value>);

impl<const K: usize> From<[(&str, f64); K]> for Parameters {
    fn from(numbers: [(&str, f64); K]) -> Self {
        numbers.into_iter().collect()
    }
}

impl<S: AsRef<str>, V: Into<Value>> FromIterator<(S, V)> for Parameters {
    fn from_iter<I: IntoIterator<Item = (S, V)>>(pairs: I) -> Self {
        pairs.into_iter().fold(Self::new(), |all, (name, value)| all.with(name.as_ref(), value))
    }
}

impl Parameters {
    /// None.
    pub fn new() -> Self {
        Self::default()
    }

    /// These and one more, which takes the place of any that has its `name`.
    #[must_use]
    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.0.insert(normal_name(name), value.into());
        self
    }

    /// The value that has this `name`.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(&normal_name(name))
    }

    /// What the parser needs to know of each.
    pub(super) fn fields(&self) -> Result<Vec<Field>> {
        let field = |(name, value): (&String, &Value)| {
            require(
                name != "t" && name != "dt",
                "the name of a parameter",
                name,
                "other than that of the time",
            )?;
            let (kind, lengths) = value.shape(name)?;
            let name = Name { text: name.clone(), span: Default::default() };
            Ok(Field { name, kind, lengths: lengths.into_iter().map(Some).collect() })
        };
        self.0.iter().map(field).collect()
    }

    /// The value at a `place` that the parser has found among the `fields`.
    pub(super) fn at(&self, place: &Place) -> &Value {
        place.indices.iter().fold(&self.0[&place.field.text], |value, &index| match value {
            Value::Array(elements) => &elements[index],
            other => other,
        })
    }
}
