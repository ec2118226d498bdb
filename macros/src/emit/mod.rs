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
        use {library}::model::{{Calculus, Field, Mark, SquareRootFactor, Structure, TaylorTerms, VectorFieldSystem, Wall}};
        use {library}::scalar::Scalar;
        const N: usize = {}; const D: usize = {}; const P: usize = {};
        pub type Tables<'m> = private::Tables<'m, {}, {}>;
        {items} {} {} {}",
        system.drift.len(),
        system.drivers.len(),
        system.parameters.len(),
        system.curves.len(),
        system.surfaces.len(),
        conditions(system, false),
        conditions(system, true), means(system), )
}

/// A function that fills in the parameters which are means over a mark.
fn means(system: &System) -> String {
    let (mut items, mut statements) = (String::new(), String::new());
    for (index, parameter) in system.parameters.iter().enumerate() {
        if let &Parameter::Mean { mark, function, .. } = parameter {
            let mut code = Code::new(None);
            code.mark(mark, &system.jumps.laws[mark], "mark");
            let result = code.guarded(function);
            items += &format!(
                "struct Mean{index}<'m>([f64; P], Tables<'m>);
                impl private::MarkFunction for Mean{index}<'_> {{
                    fn at<S: Scalar>(&self, mark: Mark<S>) -> S {{ let (parameters, tables) = (self.0.map(S::from_f64), self.1); {} }}
                }}",
                code.finish(&result)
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
                Parameter::Slope(_) | Parameter::Shift(_) | Parameter::Mean { .. } => None,
                _ => Some(format!("({name:?}, parameters[{index}])")),
            }
        };
        let named: Vec<_> = condition.margin.parameters().into_iter().filter_map(named).collect();
        let (margin, relation) = (code.value(condition.margin), if condition.strict { ">" } else { ">=" });
        checks += &format!(
            "private::check_condition({margin} {relation} 0.0, &[{}], {:?})?;",
            named.join(", "),
            condition.allowed
        );
    }
    let (name, body) = (if timed { "check_at" } else { "check" }, code.finish(&format!("{checks} Ok(())")));
    format!(
        "pub fn {name}(parameters: &[f64; P], tables: Tables<'_>, t: f64) -> Result<(), Error> {{ type S = f64; {body} }}"
    )
}

/// Its span is that of the name in the equation, where a field of the wrong type is then reported.
fn read(library: &TokenStream, parameter: &Parameter) -> TokenStream {
    let model = quote!(model);
    match parameter {
        Parameter::Number(field) => quote_spanned!(field.span()=> #model.#field),
        Parameter::Intercept(field) => quote!(#library::__private::line(&#model.#field, span)[0]),
        Parameter::Slope(field) => quote!(#library::__private::line(&#model.#field, span)[1]),
        Parameter::Shift(_) | Parameter::Mean { .. } => quote!(0.0),
        Parameter::Constant(path) => quote_spanned!(path.span()=> #path),
    }
}

pub(crate) fn emit(library: &TokenStream, name: &Ident, analysis: &Analysis) -> syn::Result<TokenStream> {
    let system = &analysis.system;
    let hidden: TokenStream = hidden_module(library, analysis).parse()?;
    let (n, d, p) = (system.drift.len(), system.drivers.len(), system.parameters.len());
    let (states, names, derivation) = (&system.names.states, &system.names.parameters, report(analysis));
    let given = &names[..system
        .parameters
        .iter()
        .position(|parameter| matches!(parameter, Parameter::Mean { .. }))
        .unwrap_or(p)];
    let reads = system.parameters.iter().map(|parameter| read(library, parameter));
    // A curve may be both a line in time and a table, and a sensitivity shifts it in both roles.
    let movers: Vec<_> = (system.parameters.iter().enumerate())
        .map(|(index, own)| {
            let is_same = |other: &Parameter| own.place().is_some() && other.place() == own.place();
            let twin = system.twins.iter().find(|pair| pair[1] == index).map(|pair| pair[0]);
            twin.or_else(|| system.parameters.iter().position(is_same)).unwrap_or(index)
        })
        .collect();
    let (indices, tables) = (0..p, &system.curves);
    let surfaces = system.surfaces.iter().map(|(place, _)| place);
    let timed_surfaces = system.surfaces.iter().filter_map(|(place, is_timed)| is_timed.then_some(place));
    let curves: Vec<_> = system
        .parameters
        .iter()
        .filter_map(|parameter| if let Parameter::Intercept(field) = parameter { Some(field) } else { None })
        .collect();
    let dates: Vec<_> =
        system.jumps.sources.iter().flat_map(|source| &source.dates).map(Ident::to_string).collect();
    let jumps = system.jumps.sources.iter().map(|source| {
        let (name, marks) = (source.name.to_string(), source.marks.len());
        match &source.dates {
            Some(field) => {
                let this = quote!(self);
                let dates = quote_spanned!(field.span()=> #this.#field.__dates());
                quote!(#library::model::Jump::on_dates(#name, #dates).with_marks(#marks))
            }
            None => quote!(#library::model::Jump::at_random(#name).with_marks(#marks)),
        }
    });
    // Slopes, constants and dates keep their places, under a name that nobody can ask for.
    let offered = (0..p).map(|index| {
        system.parameters[index]
            .place()
            .filter(|_| movers[index] == index)
            .map(|place| place.name())
            .filter(|name| !dates.iter().any(|field| name.split('[').next() == Some(field)))
            .unwrap_or_default()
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
                __sde::#hidden::<__C>::new(&__parameters(self, span, change), __tables(self), span)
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
                #library::__private::Tables([#(&model.#tables),*], [#(&model.#surfaces),*])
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
                    <[&[f64]]>::concat(&[#(self.#curves.knots(),)* #(&self.#timed_surfaces.knots(),)*])
                }
                fn walls(&self) -> ::std::vec::Vec<#library::model::Wall> {
                    #library::model::VectorFieldSystem::walls(&__at(self, __origin()))
                }
                #[inline(always)]
                fn jumps(&self) -> ::std::vec::Vec<#library::model::Jump> {
                    use #library::__private::Dates as _;
                    ::std::vec![#(#jumps),*]
                }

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
