//! The impls that the derive writes.
//!
//! The arithmetic lives in hidden structs inside a module of their own, where the user's names cannot
//! reach. The user's struct reads its parameters and passes every call on.

mod code;
mod prepared;

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{DeriveInput, Ident};

use self::code::Code;
use self::prepared::Prepared;
use crate::analysis::{Analysis, report};
use crate::check::{Condition, Parameter, System};

fn hidden_module(library: &TokenStream, analysis: &Analysis) -> String {
    let Analysis { system, splitting, .. } = analysis;
    let mut items = Prepared::new(analysis, splitting, &system.drift)
        .with_calculus()
        .finish("Main", if system.ito { "Ito" } else { "Stratonovich" });
    if let Some((shifts, shifted)) = &analysis.shifted {
        items += &Prepared::new(analysis, shifted, &shifted.drift)
            .with_shifts(shifts)
            .finish("Shifted", "Stratonovich");
    }
    if let Some(lift) = &analysis.square_roots {
        items += &Prepared::new(analysis, &lift.residual, &lift.residual.drift)
            .with_carriers(&lift.carriers, &lift.carry_flows)
            .finish("Residual", "Stratonovich");
    }
    format!(
        "use {library}::__private::{{self as private, Coefficient, Prepared}};
        use {library}::{{Error, grid::Span}};
        use {library}::model::{{Calculus, Field, SquareRootFactor, Structure, TaylorTerms, VectorFieldSystem}};
        use {library}::scalar::Scalar;
        const N: usize = {}; const D: usize = {}; const P: usize = {};
        {items} {} {}",
        system.drift.len(),
        system.drivers.len(),
        system.parameters.len(),
        conditions(system, false),
        conditions(system, true),
    )
}

/// A function that checks the conditions which vary with the time `t`, or those which do not.
fn conditions(system: &System, timed: bool) -> String {
    let (mut code, mut checks) = (Code::new(None), String::new());
    for condition in system.conditions.iter().filter(|condition| condition.is_timed() == timed) {
        let named = |index: usize| {
            let name = &system.names.parameters[index];
            match system.parameters[index] {
                Parameter::Intercept(_) => {
                    Some(format!("({name:?}, parameters[{index}] + parameters[{}] * t)", index + 1))
                }
                Parameter::Slope(_) => None,
                _ => Some(format!("({name:?}, parameters[{index}])")),
            }
        };
        let named: Vec<_> = condition.parameters().into_iter().filter_map(named).collect();
        let (margin, relation) = (code.value(condition.margin), if condition.strict { ">" } else { ">=" });
        checks += &format!(
            "private::check_condition({margin} {relation} 0.0, &[{}], {:?})?;",
            named.join(", "),
            condition.allowed
        );
    }
    let (name, body) = (if timed { "check_at" } else { "check" }, code.finish(&format!("{checks} Ok(())")));
    format!("pub fn {name}(parameters: &[f64; P], t: f64) -> Result<(), Error> {{ type S = f64; {body} }}")
}

