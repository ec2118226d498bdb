//! The hidden structs that hold a model's constants and do its arithmetic, as source text.

use weak_sde_equations::code::{Method, Model, Routine, Variant, Wall};

use super::routine::{array, block};

/// A longer body gets a function of its own, instead of a copy in every caller.
const MAX_INLINED_STATEMENTS: usize = 120;
const POINT: &str = "t: S, x: &[S; N]";
const ONE_AMOUNT: &str = "let amounts = [amount];";

fn body(routine: &Routine, result: impl FnOnce(&[&str]) -> String) -> String {
    let block = block(routine, result);
    match routine.statements() > MAX_INLINED_STATEMENTS {
        true => format!("{{ S::enter(#[inline(always)] || {block}) }}"),
        false => block,
    }
}

fn function(name: &str, arguments: &str, output: &str, body: &str) -> String {
    format!(
        "#[inline(always)] fn {name}<S: Scalar>(&self, {arguments}) -> {output} {{ let tables = self.tables; {body} }}"
    )
}

fn nested(elements: &[impl AsRef<str>], length: usize) -> Vec<String> {
    elements.chunks(length.max(1)).map(array).collect()
}

struct Printer<'a> {
    model: &'a Model,
    variant: &'a Variant,
}

impl Printer<'_> {
    fn has(&self, method: Method) -> bool {
        !self.variant.cases(method).is_empty()
    }

    /// The array that a case of `method` gives. A method with no such case is not printed.
    fn case(&self, method: Method, case: usize) -> String {
        self.variant.cases(method).get(case).map_or(String::new(), |routine| body(routine, |all| array(all)))
    }

    /// A `match` that picks a case. An `index` past the end gives zeros.
    fn choice(&self, method: Method, index: &str) -> String {
        let arms = (0..self.variant.cases(method).len())
            .map(|case| format!("{case} => {}", self.case(method, case)));
        format!("match {index} {{ {} _ => [S::from_f64(0.0); N] }}", arms.collect::<String>())
    }

    fn by_calculus(&self, method: Method) -> String {
        let [ito, stratonovich] = [0, 1].map(|case| self.case(method, case));
        format!("match calculus {{ Calculus::Ito => {ito} Calculus::Stratonovich => {stratonovich} }}")
    }

    fn by_field(&self, of_drift: Method, of_noise: Method) -> String {
        let (of_drift, of_noise) = (self.case(of_drift, 0), self.choice(of_noise, "driver"));
        format!("match field {{ Field::Drift => {of_drift} Field::Diffusion(driver) => {of_noise} }}")
    }

    /// Each of the `methods` that the variant has, from its name, its arguments and its body. All give a vector.
    fn vector_methods(&self, methods: &[(Method, &str, &str, String)]) -> String {
        let present = methods.iter().filter(|(method, ..)| self.has(*method) || *method == Method::Diffusion);
        present.map(|(_, name, arguments, body)| function(name, arguments, "[S; N]", body)).collect()
    }

    /// Those of `VectorFieldSystem`.
    fn system_methods(&self) -> String {
        use Method::*;
        let pair = "(match field { Field::Drift => 0, Field::Diffusion(i) => i + 1 }) * D + driver";
        let of_pair = &format!("field: Field, driver: usize, {POINT}");
        let flow = format!("{ONE_AMOUNT} {}", self.choice(DiffusionFlow, "driver"));
        let mut methods = self.vector_methods(&[
            (Drift, "drift", POINT, self.case(Drift, 0)),
            (Diffusion, "diffusion", &format!("driver: usize, {POINT}"), self.choice(Diffusion, "driver")),
            (DriftFlow, "drift_flow", "t: S, duration: S, x: &[S; N]", self.case(DriftFlow, 0)),
            (DiffusionFlow, "diffusion_flow", "driver: usize, t: S, amount: S, x: &[S; N]", flow),
            (JointFlow, "joint_flow", "t: S, amounts: &[S; D], x: &[S; N]", self.case(JointFlow, 0)),
            (DriftIn, "drift_in", &format!("calculus: Calculus, {POINT}"), self.by_calculus(DriftIn)),
            (
                Combination,
                "combination",
                &format!("calculus: Calculus, {POINT}, duration: S, amounts: &[S; D]"),
                self.by_calculus(Combination),
            ),
            (
                JumpEffect,
                "jump_effect",
                &format!("source: usize, {POINT}, marks: &[Mark<S>]"),
                self.choice(JumpEffect, "source"),
            ),
            (Bracket, "bracket", of_pair, self.choice(Bracket, pair)),
            (DoubleBracket, "double_bracket", of_pair, self.choice(DoubleBracket, pair)),
        ]);
        for routine in self.variant.cases(Radicands) {
            let negative = |bases: &[&str]| {
                Vec::from_iter(bases.iter().map(|base| format!("{base}.less_than(S::from_f64(0.0))")))
                    .join(" | ")
            };
            methods += &function("outside_domain", POINT, "S::Mask", &body(routine, negative));
        }
        if self.has(JumpRate) {
            let arm = |(source, routine)| format!("{source} => {}", body(routine, |rate| rate.concat()));
            let arms: String = self.variant.cases(JumpRate).iter().enumerate().map(arm).collect();
            let body = format!("match source {{ {arms} _ => S::from_f64(0.0) }}");
            methods += &function("jump_rate", &format!("source: usize, {POINT}"), "S", &body);
        }
        for routine in self.variant.cases(TaylorTerms) {
            methods += &function(
                "taylor_terms",
                POINT,
                "TaylorTerms<S, N, D>",
                &body(routine, |all| self.taylor(all)),
            );
        }
        methods + &self.walls() + &self.square_roots()
    }

    fn taylor(&self, outputs: &[&str]) -> String {
        let (vectors, d) = (nested(outputs, self.model.coordinates.len()), self.model.drivers);
        let [diffusion, mixed] = [2, 2 + d].map(|first| array(&vectors[first..][..d]));
        format!(
            "let mut terms = TaylorTerms::zero(); terms.drift = {}; terms.drift_drift = {}; terms.diffusion = {diffusion};
            terms.mixed = {mixed}; terms.diffusion_diffusion = {}; terms",
            vectors[0], vectors[1], array(&nested(&vectors[2 + 2 * d..], d))
        )
    }

    fn walls(&self) -> String {
        let wall = |(&Wall { coordinate, is_floor, absorbs }, level): (&Wall, &&str)| {
            let kind = if absorbs { "absorbing" } else { "reflecting" };
            format!("Wall::{kind}_{}({coordinate}, {level})", if is_floor { "floor" } else { "ceiling" })
        };
        let list = |levels: &[&str]| {
            format!("::std::vec!{}", array(&Vec::from_iter(self.model.walls.iter().zip(levels).map(wall))))
        };
        let body = body(&self.variant.cases(Method::WallLevels)[0], list);
        format!("fn walls(&self) -> ::std::vec::Vec<Wall> {{ type S = f64; {body} }}")
    }

    fn square_roots(&self) -> String {
        let (mut arms, factors) = (String::new(), &self.model.factors);
        for (index, routine) in self.variant.cases(Method::SquareRootFactor).iter().enumerate() {
            let new = |parts: &[&str]| {
                format!(
                    "SquareRootFactor::new({}, {}, {})",
                    factors[index],
                    parts[..2].join(", "),
                    array(&parts[2..])
                )
            };
            let pattern = if index + 1 < factors.len() { index.to_string() } else { "_".into() };
            arms += &format!("{pattern} => {}", body(routine, new));
        }
        if arms.is_empty() {
            return arms;
        }
        format!(
            "fn square_root_factor(&self, index: usize, t: f64) -> SquareRootFactor<D> {{
                type S = f64; let tables = self.tables; match index {{ {arms} }}
            }}"
        )
    }

    /// Those of the library's trait `Prepared`.
    fn span_methods(&self) -> String {
        use Method::*;
        let flow = |method, index| format!("{ONE_AMOUNT} {}", self.choice(method, index));
        let stage_flow = format!(
            "let (t, duration) = (S::from_f64(span.start()), amount); {ONE_AMOUNT} {}",
            self.by_field(StageDriftFlow, StageDiffusionFlow)
        );
        let mut methods = self.vector_methods(&[
            (SpanDriftFlow, "span_drift_flow", "_: Span, x: &[S; N]", self.case(SpanDriftFlow, 0)),
            (
                SpanDiffusionFlow,
                "span_diffusion_flow",
                "_: Span, driver: usize, amount: S, x: &[S; N]",
                flow(SpanDiffusionFlow, "driver"),
            ),
            (StageDriftFlow, "stage_flow", "field: Field, span: Span, amount: S, x: &[S; N]", stage_flow),
            (
                StageDrift,
                "stage_field",
                &format!("field: Field, {POINT}"),
                self.by_field(StageDrift, StageDiffusion),
            ),
            (Carrier, "carrier", &format!("factor: usize, {POINT}"), self.choice(Carrier, "factor")),
            (
                CarryFlow,
                "carry_flow",
                "factor: usize, t: S, amount: S, x: &[S; N]",
                flow(CarryFlow, "factor"),
            ),
        ]);
        for routine in self.variant.cases(Shifts) {
            methods +=
                &function("shift", "driver: usize", "S", &body(routine, |shifts| array(shifts) + "[driver]"));
        }
        methods + "const HAS_LEAN_STAGES: bool = true;"
    }

    fn structure(&self) -> String {
        let Self { model, variant: Variant { solved_drift, solved_noise, solved_carry, is_commuting, .. } } =
            self;
        let mut structure = format!(
            "Structure::new().with_partial_drift_flow({solved_drift:?}).with_partial_diffusion_flows({solved_noise:?})
            .with_square_root_factors({})",
            model.factors.len()
        );
        let mut promise = |holds: bool, call: &str| structure += if holds { call } else { "" };
        promise(*is_commuting, ".commuting()");
        promise(self.has(Method::JointFlow), ".with_joint_flow()");
        promise(self.has(Method::JumpRate), ".with_jumps()");
        promise(model.shifted.is_some(), ".__with_shifted_drift()");
        promise(self.has(Method::Carrier), &format!(".__with_carry_flow({solved_carry:?})"));
        for k in 0..model.coordinates.len() {
            promise(model.non_negative[k], &format!(".non_negative({k})"));
            promise(model.absorbing[k], &format!(".absorbing({k})"));
        }
        structure
    }
}

