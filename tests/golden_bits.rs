//! Every scheme and reducer gives the bits that the first release gave, on every instruction set with FMA.
//!
//! `golden-bits.txt` is what this program printed at commit e7a6722. A line may change only if it was wrong.
//! It is a small program of its own, so that it is quick to build for another CPU and to emulate.

use weak_sde::grid::Grid;
use weak_sde::models::{Cev, Coordinate, CorrelatedBlackScholes, Heston, HullWhite, Sabr, WithIntegral};
use weak_sde::prelude::*;
use weak_sde::reducer::{AnyPayoff, Reducer};
use weak_sde::scalar::InstructionSet;
use weak_sde::scheme::Scheme;

const HESTON: Heston = Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5 };

/// Its flows have no closed form, and its brackets come from dual numbers.
struct ByHand;

impl VectorFieldSystem<2, 2> for ByHand {
    const CALCULUS: Calculus = Calculus::Ito;

    #[inline(always)]
    fn drift<S: Scalar>(&self, t: S, &[x, y]: &[S; 2]) -> [S; 2] {
        [(y + t).sin() * 0.1, -x.tanh().min(y.abs())]
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, driver: usize, _: S, &[x, y]: &[S; 2]) -> [S; 2] {
        [[y.exp().ln_1p() * 0.3, S::zero()], [S::zero(), x.cos() * 0.2]][driver]
    }
}

struct Table {
    set: InstructionSet,
    text: String,
}

impl Table {
    fn pipeline<S: Scheme, G: Grid, R: Reducer>(&self, scheme: S, grid: G, reducer: R) -> Pipeline<S, G, R> {
        Pipeline::new(scheme, grid, reducer).instruction_set(self.set)
    }

    fn add(&mut self, name: &str, estimate: Result<Estimate, weak_sde::Error>) {
        let estimate = estimate.unwrap();
        let error = estimate.standard_error().unwrap_or(0.0);
        // The shortest decimal form of a float determines its bits.
        self.text += &format!("{name}: {:?} {error:?} {}\n", estimate.value(), estimate.path_steps());
    }

    fn scheme<const N: usize, const D: usize>(
        &mut self,
        name: &str,
        problem: Problem<impl VectorFieldSystem<N, D>, N, D>,
        scheme: impl Scheme,
    ) {
        let pipeline = self.pipeline(scheme, Uniform::new(4), Sobol::new(128).scramblings(3));
        self.add(name, problem.estimate(&call(), &pipeline));
    }

    fn reducer(&mut self, name: &str, grid: impl Grid, reducer: impl Reducer<Serves = AnyPayoff>) {
        let pipeline = self.pipeline(NinomiyaVictoir::new().both_orders(), grid, reducer);
        self.add(name, heston(&HESTON).estimate(&call(), &pipeline.extrapolated(Romberg::new(2))));
    }
}

fn call<const N: usize>() -> Call<impl Fn(&[f64; N]) -> f64 + Sync + Copy> {
    Call::new(|x: &[f64; N]| x[0], 1.05)
}

fn heston(model: &Heston) -> Problem<'_, Heston, 2, 2> {
    Problem::new(model, [1.0, 0.09], 1.0).unwrap()
}

fn schemes(table: &mut Table) {
    let (problem, splitting) = (heston(&HESTON), NinomiyaVictoir::new());
    table.scheme("EulerMaruyama", problem, EulerMaruyama::new());
    table.scheme("Cubature3", problem, Cubature3::new());
    table.scheme("NinomiyaVictoir", problem, splitting);
    table.scheme("NinomiyaVictoir, full drift", problem, splitting.full_drift());
    table.scheme("NinomiyaNinomiya", problem, NinomiyaNinomiya::new());
    table.scheme("Kusuoka", problem, Kusuoka::new());
    table.scheme("SimplifiedTaylor", problem, SimplifiedTaylor::new());
    let by_hand = Problem::new(&ByHand, [1.0, 0.2], 1.0).unwrap();
    table.scheme("MalliavinWeight, by hand", by_hand, MalliavinWeight::new());
    table.scheme("NinomiyaVictoir, by hand", by_hand, splitting);
}

