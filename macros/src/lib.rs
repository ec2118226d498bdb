//! The `VectorFields` derive of `weak-sde`. Use it through that crate.
#![cfg_attr(not(test), warn(clippy::disallowed_methods))]

mod analysis;
mod check;
mod diagnostics;
mod emit;
mod parse;
mod symbolic;

use proc_macro_crate::{FoundCrate, crate_name};
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::DeriveInput;

use self::parse::Variable;

/// The terms that reading the equations and changing their calculus may build.
const REQUIRED_BUDGET: usize = 400_000;

/// Implements `VectorFieldSystem` from equations in `#[sde(..)]` attributes.
///
/// | Item | Meaning |
/// |---|---|
/// | `ito`, `stratonovich` | the calculus; one is required |
/// | `state(s, v)`, `noise(w1, w2)` | the coordinates, in order, and the Brownian drivers |
/// | `ds = mu * s * dt + s * sqrt(v) * dw1` | the equation of a coordinate |
/// | `let vol = sqrt(v)` | a name for an expression, which may hold differentials |
/// | `correlation(w1, w2) = rho` | the correlation of two drivers |
/// | `jump(n, rate = l, j = normal(m, delta))` | a source of jumps, with its marks; equations use `dn` or `compensated(dn)` |
/// | `jump(paid, at = dates)` | a source that fires on the dates in a field |
/// | `absorbing(s)` | `s` stays at zero once it has touched it |
/// | `reflecting(x >= 0, x <= width)`, `absorbing(y <= top)` | walls, at levels made of parameters |
/// | `state(s[3])`, `noise(w[3])`, `ds[i] = ..` | arrays; an item with a new index stands for one of each element |
/// | `require(xi >= 0)` | a check on the parameters |
/// | `crate = other::sde` | the path to this library, if it comes through another crate's re-export |
///
/// An expression holds numbers, the struct's `f64` fields, its `Curve` and `Surface` fields called as `r(t)` and
/// `vol(t, s)`, elements of arrays, the coordinates, marks, `t`, `pi`, `f64` constants, `+ - * /`,
/// `if a < b { .. } else { .. }`, `sum(j = 0..3, ..)`, and
/// `sqrt exp ln pow sin cos tan sinh cosh tanh abs min max sign step`.
#[proc_macro_derive(VectorFields, attributes(sde))]
pub fn derive_vector_fields(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand(&syn::parse_macro_input!(input as DeriveInput)).into()
}

fn expand(input: &DeriveInput) -> TokenStream {
    let mut diagnostics = diagnostics::Diagnostics::default();
    let declaration = parse::parse(input, &mut diagnostics);
    let library = declaration.library.as_ref().map_or_else(find_library, ToTokens::to_token_stream);
    let analysis = diagnostics.finish().and_then(|()| analyse(&input.ident, &declaration));
    analysis.and_then(|analysis| emit::emit(&library, &input.ident, &analysis)).unwrap_or_else(|error| {
        let (error, stub) = (
            error.to_compile_error(),
            emit::stub(
                &library,
                input,
                Variable::count(&declaration.states),
                Variable::count(&declaration.drivers),
            ),
        );
        quote!(#error #stub)
    })
}

/// The path of `weak-sde`, under the name that the user's manifest gives it.
fn find_library() -> TokenStream {
    let name = match crate_name("weak-sde") {
        Ok(FoundCrate::Name(name)) => format_ident!("{name}"),
        Ok(FoundCrate::Itself) | Err(_) => format_ident!("weak_sde"),
    };
    quote!(::#name)
}

fn analyse(name: &syn::Ident, declaration: &parse::Declaration) -> syn::Result<analysis::Analysis> {
    symbolic::reset();
    let work = || check::check(name, declaration, &mut Default::default()).map(analysis::analyse);
    symbolic::within_budget(REQUIRED_BUDGET, work).unwrap_or_else(|| {
        let message = format!("these equations take more than {REQUIRED_BUDGET} terms to work out; implement `VectorFieldSystem` by hand");
        Err(syn::Error::new(name.span(), message))
    })
}