/// One struct with this `name`, and its impls.
pub(super) fn variant(model: &Model, variant: &Variant, name: &str) -> String {
    let printer = Printer { model, variant };
    let (structure, methods, span_methods) =
        (printer.structure(), printer.system_methods(), printer.span_methods());
    let [fixed_code, spanned_code] =
        [&variant.fixed, &variant.spanned].map(|table| block(table, |all| array(all)));
    let (fixed, spanned) = (variant.fixed.outputs.len(), variant.spanned.outputs.len());
    let calculus = if variant.is_ito { "Ito" } else { "Stratonovich" };
    format!(
        "pub struct {name}<'m, S> {{ fixed: [S; {fixed}], spanned: [S; {spanned}], tables: Tables<'m> }}
        impl<'m, S: Coefficient> {name}<'m, S> {{
            #[inline] pub fn at_instant(parameters: &[S; P], tables: Tables<'m>) -> Self {{
                Self {{ fixed: {fixed_code}, spanned: [S::from_f64(0.0); {spanned}], tables }}
            }}
            pub fn new(parameters: &[S; P], tables: Tables<'m>, span: Span) -> Self {{
                let (t, duration) = (S::from_f64(span.start()), S::from_f64(span.duration()));
                Self {{ spanned: {spanned_code}, ..Self::at_instant(parameters, tables) }}
            }}
        }}
        impl<C: Coefficient> VectorFieldSystem<N, D> for {name}<'_, C> {{
            const CALCULUS: Calculus = Calculus::{calculus};
            const STRUCTURE: Structure<N, D> = {structure};
            {methods}
        }}
        impl<C: Coefficient> Prepared<N, D> for {name}<'_, C> {{ {span_methods} }}"
    )
}
