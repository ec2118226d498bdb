//! The impls that the derive writes.
//!
//! The arithmetic lives in hidden structs inside a module of their own, where the user's names cannot
//! reach. The user's struct reads its parameters and passes every call on.

mod routine;
mod variant;

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{DeriveInput, Ident};
use weak_sde_equations::code::{Conditions, Model, Parameter};

use self::routine::block;
use self::variant::variant;
use crate::source::Source;

fn hidden_module(library: &TokenStream, model: &Model) -> String {
    let variants = [
        ("Main", Some(&model.main)),
        ("Shifted", model.shifted.as_ref()),
        ("Residual", model.residual.as_ref()),
    ];
    let items: String =
        variants.into_iter().filter_map(|(name, own)| Some(variant(model, own?, name))).collect();
    format!(
        "use {library}::__private::{{self as private, Coefficient, Prepared}};
        use {library}::{{Error, grid::Span}};
        use {library}::model::{{Calculus, Field, Mark, SquareRootFactor, Structure, TaylorTerms, VectorFieldSystem, Wall}};
        use {library}::scalar::Scalar;
        const N: usize = {}; const D: usize = {}; const P: usize = {};
        pub type Tables<'m> = private::Tables<'m, {}, {}>;
        {items} {} {} {}",
        model.coordinates.len(),
        model.drivers,
        model.parameters.len(),
        model.curves.len(),
        model.surfaces.len(),
        conditions(model, &model.fixed_conditions, "check"),
        conditions(model, &model.timed_conditions, "check_at"),
        means(model),
    )
}

/// A function that fills in the parameters which are means over a mark.
fn means(model: &Model) -> String {
    let (mut items, mut statements) = (String::new(), String::new());
    for (index, parameter) in model.parameters.iter().enumerate() {
        if let Parameter::Mean { function, .. } = parameter {
            items += &format!(
                "struct Mean{index}<'m>([f64; P], Tables<'m>);
                impl private::MarkFunction for Mean{index}<'_> {{
                    fn at<S: Scalar>(&self, mark: Mark<S>) -> S {{
                        let (parameters, tables, marks) = (self.0.map(S::from_f64), self.1, [mark]); {}
                    }}
                }}",
                block(function, |value| value.concat())
            );
            statements += &format!(
                "all[{index}] = C::from_f64(private::mean_of_mark(&Mean{index}(all.map(C::first_path), tables)));"
            );
        }
    }
    format!(
        "{items} #[inline] pub fn with_means<C: Coefficient>(mut all: [C; P], tables: Tables<'_>) -> [C; P] {{ {statements} all }}"
    )
}

/// A function with this `name` that checks the `conditions` at the time `t`.
fn conditions(model: &Model, conditions: &Conditions, name: &str) -> String {
    let named = |&index: &usize| match &model.parameters[index] {
        curve @ Parameter::Intercept(_) => {
            format!("({:?}, parameters[{index}] + parameters[{}] * t),", curve.name(), index + 1)
        }
        other => format!("({:?}, parameters[{index}]),", other.name()),
    };
    let body = block(&conditions.margins, |margins| {
        let checks = conditions.list.iter().zip(margins).enumerate().map(|(index, (condition, margin))| {
            let relation = if condition.is_strict { ">" } else { ">=" };
            let shown: String = model.shown(conditions, index).iter().map(named).collect();
            format!(
                "private::check_condition({margin} {relation} 0.0, &[{shown}], {:?})?;",
                condition.allowed
            )
        });
        checks.collect::<String>() + "Ok(())"
    });
    format!(
        "pub fn {name}(parameters: &[f64; P], tables: Tables<'_>, t: f64) -> Result<(), Error> {{ type S = f64; {body} }}"
    )
}

