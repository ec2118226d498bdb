//! The `VectorFields` derive of `weak-sde`. Use it through that crate.
#![cfg_attr(not(test), warn(clippy::disallowed_methods))]

mod emit;
mod source;
#[cfg(test)]
mod tests;

use proc_macro_crate::{FoundCrate, crate_name};
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::DeriveInput;
use weak_sde_equations::Diagnostics;
use weak_sde_equations::syntax::Variable;

use self::source::Source;

/// The `#[sde(..)]` attributes hold these items, separated by commas.
///
/// | Item | Meaning |
/// |---|---|
/// | `ito`, `stratonovich` | the calculus; one is required |
/// | `state(s, v)`, `noise(w1, w2)` | the coordinates, in order, and the Brownian motions |
/// | `ds = mu * s * dt + s * sqrt(v) * dw1` | the equation of a coordinate |
/// | `let vol = sqrt(v)` | a name for an expression, which may hold differentials |
/// | `correlation(w1, w2) = rho` | the correlation of two Brownian motions |
/// | `jump(n, rate = l, j = normal(m, delta))` | a source of jumps, with its random numbers, or *marks*; equations use `dn` or `compensated(dn)` |
/// | `jump(paid, at = dates)` | a source that fires on the dates in a field |
/// | `absorbing(s)` | `s` stays at zero once it has touched it |
/// | `reflecting(x >= 0, x <= width)`, `absorbing(y <= top)` | walls, at levels made of parameters |
/// | `state(s[3])`, `noise(w[3])`, `ds[i] = ..` | arrays; an item with a new index stands for one of each element |
/// | `require(xi >= 0)` | a check on the parameters |
/// | `crate = other::sde` | the path to this library, if it comes through another crate's re-export |
///
/// An expression holds numbers, the struct's `f64` fields, its `Curve` and `Surface` fields called as `r(t)` and
/// `vol(t, s)`, elements of arrays, the coordinates, marks, `t`, `pi`, `f64` constants, `+ - * /`, powers as `x^2` or `x**2`,
/// `if a < b { .. } else { .. }`, `sum(j = 0..3, ..)`, and
/// `sqrt exp ln pow sin cos tan sinh cosh tanh abs min max sign step`.
#[proc_macro_derive(VectorFields, attributes(sde))]
pub fn derive_vector_fields(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand(&syn::parse_macro_input!(input as DeriveInput)).into()
}

fn expand(input: &DeriveInput) -> TokenStream {
    let (mut source, mut diagnostics) = (Source::default(), Diagnostics::default());
    let (declaration, whole) = (source.read(input, &mut diagnostics), source.span(&input.ident));
    let library = source.library.as_ref().map_or_else(find_library, ToTokens::to_token_stream);
    let errors = match diagnostics.finish().and_then(|()| weak_sde_equations::model(&declaration, whole)) {
        Ok(model) => match emit::emit(&library, &source, &input.ident, &model) {
            Ok(impls) => return impls,
            Err(error) => error.to_compile_error(),
        },
        Err(mistakes) => mistakes.iter().map(|mistake| source.error(mistake)).collect(),
    };
    let [coordinates, drivers] = [&declaration.states, &declaration.drivers].map(|all| Variable::count(all));
    let stub = emit::stub(&library, input, coordinates, drivers);
    quote!(#errors #stub)
}

/// The path of `weak-sde`, under the name that the user's manifest gives it.
fn find_library() -> TokenStream {
    let name = match crate_name("weak-sde") {
        Ok(FoundCrate::Name(name)) => format_ident!("{name}"),
        Ok(FoundCrate::Itself) | Err(_) => format_ident!("weak_sde"),
    };
    quote!(::#name)
}
