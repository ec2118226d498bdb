//! The `#[sde(..)]` attributes as syntax. Nothing here knows what a name means.

use proc_macro2::{TokenStream, TokenTree};
use syn::parse::{Parse, ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Data, DeriveInput, Error, Expr, Fields, Ident, Path, Result, Token, Type};

use crate::diagnostics::{Diagnostics, suggestion};

const MAX_TOKENS: usize = 1000;
const MAX_NESTING: usize = 32;
const KEYWORDS: [&str; 7] = ["ito", "stratonovich", "state", "noise", "absorbing", "correlation", "require"];

pub(crate) struct Correlation {
    pub(crate) drivers: [Ident; 2],
    pub(crate) value: Expr,
}

/// Everything that the struct and its attributes say, in order.
#[derive(Default)]
pub(crate) struct Declaration {
    pub(crate) fields: Vec<(Ident, Type)>,
    pub(crate) library: Option<Path>,
    pub(crate) calculus: Vec<Ident>,
    pub(crate) states: Vec<Ident>,
    pub(crate) drivers: Vec<Ident>,
    pub(crate) absorbing: Vec<Ident>,
    pub(crate) correlations: Vec<Correlation>,
    pub(crate) requirements: Vec<Expr>,
    pub(crate) definitions: Vec<(Ident, Expr)>,
    pub(crate) equations: Vec<(Ident, Expr)>,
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
        let name: Ident = input.parse()?;
        match name.to_string().as_str() {
            _ if input.peek(Token![=]) => self.equations.push((name, value(input)?)),
            "ito" | "stratonovich" => self.calculus.push(name),
            "state" => self.states.extend(list::<Ident>(input)?),
            "noise" => self.drivers.extend(list::<Ident>(input)?),
            "absorbing" => self.absorbing.extend(list::<Ident>(input)?),
            "require" => self.requirements.extend(list::<Expr>(input)?),
            "correlation" => {
                let drivers = list::<Ident>(input)?.try_into().map_err(|_| {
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
