//! The hidden structs that hold a model's constants and do its arithmetic.

use super::code::{Code, Constants};
use crate::analysis::{Analysis, Brackets, Flow, Splitting, SquareRoot, Taylor};
use crate::check::{Field, Jumps, Wall};
use crate::symbolic::{Dependence, Expr, Symbol};

/// Brackets or Taylor terms longer than this are left to dual numbers, to keep the build quick.
const MAX_OPTIONAL_STATEMENTS: usize = 2500;
/// A longer body gets a function of its own, instead of a copy in every caller.
const MAX_INLINED_STATEMENTS: usize = 120;

/// One struct and its `VectorFieldSystem` impl, as source text.
pub(super) struct Prepared<'a> {
    analysis: &'a Analysis,
    constants: Constants,
    /// Those of `VectorFieldSystem`.
    methods: String,
    /// Those of the library's trait `Prepared`.
    span_methods: String,
    structure: String,
    statements: usize,
}

fn method(name: &str, arguments: &str, output: &str, body: &str) -> String {
    format!("#[inline(always)] fn {name}<S: Scalar>(&self, {arguments}) -> {output} {{ {body} }}")
}

fn solved(flow: &Flow) -> Vec<bool> {
    flow.iter().map(Option::is_some).collect()
}

/// The flow with its duration called `Amount(0)`, and with the unsolved coordinates standing still.
fn noise_values(flow: &Flow) -> Field {
    values(flow)
        .into_iter()
        .map(|value| value.substitute(&[(Symbol::Duration, Expr::symbol(Symbol::Amount(0)))]))
        .collect()
}

fn values(flow: &Flow) -> Field {
    flow.iter()
        .enumerate()
        .map(|(k, solution)| solution.map_or(Expr::state(k), |solution| solution.value))
        .collect()
}

impl<'a> Prepared<'a> {
    /// The fields, flows and domain that every variant of the model has.
    pub(super) fn new(analysis: &'a Analysis, splitting: &Splitting, drift: &[Expr]) -> Self {
        let mut this = Self {
            analysis,
            constants: Constants::default(),
            methods: String::new(),
            span_methods: String::new(),
            structure: "Structure::new()".into(),
            statements: 0,
        };
        let body = this.field(Dependence::ALL, drift);
        this.method("drift", "t: S, x: &[S; N]", &body);
        let body = this.choice("driver", Dependence::ALL, &splitting.diffusion);
        this.method("diffusion", "driver: usize, t: S, x: &[S; N]", &body);
        this.flows(splitting);
        for (k, (&absorbing, &non_negative)) in
            analysis.system.absorbing.iter().zip(&analysis.non_negative).enumerate()
        {
            if absorbing || non_negative {
                this.structure += &format!(".{}({k})", if absorbing { "absorbing" } else { "non_negative" });
            }
        }
        this.walls(&analysis.system.walls);
        if analysis.shifted.is_some() {
            this.structure += ".__with_shifted_drift()";
        }
        if let Some(lift) = &analysis.square_roots {
            this.square_roots(&lift.factors);
        }
        this
    }

    fn body(&mut self, varying: Dependence, result: impl FnOnce(&mut Code) -> String) -> String {
        let mut code = Code::new(Some((varying, &mut self.constants)));
        let result = result(&mut code);
        self.statements += code.len();
        if code.len() > MAX_INLINED_STATEMENTS {
            format!("{{ S::enter(#[inline(always)] || {}) }}", code.finish(&result))
        } else {
            code.finish(&result)
        }
    }

    fn field(&mut self, varying: Dependence, field: &[Expr]) -> String {
        self.body(varying, |code| code.array(field))
    }

    /// A `match` that picks one of `fields`. An index past the end gives zeros.
    fn choice(&mut self, index: &str, varying: Dependence, fields: &[Field]) -> String {
        let arms: String = fields
            .iter()
            .enumerate()
            .map(|(i, field)| format!("{i} => {}", self.field(varying, field)))
            .collect();
        format!("match {index} {{ {arms} _ => [S::from_f64(0.0); N] }}")
    }

    fn method(&mut self, name: &str, arguments: &str, body: &str) {
        self.methods += &method(name, arguments, "[S; N]", body);
    }

