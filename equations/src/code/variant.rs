//! One system of fields with its flows: the model's own, or one that a scheme follows in its place.

use super::Routine;
use super::builder::{Code, Constants, Slot};
use crate::analysis::{Analysis, Flow, Splitting, SquareRoot};
use crate::check::{Field, Jumps};
use crate::symbolic::{Dependence, Expr, Symbol};

/// Brackets or Taylor terms longer than this are left to dual numbers, to keep the build quick.
const MAX_OPTIONAL_STATEMENTS: usize = 2500;

/// What a routine works out. Most are methods of the library's `VectorFieldSystem` and `Prepared`, and have an output for
/// each coordinate. One that takes a driver, a source or a factor has a case for each. A flow's amount is amount 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Drift,
    Diffusion,
    DriftFlow,
    SpanDriftFlow,
    DiffusionFlow,
    SpanDiffusionFlow,
    /// Its amount is the duration.
    StageDriftFlow,
    StageDiffusionFlow,
    StageDrift,
    StageDiffusion,
    JointFlow,
    WallLevels,
    /// The inflow, the reversion and the loadings.
    SquareRootFactor,
    /// Itô's and then Stratonovich's, as for the next.
    DriftIn,
    Combination,
    /// What must not be negative, besides the coordinates.
    Radicands,
    JumpRate,
    JumpEffect,
    /// A case for each field, the drift first, and within that for each driver, as for the next.
    Bracket,
    DoubleBracket,
    /// The fields `drift`, `drift_drift`, `diffusion`, `mixed` and `diffusion_diffusion`, one after another.
    TaylorTerms,
    /// An output for each driver.
    Shifts,
    Carrier,
    CarryFlow,
}

#[derive(Debug, Default)]
pub struct Variant {
    pub is_ito: bool,
    /// The constants that are functions of the parameters.
    pub fixed: Routine,
    /// Those that depend on the start and the duration of a span too.
    pub spanned: Routine,
    /// For each coordinate, whether the flow has a closed form in it.
    pub solved_drift: Vec<bool>,
    pub solved_noise: Vec<Vec<bool>>,
    /// Empty unless there are carriers.
    pub solved_carry: Vec<bool>,
    pub is_commuting: bool,
    methods: [Vec<Routine>; Method::CarryFlow as usize + 1],
}

impl Variant {
    /// There are none if the method is left to the library.
    pub fn cases(&self, method: Method) -> &[Routine] {
        &self.methods[method as usize]
    }
}

/// The order in which it writes the methods numbers the expressions, and so decides the last bits of every result.
pub(super) struct Writer<'a> {
    analysis: &'a Analysis,
    constants: Constants,
    variant: Variant,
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

impl<'a> Writer<'a> {
    /// The fields, flows and domain that every variant of the model has.
    pub(super) fn new(analysis: &'a Analysis, splitting: &Splitting, drift: &[Expr]) -> Self {
        let variant = Variant {
            solved_drift: solved(&splitting.drift_flow),
            solved_noise: splitting.diffusion_flows.iter().map(solved).collect(),
            is_commuting: splitting.commuting,
            ..Variant::default()
        };
        let mut this = Self { analysis, constants: Constants::default(), variant };
        this.fields(Method::Drift, Dependence::ALL, &[drift.to_vec()]);
        this.fields(Method::Diffusion, Dependence::ALL, &splitting.diffusion);
        this.flows(splitting);
        let levels = analysis.system.walls.iter().map(|wall| wall.level.unwrap_or(Expr::ZERO)).collect();
        this.fields(Method::WallLevels, Dependence::ALL, &[levels]);
        for SquareRoot { inflow, reversion, loadings, .. } in
            analysis.square_roots.iter().flat_map(|lift| &lift.factors)
        {
            this.fields(
                Method::SquareRootFactor,
                Dependence::ALL,
                &[[&[*inflow, *reversion], &loadings[..]].concat()],
            );
        }
        this
    }

    /// Adds a case to `method`. What is free of the symbols that are `varying` becomes a constant.
    fn case(&mut self, method: Method, varying: Dependence, write: impl FnOnce(&mut Code) -> Vec<Slot>) {
        let routine = Code::routine(Some((varying, &mut self.constants)), write);
        self.variant.methods[method as usize].push(routine);
    }

    fn fields(&mut self, method: Method, varying: Dependence, cases: &[Field]) {
        cases.iter().for_each(|field| self.case(method, varying, |code| code.values(field)));
    }

