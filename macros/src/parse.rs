//! The `#[sde(..)]` attributes as syntax. Nothing here knows what a name means.

use proc_macro2::{TokenStream, TokenTree};
use syn::parse::{Parse, ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Data, DeriveInput, Error, Expr, Fields, Ident, LitInt, Path, Result, Token, Type};

use crate::diagnostics::{Diagnostics, suggestion};

const MAX_TOKENS: usize = 1000;
const MAX_NESTING: usize = 32;
const KEYWORDS: [&str; 9] =
    ["ito", "stratonovich", "state", "noise", "jump", "absorbing", "reflecting", "correlation", "require"];

/// A coordinate or a driver, or an array of them: `s` or `s[3]`.
pub(crate) struct Variable {
    pub(crate) name: Ident,
    pub(crate) length: Option<usize>,
}

impl Variable {
    /// Each of the `variables`, after the position of its first element.
    pub(crate) fn placed(variables: &[Self]) -> impl Iterator<Item = (usize, &Self)> {
        variables.iter().scan(0, |next, variable| {
            Some((std::mem::replace(next, *next + variable.length.unwrap_or(1)), variable))
        })
    }

    /// The name of each of their elements.
    pub(crate) fn names(variables: &[Self]) -> Vec<String> {
        let names = |Self { name, length }: &Self| match length {
            Some(length) => (0..*length).map(|index| format!("{name}[{index}]")).collect(),
            None => vec![name.to_string()],
        };
        variables.iter().flat_map(names).collect()
    }

    pub(crate) fn count(variables: &[Self]) -> usize {
        variables.iter().map(|variable| variable.length.unwrap_or(1)).sum()
    }
}

impl Parse for Variable {
    fn parse(input: ParseStream) -> Result<Self> {
        let name = input.parse()?;
        if !input.peek(syn::token::Bracket) {
            return Ok(Self { name, length: None });
        }
        let inner;
        syn::bracketed!(inner in input);
        let mistake = Error::new(inner.span(), "expected the array's length, as a number above 0: `s[3]`");
        let length = inner.parse::<LitInt>().and_then(|length| length.base10_parse::<u16>());
        let length = length.ok().filter(|&length| length > 0 && inner.is_empty()).ok_or(mistake)?;
        Ok(Self { name, length: Some(length.into()) })
    }
}

/// A name with any indices that follow it: `x`, `x[i]` or `a[i][j + 1]`.
#[derive(Clone)]
pub(crate) struct Indexed {
    pub(crate) name: Ident,
    pub(crate) indices: Vec<Expr>,
}

impl Indexed {
    pub(crate) fn of(syntax: &Expr) -> Option<Self> {
        match syntax {
            Expr::Group(inner) => Self::of(&inner.expr),
            Expr::Path(path) => Some(Self { name: path.path.get_ident()?.clone(), indices: Vec::new() }),
            Expr::Index(element) => Self::of(&element.expr).map(|mut array| {
                array.indices.push((*element.index).clone());
                array
            }),
            _ => None,
        }
    }
}

impl Parse for Indexed {
    fn parse(input: ParseStream) -> Result<Self> {
        let mut named = Self { name: input.parse()?, indices: Vec::new() };
        while input.peek(syn::token::Bracket) {
            let inner;
            syn::bracketed!(inner in input);
            named.indices.push(inner.parse()?);
        }
        Ok(named)
    }
}

/// One entry of `reflecting(..)` or `absorbing(..)`.
pub(crate) struct Boundary {
    pub(crate) absorbs: bool,
    pub(crate) bound: Expr,
}

/// When a source of jumps fires.
pub(crate) enum Timing {
    Rate(Expr),
    /// The field that holds the dates.
    Dates(Ident),
}

/// `jump(n, rate = .., j = law(..))`, or the same with `at = field` for the rate.
pub(crate) struct Jump {
    pub(crate) name: Ident,
    pub(crate) timing: Timing,
    /// Each with its law.
    pub(crate) marks: Vec<(Ident, Expr)>,
}

impl Parse for Jump {
    fn parse(input: ParseStream) -> Result<Self> {
        let name: Ident = input.parse()?;
        let usage =
            format!("write `jump({name}, rate = ..)` or `jump({name}, at = dates)`, and then any marks");
        if input.peek(syn::token::Bracket) {
            return Err(input.error("jumps do not form arrays; give each source a name of its own"));
        }
        let (mut timing, mut marks) = (None, Vec::new());
        while input.parse::<Option<Token![,]>>()?.is_some() && !input.is_empty() {
            let key = input.parse::<Ident>().ok().filter(|_| input.peek(Token![=]));
            let key = key.ok_or_else(|| Error::new(name.span(), &usage))?;
            let value = value(input)?;
            if key != "rate" && key != "at" {
                marks.push((key, value));
            } else if timing.is_some() {
                return Err(Error::new(key.span(), "a jump has one `rate` or one `at`"));
            } else if key == "rate" {
                timing = Some(Timing::Rate(value));
            } else {
                let field = Indexed::of(&value).filter(|named| named.indices.is_empty());
                let mistake =
                    || Error::new_spanned(&value, "expected the name of a field that holds the dates");
                timing = Some(Timing::Dates(field.ok_or_else(mistake)?.name));
            }
        }
        if !input.is_empty() {
            return Err(input.error("expected an operator such as `*`, or a comma"));
        }
        Ok(Self { timing: timing.ok_or_else(|| Error::new(name.span(), usage))?, name, marks })
    }
}

pub(crate) struct Correlation {
    pub(crate) drivers: [Indexed; 2],
    pub(crate) value: Expr,
}