fn models(table: &mut Table) {
    let splitting = NinomiyaVictoir::new();
    let rough = Heston { xi: 1.5, ..HESTON };
    table.scheme("a factor near zero", heston(&rough), splitting);
    let integrated = WithIntegral::new(rough, Coordinate(0));
    let problem = Problem::new(&integrated, [1.0, 0.09, 0.0], 1.0).unwrap();
    let pipeline = table.pipeline(splitting, Uniform::new(4), Sobol::new(64));
    table.add("a running integral", problem.estimate(&|x: &[f64; 3]| x[2], &pipeline));
    let sabr = Sabr { beta: 0.9, nu: 0.4, rho: -0.7 };
    table.scheme("a shifted drift", Problem::new(&sabr, [1.0, 0.3], 1.0).unwrap(), splitting.with_drift());
    let cev = Cev { mu: 0.0, sigma: 1.2, beta: 0.25 };
    table.scheme("absorption", Problem::new(&cev, [1.0], 1.0).unwrap(), splitting);
    let theta = Curve::piecewise_linear([(0.0, 0.1), (0.6, 0.9)]).unwrap();
    let rates = HullWhite { a: 0.3, theta, sigma: 0.2 };
    table.scheme("a curve", Problem::between(&rates, [1.0], 0.1, 1.2).unwrap(), splitting);
    let basket = CorrelatedBlackScholes::equicorrelated([0.05; 3], [0.2, 0.3, 0.4], 0.3).unwrap();
    table.scheme("a basket", Problem::new(&basket, [1.0; 3], 1.0).unwrap(), splitting);
}

fn reducers(table: &mut Table) {
    let (grid, sobol) = (Uniform::new(2), Sobol::new(256));
    table.reducer("MonteCarlo", grid, MonteCarlo::new(3001).seed(7));
    table.reducer("MonteCarlo, antithetic", grid, MonteCarlo::new(3001).antithetic());
    table.reducer("Sobol, graded", Graded::new(3, 1.7), sobol);
    table.reducer(
        "Sobol, increments",
        Explicit::new([0.3]),
        sobol.construction(PathConstruction::Increments),
    );
    table.reducer(
        "Sobol, principal",
        Uniform::new(6),
        sobol.construction(PathConstruction::PrincipalComponents),
    );
    table.reducer("SparseGrid", grid, SparseGrid::new(300));
    table.reducer("FullTree", Uniform::new(1), FullTree::new().atoms(Atoms::gauss_hermite([7, 4])));
    table.reducer("Tbba", grid, Tbba::new(500));
    table.reducer("Tbba, van der Corput", grid, Tbba::new(500).filtration(Filtration::VanDerCorput));
    let pipeline = table.pipeline(NinomiyaVictoir::new(), Uniform::new(5), Recombination::new(300));
    table.add("Recombination", heston(&HESTON).estimate(&call(), &pipeline));
}

fn payoffs(table: &mut Table) {
    let problem = heston(&HESTON);
    let pipeline = table.pipeline(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(64));
    let sum = |[sum]: &mut [f64; 1], seen: &Observation<2>| *sum += seen.state[0] / 3.0;
    let asian = Observed::new([0.0, 0.4, 1.0], [0.0], sum, call());
    let corridor = Barrier::up_and_in(Barrier::down_and_out(asian.clone(), 0, 0.8), 0, 1.2);
    let digital = Digital::new(|x: &[f64; 2]| x[0], 1.0).below();
    let all: [&dyn Payoff<2>; 3] = [&asian, &corridor, &digital];
    for (name, estimate) in
        ["dates", "barriers", "digital"].iter().zip(problem.estimate_all(&all, &pipeline).unwrap())
    {
        table.add(name, Ok(estimate));
    }
    let wanted = [Sensitivity::Start(0), Sensitivity::StartTwice(0), Sensitivity::Parameter("xi")];
    for (name, estimate) in
        wanted.iter().zip(problem.estimate_sensitivities(&call(), &wanted, &pipeline).unwrap())
    {
        table.add(&format!("{name:?}"), Ok(estimate));
    }
}

#[test]
fn pipelines_keep_the_bits_of_the_first_release() {
    for set in InstructionSet::available().filter(|&set| set != InstructionSet::Sse2) {
        let mut table = Table { set, text: String::new() };
        [schemes, models, reducers, payoffs].iter().for_each(|add| add(&mut table));
        println!("on {set}:\n{}", table.text);
        let golden: Vec<_> = include_str!("golden-bits.txt").lines().collect();
        assert_eq!(table.text.lines().count(), golden.len());
        table.text.lines().zip(golden).for_each(|(found, golden)| assert_eq!(found, golden, "on {set}"));
    }
}