fn read(library: &TokenStream, source: &Source, parameter: &Parameter<impl Sized>) -> TokenStream {
    let field = |place| source.place(&quote!(model), place);
    let line = |curve: TokenStream, part: usize| quote!(#library::__private::line(&#curve, span)[#part]);
    match parameter {
        Parameter::Number(place) => field(place),
        Parameter::Intercept(place) => line(field(place), 0),
        Parameter::Slope(place) => line(field(place), 1),
        Parameter::Shift(_) | Parameter::Mean { .. } => quote!(0.0),
        Parameter::Constant(path) => source.name(path).clone(),
    }
}

pub(crate) fn emit(
    library: &TokenStream,
    source: &Source,
    name: &Ident,
    model: &Model,
) -> syn::Result<TokenStream> {
    let hidden: TokenStream = hidden_module(library, model).parse()?;
    let Model { coordinates: states, drivers: d, movers, offered, derivation, .. } = model;
    let (n, p) = (states.len(), model.parameters.len());
    let names: Vec<_> = model.parameters.iter().map(Parameter::name).collect();
    let (given, indices) = (&names[..model.given_parameters()], 0..p);
    let reads = model.parameters.iter().map(|parameter| read(library, source, parameter));
    let tables = model.curves.iter().map(|place| source.place(&quote!(model), place));
    let surfaces = model.surfaces.iter().map(|(place, _)| source.place(&quote!(model), place));
    let timed =
        model.timed_curves().chain(model.timed_surfaces()).map(|place| source.place(&quote!(self), place));
    let jumps = model.jumps.iter().map(|jump| {
        let (name, marks) = (jump.name.to_string(), jump.marks);
        match &jump.dates {
            Some(field) => {
                let (this, field) = (quote!(self), source.name(field));
                let dates = quote_spanned!(field.span()=> #this.#field.__dates());
                quote!(#library::model::Jump::on_dates(#name, #dates).with_marks(#marks))
            }
            None => quote!(#library::model::Jump::at_random(#name).with_marks(#marks)),
        }
    });
    let instant = if model.timed_curves().next().is_none() {
        quote!(__origin())
    } else {
        quote!(#library::__private::instant(t))
    };

    let (system_trait, span) =
        (quote!(#library::model::VectorFieldSystem<#n, #d>), quote!(#library::grid::Span));
    let (coefficient, change) =
        (quote!(#library::__private::Coefficient), quote!(#library::__private::Perturbation));
    let variant = |method: TokenStream, hidden: TokenStream| {
        quote! {
            #[inline]
            fn #method<__C: #coefficient>(self, span: #span, change: #change) -> impl #library::__private::Prepared<#n, #d> {
                __sde::#hidden::<__C>::new(&__parameters(self, span, change), __tables(self), span)
            }
        }
    };
    let main = variant(quote!(prepared), quote!(Main));
    let shifted = model.shifted.is_some().then(|| variant(quote!(shifted), quote!(Shifted)));
    let residual = model.residual.is_some().then(|| variant(quote!(residual), quote!(Residual)));
    let factor = model.residual.is_some().then(|| quote! {
        fn square_root_factor(&self, index: usize, t: f64) -> #library::model::SquareRootFactor<#d> {
            #library::model::VectorFieldSystem::square_root_factor(&__at(self, #span::new(t, t)), index, t)
        }
    });

    let check_throughout = (!model.timed_conditions.list.is_empty()).then(|| quote! {
        let knots = <#name as #system_trait>::breakpoints(self);
        #library::__private::check_throughout(span, &knots, |stretch, t| __sde::check_at(&__parameters(self, stretch, change), __tables(self), t))?;
    });

    Ok(quote! {
        #[allow(unused, clippy::all, clippy::pedantic, clippy::nursery)]
        const _: () = {
            mod __sde { #hidden }

            #[inline(always)]
            fn __parameters<__C: #coefficient>(model: &#name, span: #span, change: #change) -> [__C; #p] {
                let values: [f64; #p] = [#(#reads),*];
                __sde::with_means([#(change.apply(#movers, values[#indices])),*], __tables(model))
            }
            #[inline(always)]
            fn __tables(model: &#name) -> __sde::Tables<'_> {
                #library::__private::Tables([#(&#tables),*], [#(&#surfaces),*])
            }
            #[inline(always)]
            fn __at(model: &#name, span: #span) -> __sde::Main<'_, f64> {
                __sde::Main::at_instant(&__parameters(model, span, #change::NONE), __tables(model))
            }
            fn __check(model: &#name, change: #change) -> ::core::result::Result<(), #library::Error> {
                let values = __parameters(model, __origin(), change);
                // A mean is worth a complaint only once the law that it is taken over has passed.
                #library::__private::check_finite(&[#(#given),*], &values)?;
                __sde::check(&values, __tables(model), 0.0)?;
                #library::__private::check_finite(&[#(#names),*], &values)
            }
            #[inline(always)]
            fn __origin() -> #span { #span::new(0.0, 0.0) }

            impl #system_trait for #name {
                const CALCULUS: #library::model::Calculus = <__sde::Main<'static, f64> as #system_trait>::CALCULUS;
                const STRUCTURE: #library::model::Structure<#n, #d> = <__sde::Main<'static, f64> as #system_trait>::STRUCTURE;

                #library::__forward_fields!(#n, #d, |model, t| __at(model, #instant));
                #factor

                fn validate(&self) -> ::core::result::Result<(), #library::Error> {
                    __check(self, #change::NONE)
                }
                fn coordinate_name(&self, coordinate: usize) -> ::std::string::String {
                    [#(#states),*].get(coordinate).copied().unwrap_or_default().into()
                }
                fn breakpoints(&self) -> ::std::vec::Vec<f64> {
                    <[&[f64]]>::concat(&[#(&#timed.knots()),*])
                }
                fn walls(&self) -> ::std::vec::Vec<#library::model::Wall> {
                    #library::model::VectorFieldSystem::walls(&__at(self, __origin()))
                }
                fn jumps(&self) -> ::std::vec::Vec<#library::model::Jump> {
                    use #library::__private::Dates as _;
                    ::std::vec![#(#jumps),*]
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
                fn parameters(self) -> ::std::vec::Vec<(::std::string::String, f64)> {
                    let names: [&'static str; #p] = [#(#offered),*];
                    names.into_iter().map(::std::string::String::from).zip(__parameters(self, __origin(), #change::NONE)).collect()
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