/// Its span is that of the name in the equation, where a field of the wrong type is then reported.
fn read(library: &TokenStream, parameter: &Parameter) -> TokenStream {
    let model = quote!(model);
    match parameter {
        Parameter::Number(field) => quote_spanned!(field.span()=> #model.#field),
        Parameter::Intercept(field) => quote!(#library::__private::line(&#model.#field, span)[0]),
        Parameter::Slope(field) => quote!(#library::__private::line(&#model.#field, span)[1]),
        Parameter::Constant(path) => quote_spanned!(path.span()=> #path),
    }
}

pub(crate) fn emit(library: &TokenStream, name: &Ident, analysis: &Analysis) -> syn::Result<TokenStream> {
    let system = &analysis.system;
    let hidden: TokenStream = hidden_module(library, analysis).parse()?;
    let (n, d, p) = (system.drift.len(), system.drivers.len(), system.parameters.len());
    let (states, names, derivation) = (&system.names.states, &system.names.parameters, report(analysis));
    let (reads, indices) = (system.parameters.iter().map(|parameter| read(library, parameter)), 0..p);
    let curves: Vec<_> = system
        .parameters
        .iter()
        .filter_map(|parameter| if let Parameter::Intercept(field) = parameter { Some(field) } else { None })
        .collect();
    // Slopes and constants keep their places, under a name that nobody can ask for.
    let offered = system.parameters.iter().zip(names).map(|(parameter, name)| {
        if matches!(parameter, Parameter::Number(_) | Parameter::Intercept(_)) { &name[..] } else { "" }
    });
    let instant =
        if curves.is_empty() { quote!(__origin()) } else { quote!(#library::__private::instant(t)) };

    let (system_trait, span) =
        (quote!(#library::model::VectorFieldSystem<#n, #d>), quote!(#library::grid::Span));
    let (coefficient, change) =
        (quote!(#library::__private::Coefficient), quote!(#library::__private::Perturbation));
    let variant = |method: TokenStream, hidden: TokenStream| {
        quote! {
            #[inline]
            fn #method<__C: #coefficient>(self, span: #span, change: #change) -> impl #library::__private::Prepared<#n, #d> {
                __sde::#hidden::<__C>::new(&__parameters(self, span, change), span)
            }
        }
    };
    let main = variant(quote!(prepared), quote!(Main));
    let shifted = analysis.shifted.is_some().then(|| variant(quote!(shifted), quote!(Shifted)));
    let residual = analysis.square_roots.is_some().then(|| variant(quote!(residual), quote!(Residual)));
    let factor = analysis.square_roots.is_some().then(|| quote! {
        fn square_root_factor(&self, index: usize, t: f64) -> #library::model::SquareRootFactor<#d> {
            #library::model::VectorFieldSystem::square_root_factor(&__at(self, #span::new(t, t)), index, t)
        }
    });

    let check_throughout = system.conditions.iter().any(Condition::is_timed).then(|| quote! {
        let knots = <#name as #system_trait>::breakpoints(self);
        #library::__private::check_throughout(span, &knots, |stretch, t| __sde::check_at(&__parameters(self, stretch, change), t))?;
    });

    Ok(quote! {
        #[allow(unused, clippy::all, clippy::pedantic, clippy::nursery)]
        const _: () = {
            mod __sde { #hidden }

            #[inline(always)]
            fn __parameters<__C: #coefficient>(model: &#name, span: #span, change: #change) -> [__C; #p] {
                let values: [f64; #p] = [#(#reads),*];
                [#(change.apply(#indices, values[#indices])),*]
            }
            #[inline(always)]
            fn __at(model: &#name, span: #span) -> __sde::Main<f64> {
                __sde::Main::at_instant(&__parameters(model, span, #change::NONE))
            }
            fn __check(model: &#name, change: #change) -> ::core::result::Result<(), #library::Error> {
                let values = __parameters(model, __origin(), change);
                #library::__private::check_finite(&[#(#names),*], &values)?;
                __sde::check(&values, 0.0)
            }
            #[inline(always)]
            fn __origin() -> #span { #span::new(0.0, 0.0) }

            impl #system_trait for #name {
                const CALCULUS: #library::model::Calculus = <__sde::Main<f64> as #system_trait>::CALCULUS;
                const STRUCTURE: #library::model::Structure<#n, #d> = <__sde::Main<f64> as #system_trait>::STRUCTURE;

                #library::__forward_fields!(#n, #d, |model, t| __at(model, #instant));
                #factor

                fn validate(&self) -> ::core::result::Result<(), #library::Error> {
                    __check(self, #change::NONE)
                }
                fn coordinate_name(&self, coordinate: usize) -> ::std::string::String {
                    [#(#states),*].get(coordinate).copied().unwrap_or_default().into()
                }
                fn breakpoints(&self) -> ::std::vec::Vec<f64> {
                    <[&[f64]]>::concat(&[#(self.#curves.knots()),*])
                }
                #[inline(always)]
                fn __parametric(&self) -> impl #library::__private::Parametric<#n, #d> { self }
            }

            impl #library::__private::Parametric<#n, #d> for &#name {
                #main #shifted #residual

                fn validate_perturbed(self, change: #change, span: #span) -> ::core::result::Result<(), #library::Error> {
                    __check(self, change)?;
                    #check_throughout
                    ::core::result::Result::Ok(())
                }
                fn parameters(self) -> ::std::vec::Vec<(&'static str, f64)> {
                    let names: [&'static str; #p] = [#(#offered),*];
                    names.into_iter().zip(__parameters(self, __origin(), #change::NONE)).collect()
                }
            }

            impl #library::model::Derived for #name {
                const DERIVATION: &'static str = #derivation;
            }
        };
    })
}

/// An impl that stands in after a mistake, so that no error follows from the first.
pub(crate) fn stub(
    library: &TokenStream,
    input: &DeriveInput,
    coordinates: usize,
    drivers: usize,
) -> TokenStream {
    let (name, (generics, arguments, bounds)) = (&input.ident, input.generics.split_for_impl());
    let scalar = quote!(#library::scalar::Scalar);
    quote! {
        impl #generics #library::model::VectorFieldSystem<#coordinates, #drivers> for #name #arguments #bounds {
            const CALCULUS: #library::model::Calculus = #library::model::Calculus::Ito;
            fn drift<__S: #scalar>(&self, _: __S, x: &[__S; #coordinates]) -> [__S; #coordinates] { *x }
            fn diffusion<__S: #scalar>(&self, _: usize, _: __S, x: &[__S; #coordinates]) -> [__S; #coordinates] { *x }
        }
        impl #generics #library::model::Derived for #name #arguments #bounds {
            const DERIVATION: &'static str = "";
        }
    }
}