    fn span_method(&mut self, name: &str, arguments: &str, body: &str) {
        self.span_methods += &method(name, arguments, "[S; N]", body);
    }

    fn flows(&mut self, splitting: &Splitting) {
        let per_path = Dependence::STATE | Dependence::AMOUNT;
        let drift_flow = values(&splitting.drift_flow);
        let body = self.field(Dependence::ALL, &drift_flow);
        self.method("drift_flow", "t: S, duration: S, x: &[S; N]", &body);
        let body = self.field(per_path, &drift_flow);
        self.span_method("span_drift_flow", "_: Span, x: &[S; N]", &body);

        let flows: Vec<_> = splitting.diffusion_flows.iter().map(noise_values).collect();
        let body = format!("let amounts = [amount]; {}", self.choice("driver", Dependence::ALL, &flows));
        self.method("diffusion_flow", "driver: usize, t: S, amount: S, x: &[S; N]", &body);
        let is_timed = flows.iter().flatten().any(|value| value.depends_on(Dependence::TIME));
        let end = [(Symbol::Time, Expr::symbol(Symbol::Time) + Expr::symbol(Symbol::Duration))];
        let at_end: Vec<Field> =
            flows.iter().map(|flow| flow.iter().map(|value| value.substitute(&end)).collect()).collect();
        if is_timed {
            let body = format!("let amounts = [amount]; {}", self.choice("driver", per_path, &at_end));
            self.span_method("span_diffusion_flow", "_: Span, driver: usize, amount: S, x: &[S; N]", &body);
        }
        self.stages(splitting, if is_timed { (per_path, &at_end) } else { (Dependence::ALL, &flows) });

        let noise_solved: Vec<_> = splitting.diffusion_flows.iter().map(solved).collect();
        self.structure += &format!(
            ".with_partial_drift_flow({:?}).with_partial_diffusion_flows({noise_solved:?})",
            solved(&splitting.drift_flow)
        );
        if let Some(joint) = &splitting.joint_flow {
            let body = self.field(Dependence::ALL, joint);
            self.method("joint_flow", "t: S, amounts: &[S; D], x: &[S; N]", &body);
            self.structure += ".with_joint_flow()";
        } else if splitting.commuting {
            self.structure += ".commuting()";
        }
    }

    /// What the integrator's stages need of a flow that is partly solved. `noise_flows` are those that
    /// `span_diffusion_flow` runs, with what varies in them, so that both give the same bits.
    fn stages(&mut self, splitting: &Splitting, noise_flows: (Dependence, &[Field])) {
        let unsolved = |field: &Field, flow: &Flow| -> Field {
            field
                .iter()
                .zip(flow)
                .map(|(&rate, solution)| if solution.is_some() { Expr::ZERO } else { rate })
                .collect()
        };
        let read_by = |rates: &Field, values: &Field| -> Field {
            let is_read =
                |k: usize| rates.iter().any(|rate| rate.depends_on(Dependence::on(Symbol::State(k))));
            (0..values.len()).map(|k| if is_read(k) { values[k] } else { Expr::state(k) }).collect()
        };
        let drift = unsolved(&splitting.drift, &splitting.drift_flow);
        let noise: Vec<_> = splitting
            .diffusion
            .iter()
            .zip(&splitting.diffusion_flows)
            .map(|(field, flow)| unsolved(field, flow))
            .collect();
        let flows: Vec<_> =
            noise.iter().zip(noise_flows.1).map(|(rates, values)| read_by(rates, values)).collect();

        let of_drift = self.field(Dependence::ALL, &read_by(&drift, &values(&splitting.drift_flow)));
        let of_noise = self.choice("driver", noise_flows.0, &flows);
        let body = format!(
            "let (t, duration, amounts) = (S::from_f64(span.start()), amount, [amount]);
            match field {{ Field::Drift => {of_drift} Field::Diffusion(driver) => {of_noise} }}"
        );
        self.span_method("stage_flow", "field: Field, span: Span, amount: S, x: &[S; N]", &body);
        let (of_drift, of_noise) =
            (self.field(Dependence::ALL, &drift), self.choice("driver", Dependence::ALL, &noise));
        let body =
            format!("match field {{ Field::Drift => {of_drift} Field::Diffusion(driver) => {of_noise} }}");
        self.span_method("stage_field", "field: Field, t: S, x: &[S; N]", &body);
        self.span_methods += "const HAS_LEAN_STAGES: bool = true;";
    }