    fn flows(&mut self, splitting: &Splitting) {
        let per_path = Dependence::STATE | Dependence::AMOUNT;
        let drift_flow = [values(&splitting.drift_flow)];
        self.fields(Method::DriftFlow, Dependence::ALL, &drift_flow);
        self.fields(Method::SpanDriftFlow, per_path, &drift_flow);

        let flows: Vec<_> = splitting.diffusion_flows.iter().map(noise_values).collect();
        self.fields(Method::DiffusionFlow, Dependence::ALL, &flows);
        let is_timed = flows.iter().flatten().any(|value| value.depends_on(Dependence::TIME));
        let end = [(Symbol::Time, Expr::symbol(Symbol::Time) + Expr::symbol(Symbol::Duration))];
        let at_end: Vec<Field> =
            flows.iter().map(|flow| flow.iter().map(|value| value.substitute(&end)).collect()).collect();
        if is_timed {
            self.fields(Method::SpanDiffusionFlow, per_path, &at_end);
        }
        self.stages(splitting, if is_timed { (per_path, &at_end) } else { (Dependence::ALL, &flows) });
        self.fields(Method::JointFlow, Dependence::ALL, splitting.joint_flow.as_slice());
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

        self.fields(
            Method::StageDriftFlow,
            Dependence::ALL,
            &[read_by(&drift, &values(&splitting.drift_flow))],
        );
        self.fields(Method::StageDiffusionFlow, noise_flows.0, &flows);
        self.fields(Method::StageDrift, Dependence::ALL, &[drift]);
        self.fields(Method::StageDiffusion, Dependence::ALL, &noise);
    }

    /// What only the model itself needs: both drifts, the domain's test, jumps, brackets and Taylor terms.
    pub(super) fn with_calculus(mut self) -> Self {
        let Analysis { system, ito_drift, splitting, other_radicands, brackets, taylor, .. } = self.analysis;
        let drifts = [ito_drift.clone(), splitting.drift.clone()];
        self.fields(Method::DriftIn, Dependence::ALL, &drifts);
        let noise = |k: usize| {
            let fields = system.diffusion.iter().enumerate();
            fields.map(|(i, field)| field[k] * Expr::symbol(Symbol::Amount(i))).sum::<Expr>()
        };
        for drift in drifts {
            let combined = |k: usize| drift[k].sealed() * Expr::symbol(Symbol::Duration) + noise(k);
            self.fields(Method::Combination, Dependence::ALL, &[(0..drift.len()).map(combined).collect()]);
        }
        if !other_radicands.is_empty() {
            self.fields(Method::Radicands, Dependence::ALL, std::slice::from_ref(other_radicands));
        }
        self.jumps(&system.jumps);
        if let Some(brackets) = brackets {
            self.if_short(&[
                (Method::Bracket, brackets.single.concat()),
                (Method::DoubleBracket, brackets.double.concat()),
            ]);
        }
        if let Some(taylor) = taylor {
            let fields =
                [ito_drift, &taylor.drift_drift].into_iter().chain(&system.diffusion).chain(&taylor.mixed);
            let terms =
                fields.chain(taylor.diffusion_diffusion.iter().flatten()).flatten().copied().collect();
            self.if_short(&[(Method::TaylorTerms, vec![terms])]);
        }
        self
    }

    fn jumps(&mut self, Jumps { sources, laws }: &Jumps) {
        for source in sources {
            self.case(Method::JumpRate, Dependence::ALL, |code| vec![code.value(source.rate)]);
            self.case(Method::JumpEffect, Dependence::ALL, |code| {
                source.marks.clone().enumerate().for_each(|(own, mark)| code.mark(mark, &laws[mark], own));
                source.effect.iter().map(|&effect| code.guarded(effect)).collect()
            });
        }
    }

    /// Adds all the `methods`, each with its cases, unless they come to too much code.
    fn if_short(&mut self, methods: &[(Method, Vec<Field>)]) {
        let constants = self.constants.clone();
        methods.iter().for_each(|(method, cases)| self.fields(*method, Dependence::ALL, cases));
        let routines = methods.iter().flat_map(|(method, _)| self.variant.cases(*method));
        if routines.map(Routine::statements).sum::<usize>() > MAX_OPTIONAL_STATEMENTS {
            self.constants = constants;
            methods.iter().for_each(|(method, _)| self.variant.methods[*method as usize].clear());
        }
    }

    pub(super) fn with_shifts(mut self, shifts: &[Expr]) -> Self {
        self.fields(Method::Shifts, Dependence::ALL, &[shifts.to_vec()]);
        self
    }

    pub(super) fn with_carriers(mut self, carriers: &[Field], flows: &[Flow]) -> Self {
        self.fields(Method::Carrier, Dependence::ALL, carriers);
        self.fields(Method::CarryFlow, Dependence::ALL, &flows.iter().map(noise_values).collect::<Vec<_>>());
        let is_solved = |k: usize| flows.iter().all(|flow| flow[k].is_some());
        self.variant.solved_carry = (0..self.variant.solved_drift.len()).map(is_solved).collect();
        self
    }

    pub(super) fn finish(self, is_ito: bool) -> Variant {
        let [fixed, spanned] = [self.constants.fixed, self.constants.spanned]
            .map(|table| Code::routine(None, |code| code.values(&table)));
        Variant { is_ito, fixed, spanned, ..self.variant }
    }
}