/// Everything that the struct and its attributes say, in order.
#[derive(Default)]
pub(crate) struct Declaration {
    pub(crate) fields: Vec<(Ident, Type)>,
    pub(crate) library: Option<Path>,
    pub(crate) calculus: Vec<Ident>,
    pub(crate) states: Vec<Variable>,
    pub(crate) drivers: Vec<Variable>,
    pub(crate) jumps: Vec<Jump>,
    pub(crate) boundaries: Vec<Boundary>,
    pub(crate) correlations: Vec<Correlation>,
    pub(crate) requirements: Vec<Expr>,
    pub(crate) definitions: Vec<(Indexed, Expr)>,
    pub(crate) equations: Vec<(Indexed, Expr)>,
}

pub(crate) fn parse(input: &DeriveInput, diagnostics: &mut Diagnostics) -> Declaration {
    let mut declaration = Declaration::default();
    match &input.data {
        _ if !input.generics.params.is_empty() => {
            diagnostics.report(
                &input.generics,
                "a derived model cannot be generic; implement `VectorFieldSystem` by hand",
            );
        }
        Data::Struct(data) if !matches!(data.fields, Fields::Unnamed(_)) => {
            declaration.fields.extend(
                data.fields.iter().filter_map(|field| Some((field.ident.clone()?, field.ty.clone()))),
            );
        }
        _ => diagnostics.report(&input.ident, "a model is a struct whose parameters are named fields"),
    }
    for attribute in input.attrs.iter().filter(|attribute| attribute.path().is_ident("sde")) {
        let parsed = attribute.meta.require_list().and_then(|list| {
            require_small(&list.tokens, 0, &mut 0)?;
            (|input: ParseStream| declaration.read_items(input)).parse2(list.tokens.clone())
        });
        diagnostics.keep(parsed);
    }
    declaration
}

/// Runs before the parser, which recurses as deep as the expression is long.
fn require_small(tokens: &TokenStream, depth: usize, count: &mut usize) -> Result<()> {
    for token in tokens.clone() {
        *count += 1;
        if *count > MAX_TOKENS || depth > MAX_NESTING {
            let limits = format!("{MAX_TOKENS} tokens or {MAX_NESTING} levels of brackets");
            return Err(Error::new(
                token.span(),
                format!(
                    "this attribute is past the limit of {limits}; name its parts with `let`, in attributes of their own"
                ),
            ));
        }
        if let TokenTree::Group(group) = token {
            require_small(&group.stream(), depth + 1, count)?;
        }
    }
    Ok(())
}

fn list<T: Parse>(input: ParseStream) -> Result<Vec<T>> {
    let inner;
    syn::parenthesized!(inner in input);
    Ok(Punctuated::<T, Token![,]>::parse_terminated(&inner)?.into_iter().collect())
}

fn value(input: ParseStream) -> Result<Expr> {
    input.parse::<Token![=]>()?;
    input.parse()
}

impl Declaration {
    /// The number of coefficients in an equation: those of dt and of each driver, and for each source of jumps that
    /// of its differential as it is and that of its compensated one.
    pub(crate) fn differentials(&self) -> usize {
        self.first_jump() + 2 * self.jumps.len()
    }

    /// Every mark, with its jump.
    pub(crate) fn marks(&self) -> impl Iterator<Item = (&Jump, &Ident)> {
        self.jumps.iter().flat_map(|jump| jump.marks.iter().map(move |(name, _)| (jump, name)))
    }

    pub(crate) fn first_jump(&self) -> usize {
        1 + Variable::count(&self.drivers)
    }

    fn read_items(&mut self, input: ParseStream) -> Result<()> {
        while !input.is_empty() {
            self.read_item(input)?;
            if !input.is_empty() {
                input.parse::<Token![,]>().map_err(|error| {
                    Error::new(error.span(), "expected an operator such as `*`, or a comma")
                })?;
            }
        }
        Ok(())
    }

    fn read_item(&mut self, input: ParseStream) -> Result<()> {
        if input.parse::<Option<Token![let]>>()?.is_some() {
            self.definitions.push((input.parse()?, value(input)?));
            return Ok(());
        }
        if input.parse::<Option<Token![crate]>>()?.is_some() {
            input.parse::<Token![=]>()?;
            self.library = Some(input.call(Path::parse_mod_style)?);
            return Ok(());
        }
        let left: Indexed = input.parse()?;
        let name = left.name.clone();
        match name.to_string().as_str() {
            _ if input.peek(Token![=]) || !left.indices.is_empty() => {
                self.equations.push((left, value(input)?))
            }
            "ito" | "stratonovich" => self.calculus.push(name),
            "state" => self.states.extend(list::<Variable>(input)?),
            "noise" => self.drivers.extend(list::<Variable>(input)?),
            "jump" => {
                let inner;
                syn::parenthesized!(inner in input);
                self.jumps.push(inner.parse()?);
            }
            kind @ ("absorbing" | "reflecting") => {
                let boundary = |bound| Boundary { absorbs: kind == "absorbing", bound };
                self.boundaries.extend(list::<Expr>(input)?.into_iter().map(boundary));
            }
            "require" => self.requirements.extend(list::<Expr>(input)?),
            "correlation" => {
                let drivers = list::<Indexed>(input)?.try_into().map_err(|_| {
                    Error::new(name.span(), "write `correlation(w1, w2) = rho`, with two drivers")
                })?;
                self.correlations.push(Correlation { drivers, value: value(input)? });
            }
            other => {
                let hint = suggestion(other, KEYWORDS).unwrap_or_else(|| {
                    format!("expected an equation, a `let`, or one of {}", KEYWORDS.join(", "))
                });
                return Err(Error::new(name.span(), format!("unknown setting `{other}`; {hint}")));
            }
        }
        Ok(())
    }
}