    fn walls(&mut self, walls: &[Wall]) {
        let body = self.body(Dependence::ALL, |code| {
            let wall = |&Wall { coordinate, level, is_floor, absorbs }: &Wall| {
                let kind = if absorbs { "absorbing" } else { "reflecting" };
                let side = if is_floor { "floor" } else { "ceiling" };
                format!("Wall::{kind}_{side}({coordinate}, {}),", code.value(level.unwrap_or(Expr::ZERO)))
            };
            format!("::std::vec![{}]", walls.iter().map(wall).collect::<String>())
        });
        self.methods += &format!("fn walls(&self) -> ::std::vec::Vec<Wall> {{ type S = f64; {body} }}");
    }

    fn square_roots(&mut self, factors: &[SquareRoot]) {
        let mut arms = String::new();
        for (index, SquareRoot { coordinate, inflow, reversion, loadings }) in factors.iter().enumerate() {
            let new = |code: &mut Code| {
                format!(
                    "SquareRootFactor::new({coordinate}, {}, {}, {})",
                    code.value(*inflow),
                    code.value(*reversion),
                    code.array(loadings)
                )
            };
            arms += &format!(
                "{} => {}",
                if index + 1 < factors.len() { index.to_string() } else { "_".into() },
                self.body(Dependence::ALL, new)
            );
        }
        self.methods += &format!(
            "fn square_root_factor(&self, index: usize, t: f64) -> SquareRootFactor<D> {{ type S = f64; match index {{ {arms} }} }}"
        );
        self.structure += &format!(".with_square_root_factors({})", factors.len());
    }

    /// What only the model itself needs: both drifts, the domain's test, jumps, brackets and Taylor terms.
    pub(super) fn with_calculus(mut self) -> Self {
        let Analysis { system, ito_drift, splitting, other_radicands, .. } = self.analysis;
        let mut by_calculus = |result: &dyn Fn(&Field) -> Field| {
            let [ito, stratonovich] =
                [ito_drift, &splitting.drift].map(|drift| self.field(Dependence::ALL, &result(drift)));
            format!("match calculus {{ Calculus::Ito => {ito} Calculus::Stratonovich => {stratonovich} }}")
        };
        let noise = |k: usize| {
            system
                .diffusion
                .iter()
                .enumerate()
                .map(|(i, field)| field[k] * Expr::symbol(Symbol::Amount(i)))
                .sum::<Expr>()
        };
        let combined = |drift: &Field| {
            (0..drift.len()).map(|k| drift[k].sealed() * Expr::symbol(Symbol::Duration) + noise(k)).collect()
        };
        let (drift_in, combination) = (by_calculus(&Field::clone), by_calculus(&combined));
        self.method("drift_in", "calculus: Calculus, t: S, x: &[S; N]", &drift_in);
        self.method(
            "combination",
            "calculus: Calculus, t: S, x: &[S; N], duration: S, amounts: &[S; D]",
            &combination,
        );
        if !other_radicands.is_empty() {
            let negative = |code: &mut Code| {
                other_radicands
                    .iter()
                    .map(|&base| format!("{}.less_than(S::from_f64(0.0))", code.value(base)))
                    .collect::<Vec<_>>()
                    .join(" | ")
            };
            let body = self.body(Dependence::ALL, negative);
            self.methods += &method("outside_domain", "t: S, x: &[S; N]", "S::Mask", &body);
        }
        if !system.jumps.sources.is_empty() {
            self.jumps(&system.jumps);
        }
        if let Some(brackets) = &self.analysis.brackets {
            self.if_short(|this| this.brackets(brackets));
        }
        if let Some(taylor) = &self.analysis.taylor {
            self.if_short(|this| this.taylor(taylor));
        }
        self
    }

    fn jumps(&mut self, Jumps { sources, laws }: &Jumps) {
        let (mut rates, mut effects) = (String::new(), String::new());
        for (index, source) in sources.iter().enumerate() {
            rates += &format!("{index} => {}", self.body(Dependence::ALL, |code| code.value(source.rate)));
            let effect = |code: &mut Code| {
                for (own, mark) in source.marks.clone().enumerate() {
                    code.mark(mark, &laws[mark], &format!("marks[{own}]"));
                }
                format!(
                    "[{}]",
                    source.effect.iter().map(|&effect| code.guarded(effect) + ",").collect::<String>()
                )
            };
            effects += &format!("{index} => {}", self.body(Dependence::ALL, effect));
        }
        let body = format!("match source {{ {rates} _ => S::from_f64(0.0) }}");
        self.methods += &method("jump_rate", "source: usize, t: S, x: &[S; N]", "S", &body);
        let body = format!("match source {{ {effects} _ => [S::from_f64(0.0); N] }}");
        self.method("jump_effect", "source: usize, t: S, x: &[S; N], marks: &[Mark<S>]", &body);
        self.structure += ".with_jumps()";
    }

    fn if_short(&mut self, add: impl FnOnce(&mut Self)) {
        let (constants, length, statements) = (self.constants.clone(), self.methods.len(), self.statements);
        add(self);
        if self.statements - statements > MAX_OPTIONAL_STATEMENTS {
            self.constants = constants;
            self.methods.truncate(length);
        }
    }

    fn brackets(&mut self, brackets: &Brackets) {
        let index = "(match field { Field::Drift => 0, Field::Diffusion(i) => i + 1 }) * D + driver";
        for (name, table) in [("bracket", &brackets.single), ("double_bracket", &brackets.double)] {
            let body = self.choice(index, Dependence::ALL, &table.concat());
            self.method(name, "field: Field, driver: usize, t: S, x: &[S; N]", &body);
        }
    }

    fn taylor(&mut self, taylor: &Taylor) {
        let Analysis { system, ito_drift, .. } = self.analysis;
        let body = self.body(Dependence::ALL, |code| {
            let (drift, drift_drift) = (code.array(ito_drift), code.array(&taylor.drift_drift));
            let mut matrix = |fields: &[Field]| format!("[{}]", fields.iter().map(|field| code.array(field)).collect::<Vec<_>>().join(", "));
            let (diffusion, mixed) = (matrix(&system.diffusion), matrix(&taylor.mixed));
            let second = taylor.diffusion_diffusion.iter().map(|row| matrix(row)).collect::<Vec<_>>().join(", ");
            format!(
                "let mut terms = TaylorTerms::zero(); terms.drift = {drift}; terms.diffusion = {diffusion};
                terms.drift_drift = {drift_drift}; terms.mixed = {mixed}; terms.diffusion_diffusion = [{second}]; terms"
            )
        });
        self.methods += &method("taylor_terms", "t: S, x: &[S; N]", "TaylorTerms<S, N, D>", &body);
    }

    pub(super) fn with_shifts(mut self, shifts: &[Expr]) -> Self {
        let body = self.body(Dependence::ALL, |code| format!("{}[driver]", code.array(shifts)));
        self.span_methods += &method("shift", "driver: usize", "S", &body);
        self
    }

    pub(super) fn with_carriers(mut self, carriers: &[Field], flows: &[Flow]) -> Self {
        let body = self.choice("factor", Dependence::ALL, carriers);
        self.span_method("carrier", "factor: usize, t: S, x: &[S; N]", &body);
        let body =
            self.choice("factor", Dependence::ALL, &flows.iter().map(noise_values).collect::<Vec<_>>());
        self.span_method(
            "carry_flow",
            "factor: usize, t: S, amount: S, x: &[S; N]",
            &format!("let amounts = [amount]; {body}"),
        );
        let solved_by_all: Vec<_> =
            (0..carriers[0].len()).map(|k| flows.iter().all(|flow| flow[k].is_some())).collect();
        self.structure += &format!(".__with_carry_flow({solved_by_all:?})");
        self
    }

    pub(super) fn finish(self, name: &str, calculus: &str) -> String {
        let Self { constants: Constants { fixed, spanned }, methods, span_methods, structure, .. } = self;
        let [fixed_code, spanned_code] = [&fixed, &spanned].map(|table| {
            let mut code = Code::new(None);
            let result = code.array(table);
            code.finish(&result)
        });
        let (fixed, spanned) = (fixed.len(), spanned.len());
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
}
