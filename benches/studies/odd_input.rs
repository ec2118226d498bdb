//! Odd but well-typed input, thrown at every public entry. Each call must end in an error or in finite numbers.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use quickcheck::Gen;
use weak_sde::algebra::{Algebra, Rational, Ring, Variables, Word, gaussian_moment};
use weak_sde::grid::{Grid, Span};
use weak_sde::models::{
    BlackScholes, Cev, Coordinate, CorrelatedBlackScholes, Heston, HullWhite, WithIntegral,
};
use weak_sde::prelude::*;
use weak_sde::reducer::{AnyPayoff, Reducer, Shardable, recombine, recombine_with};
use weak_sde::scalar::InstructionSet;
use weak_sde::scheme::Scheme;
use weak_sde::{Error, Progress, Shard};

const NUMBERS: [f64; 16] = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    5e-324,
    1e-300,
    1e-15,
    1.0 + f64::EPSILON,
    30.0,
    1e9,
    1e300,
    f64::MAX,
    f64::MIN,
    f64::INFINITY,
    f64::NEG_INFINITY,
    f64::NAN,
];
const COUNTS: [usize; 9] = [0, 1, 2, 3, 17, 65, 1 << 20, usize::MAX / 2 + 1, usize::MAX];
/// With these, a payoff near `f64::MAX` makes the bound of `solve` overflow.
const FOUND_BY_LONGER_SEARCH: [u64; 3] = [11907, 17169, 18474];

/// Gives mostly ordinary values, so that an odd one gets past the checks of the others.
struct Odd(Gen);

impl Odd {
    fn pick<T: Clone>(&mut self, values: &[T]) -> T {
        self.0.choose(values).unwrap().clone()
    }

    fn one_in(&mut self, chances: usize) -> bool {
        self.pick(&(0..chances).collect::<Vec<_>>()) == 0
    }

    fn number(&mut self, ordinary: f64) -> f64 {
        if self.one_in(7) { self.pick(&NUMBERS) } else { ordinary }
    }

    fn count(&mut self, ordinary: usize) -> usize {
        if self.one_in(7) { self.pick(&COUNTS) } else { ordinary }
    }

    fn times(&mut self) -> Vec<f64> {
        (0..self.pick(&[0, 1, 3])).map(|k| self.number(0.25 * f64::from(k + 1))).collect()
    }

    fn atoms(&mut self, drivers: usize) -> Atoms {
        let nodes: Vec<_> = (0..self.count(drivers).min(4)).map(|_| self.count(3)).collect();
        self.pick(&[Atoms::default(), Atoms::two_point(), Atoms::three_point(), Atoms::gauss_hermite(nodes)])
    }

    fn pipeline<S: Scheme, R: Reducer>(&mut self, scheme: S, reducer: R) -> Pipeline<S, AnyGrid, R> {
        let grid: Box<dyn Grid> = match self.pick(&[0, 1, 2, 3]) {
            0 => Box::new(Uniform::new(self.count(2))),
            1 => Box::new(Uniform::with_step(self.number(0.5))),
            2 => Box::new(Graded::new(self.count(2), self.number(2.0))),
            _ => Box::new(Explicit::new(self.times())),
        };
        let rombergs =
            [Romberg::new(self.count(1)), Romberg::with_refinements([self.count(1), self.count(2)])];
        let sets =
            [InstructionSet::detect(), InstructionSet::Scalar, InstructionSet::Sse2, InstructionSet::Neon];
        let set = if self.one_in(5) { self.pick(&sets) } else { sets[0] };
        Pipeline::new(scheme, AnyGrid(grid), reducer).extrapolated(self.pick(&rombergs)).instruction_set(set)
    }

    fn sobol(&mut self) -> Sobol {
        use PathConstruction::*;
        let construction = self.pick(&[Increments, BrownianBridge, PrincipalComponents]);
        Sobol::new(self.count(8))
            .scramblings(self.count(2))
            .seed(self.count(0) as u64)
            .construction(construction)
    }

    fn recombination<const N: usize>(&mut self, drivers: usize) -> Recombination<'static> {
        let (lambda, scale) = (self.number(1.0), self.number(1.0));
        let rules = [
            PatchRule::Budget,
            PatchRule::Weighted(lambda),
            PatchRule::Unweighted(lambda),
            PatchRule::Random,
            PatchRule::Concentric,
        ];
        let plain = Recombination::new(self.count(40)).atoms(self.atoms(drivers)).rule(self.pick(&rules));
        match self.pick(&[0, 1, 2, 3, 4, 5]) {
            0 => plain.degree(self.count(2)),
            1 => plain.smoothing(self.number(0.1)),
            2 => plain.state_coordinates(),
            3 => plain.patch_coordinates(move |t, x: &[f64; N]| [first(x) * scale, t]),
            4 => plain.patch_coordinates(|_, _: &[f64; N]| []),
            _ => plain,
        }
    }

    fn terminal<const N: usize>(&mut self) -> Box<dyn weak_sde::payoff::TerminalPayoff<N>> {
        let (scale, strike) = (self.number(1.0), self.number(1.0));
        let underlying = move |x: &[f64; N]| first(x) * scale;
        match self.pick(&[0, 1, 2, 3]) {
            0 => Box::new(underlying),
            1 => Box::new(Call::new(underlying, strike)),
            2 => Box::new(Put::new(underlying, strike)),
            _ => Box::new(Digital::new(underlying, strike)),
        }
    }

    fn payoff<const N: usize>(&mut self) -> Box<dyn Payoff<N>> {
        let call = Call::new(first::<N>, self.number(1.0));
        let sum = |[sum]: &mut [f64; 1], seen: &Observation<N>| *sum += first(&seen.state);
        let observed = Observed::new(self.times(), [self.number(0.0)], sum, Call::new(first, 0.5));
        let (coordinate, low, high) = (self.count(0), self.number(0.7), self.number(1.3));
        match self.pick(&[0, 1, 2, 3, 4, 5]) {
            0 => Box::new(observed),
            1 => Box::new(Observed::new(self.times(), [], |_, _: &Observation<N>| (), Put::new(first, 2.0))),
            2 => Box::new(Barrier::down_and_out(call, coordinate, low)),
            3 => Box::new(Barrier::up_and_in(Barrier::down_and_out(observed, 0, low), coordinate, high)),
            _ => self.terminal(),
        }
    }

    fn tolerance(&mut self) -> Tolerance {
        let (size, floor) = (self.number(0.05), self.number(0.05));
        let tolerance = self.pick(&[Tolerance::absolute(size), Tolerance::relative(size).or_absolute(floor)]);
        tolerance.budget(self.count(2_000_000) as u64).seed(self.count(0) as u64)
    }

    fn sensitivities(&mut self) -> Vec<Sensitivity<'static>> {
        use Sensitivity::*;
        let name = self.pick(&["sigma", "xi", "theta", "mu", "", "ξ"]);
        let all = [Value, Start(self.count(0)), StartTwice(self.count(0)), Parameter(name)];
        (0..self.pick(&[0, 1, 1, 1, 2])).map(|_| self.pick(&all)).collect()
    }
}

struct AnyGrid(Box<dyn Grid>);

impl Grid for AnyGrid {
    fn times(&self, span: Span, refinement: usize) -> Result<Vec<f64>, Error> {
        self.0.times(span, refinement)
    }
}

/// Any sizes, 0 among them.
struct Bare<const N: usize, const D: usize>(f64);

impl<const N: usize, const D: usize> VectorFieldSystem<N, D> for Bare<N, D> {
    const CALCULUS: Calculus = Calculus::Ito;

    fn drift<S: Scalar>(&self, _: S, x: &[S; N]) -> [S; N] {
        x.map(|x| x * self.0)
    }

    fn diffusion<S: Scalar>(&self, _: usize, _: S, _: &[S; N]) -> [S; N] {
        [S::from_f64(self.0); N]
    }
}

fn first<const N: usize>(x: &[f64; N]) -> f64 {
    x.first().copied().unwrap_or(1.5)
}

/// The numbers that a call has returned.
type Numbers = Result<Vec<f64>, Error>;

fn of_estimates(estimates: Vec<Estimate>) -> Vec<f64> {
    assert!(estimates.iter().all(|estimate| !estimate.to_string().is_empty()));
    estimates
        .iter()
        .flat_map(|estimate| [estimate.value(), estimate.standard_error().unwrap_or(0.0)])
        .collect()
}

fn of_solutions(solutions: Vec<Solution>) -> Vec<f64> {
    assert!(solutions.iter().all(|solution| !format!("{solution:#}").is_empty()));
    solutions.iter().flat_map(|solution| [solution.value(), solution.error_bound()]).collect()
}

fn stop_soon(progress: Progress) -> ControlFlow<()> {
    if progress.path_steps > 1_000_000 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}

/// One call on a problem of `model`, with some reducer and some payoffs.
fn on_a_problem<const N: usize, const D: usize>(
    odd: &mut Odd,
    model: &impl VectorFieldSystem<N, D>,
    scheme: impl Scheme + Copy,
) -> Numbers {
    let start = std::array::from_fn(|k| odd.number([1.0, 0.09, 0.0][k]));
    let problem = match odd.pick(&[0, 1, 2, 3, 4, 5]) {
        0 => Problem::between(model, start, odd.number(-0.5), odd.number(1.0)),
        1 if odd.one_in(2) => {
            Problem::between(model, start, 1.0, 1.0 + odd.pick(&[2e-16, 1e-15, 1e-14, 1e-13]))
        }
        1 => Problem::new(model, start, odd.pick(&NUMBERS[..10])),
        _ => Problem::new(model, start, 1.0),
    };
    let problem = problem?.with_observer(&stop_soon);
    let owned: Vec<_> = (0..odd.pick(&[0, 1, 1, 1, 1, 2, 3])).map(|_| odd.payoff::<N>()).collect();
    let payoffs: Vec<_> = owned.iter().map(|payoff| &**payoff).collect();
    let (payoff, terminal) = (odd.payoff::<N>(), odd.terminal::<N>());
    let (payoff, terminal) = (&*payoff, &*terminal);

    fn estimate<const N: usize, const D: usize>(
        odd: &mut Odd,
        problem: Problem<impl VectorFieldSystem<N, D>, N, D>,
        payoffs: &[&dyn Payoff<N>],
        pipeline: Pipeline<impl Scheme, AnyGrid, impl Reducer<Serves = AnyPayoff>>,
    ) -> Numbers {
        match payoffs {
            [payoff] if odd.one_in(2) => {
                problem.estimate_sensitivities(payoff, &odd.sensitivities(), &pipeline)
            }
            _ => problem.estimate_all(payoffs, &pipeline),
        }
        .map(of_estimates)
    }
    fn shard<const N: usize, const D: usize>(
        odd: &mut Odd,
        problem: Problem<impl VectorFieldSystem<N, D>, N, D>,
        payoffs: &[&dyn Payoff<N>],
        pipeline: Pipeline<impl Scheme, AnyGrid, impl Shardable>,
    ) -> Numbers {
        let (index, count) = (odd.count(0), odd.count(1));
        let shard = problem.estimate_shard(payoffs, &pipeline, index, count)?;
        problem.check_shard(&shard, payoffs, &pipeline, index, count).unwrap();
        let merged = Shard::merge(&[shard]);
        assert!(count > 1 || merged == problem.estimate_all(payoffs, &pipeline), "{merged:?}");
        merged.map(of_estimates)
    }
    macro_rules! with {
        ($run:ident, $reducer:expr) => {{
            let reducer = $reducer;
            let pipeline = odd.pipeline(scheme, reducer);
            $run(odd, problem, &payoffs, pipeline)
        }};
    }

    match odd.pick(&[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]) {
        0 => with!(estimate, MonteCarlo::new(odd.count(70)).antithetic()),
        1 => with!(estimate, odd.sobol()),
        2 => with!(estimate, SparseGrid::new(odd.count(30))),
        3 => with!(estimate, FullTree::new().atoms(odd.atoms(D)).max_leaves(odd.count(100_000) as u64)),
        4 => {
            let filtration = odd.pick(&[Filtration::Natural, Filtration::VanDerCorput]);
            let tbba = Tbba::new(odd.count(20)).replicates(odd.count(2)).filtration(filtration);
            with!(estimate, tbba.atoms(odd.atoms(D)))
        }
        5 => with!(shard, MonteCarlo::new(odd.count(70))),
        6 => with!(shard, odd.sobol()),
        7 | 8 => {
            let recombination = odd.recombination::<N>(D);
            let pipeline = odd.pipeline(scheme, recombination);
            if odd.one_in(2) {
                return problem.estimate_all(&[terminal], &pipeline).map(of_estimates);
            }
            let measures = problem.measures(&terminal, &pipeline)?;
            Ok(measures.iter().flat_map(|at| [at.points().as_flattened(), at.weights()].concat()).collect())
        }
        9 => {
            let study = problem.convergence_study(&payoff, scheme, odd.count(4), odd.count(8))?;
            assert!(!study.to_string().is_empty());
            Ok(study.rows().iter().flat_map(|row| [row.value, row.standard_error]).collect())
        }
        10 => problem.solve_all(&payoffs, odd.tolerance().scheme(scheme)).map(of_solutions),
        _ => {
            let tolerance = odd.tolerance().scheme(scheme);
            problem.solve_sensitivities(&payoff, &odd.sensitivities(), tolerance).map(of_solutions)
        }
    }
}

/// Runs `call` on many seeds. At least a tenth must succeed, or the checks would have hidden the work behind them.
/// The variable `ODD_SEEDS` asks for a longer search.
fn throw(seeds: u64, call: impl Fn(&mut Odd) -> Numbers) {
    let seeds = std::env::var("ODD_SEEDS").map_or(seeds, |more| more.parse().unwrap());
    let (mut failures, mut successes) = (Vec::new(), 0);
    for seed in (0..seeds).chain(FOUND_BY_LONGER_SEARCH) {
        match catch_unwind(AssertUnwindSafe(|| call(&mut Odd(Gen::from_size_and_seed(10, seed))))) {
            Ok(Ok(numbers)) if numbers.iter().all(|number| number.is_finite()) => successes += 1,
            Ok(Err(error)) if !error.to_string().is_empty() => {}
            other => failures.push(format!("seed {seed}: {:?}", other.map_err(|_| "a panic"))),
        }
    }
    assert!(failures.is_empty() && 10 * successes >= seeds, "{successes} successes; {failures:#?}");
}

#[test]
fn a_model_with_a_factor() {
    throw(800, |odd| {
        let [mu, kappa, theta, xi, rho] = [0.05, 2.0, 0.09, 0.4, -0.5].map(|ordinary| odd.number(ordinary));
        let plain = NinomiyaVictoir::new();
        let scheme = odd.pick(&[plain, plain.both_orders(), plain.full_drift(), plain.with_drift()]);
        on_a_problem(odd, &Heston { mu, kappa, theta, xi, rho }, scheme)
    });
}

#[test]
fn levers() {
    throw(300, |odd| {
        let [mu, kappa, theta, xi, rho] = [0.05, 2.0, 0.09, 0.4, -0.5].map(|ordinary| odd.number(ordinary));
        let (model, sobol) = (Heston { mu, kappa, theta, xi, rho }, Sobol::new(odd.count(8)));
        let problem = Problem::new(&model, [odd.number(1.0), odd.number(0.09)], odd.number(1.0))?
            .with_observer(&stop_soon);
        let (pipeline, payoff) = (odd.pipeline(NinomiyaVictoir::new(), sobol), odd.payoff::<2>());
        let pipeline = match odd.pick(&[0, 1, 2, 3, 4]) {
            0 => pipeline.conditioned(),
            1 => pipeline.exact_steps(),
            2 => pipeline.conditioned().hedged(),
            _ => return problem.solve_all(&[&*payoff], odd.tolerance()).map(of_solutions),
        };
        problem.estimate_all(&[&*payoff], &pipeline).map(of_estimates)
    });
}

#[test]
fn models_with_absorption_curves_and_integrals() {
    throw(800, |odd| {
        let [mu, sigma, beta] = [0.05, 0.8, 0.5].map(|ordinary| odd.number(ordinary));
        if odd.one_in(2) {
            return on_a_problem(odd, &Cev { mu, sigma, beta }, NinomiyaVictoir::new());
        }
        let points: Vec<_> = odd.times().into_iter().map(|time| (time, odd.number(0.1))).collect();
        let curves =
            [Curve::piecewise_constant(points.clone()), Curve::piecewise_linear(points), Ok(mu.into())];
        let rates = HullWhite { a: beta, theta: odd.pick(&curves)?, sigma };
        let model = WithIntegral::new(rates, Coordinate(odd.count(0)));
        on_a_problem::<2, 1>(odd, &model, EulerMaruyama::new())
    });
}

#[test]
fn every_scheme() {
    throw(800, |odd| {
        let model = BlackScholes { mu: odd.number(0.05), sigma: odd.number(0.3) };
        let flows = NinomiyaNinomiya::new().u(odd.number(0.75));
        let flows = flows.integrator(Substeps::new(RungeKutta4, odd.count(2)));
        match odd.pick(&[0, 1, 2, 3, 4]) {
            0 => on_a_problem(odd, &model, flows),
            1 => on_a_problem(odd, &model, Cubature3::new()),
            2 => on_a_problem(odd, &model, Kusuoka::new()),
            3 => on_a_problem(odd, &model, SimplifiedTaylor::new()),
            _ => on_a_problem(odd, &model, MalliavinWeight::new()),
        }
    });
}

#[test]
fn models_with_no_coordinates_or_no_drivers() {
    throw(800, |odd| {
        let rate = odd.number(0.3);
        match odd.pick(&[0, 1, 2]) {
            0 => on_a_problem(odd, &Bare::<0, 0>(rate), NinomiyaVictoir::new().full_drift()),
            1 => on_a_problem(odd, &Bare::<0, 2>(rate), NinomiyaVictoir::new()),
            _ => on_a_problem(odd, &Bare::<1, 0>(rate), NinomiyaVictoir::new()),
        }
    });
}

#[test]
fn clouds_grids_baskets_and_algebra() {
    throw(4000, |odd| {
        let size = odd.pick(&[0, 1, 2, 9]);
        let weights: Vec<_> = (0..size + usize::from(odd.one_in(9))).map(|_| odd.number(0.1)).collect();
        let points: Vec<_> = (0..size).map(|k| [odd.number(k as f64)]).collect();
        let of_atoms = |kept: Vec<(usize, f64)>| kept.iter().map(|&(_, weight)| weight).collect();
        match odd.pick(&[0, 1, 2, 3, 4, 5, 6]) {
            0 => recombine(&points, &weights, odd.count(2)).map(of_atoms),
            1 => recombine(&vec![[]; size], &weights, odd.count(2)).map(of_atoms),
            2 => recombine_with(&weights, odd.count(2), |k, values| values.fill(weights[k])).map(of_atoms),
            3 => {
                let span = Span::new(odd.number(0.0), odd.number(1.0));
                let (uniform, graded) = (Uniform::with_step(odd.number(0.3)), Graded::new(odd.count(3), 2.0));
                let explicit = Explicit::new(odd.times());
                odd.pick::<&dyn Grid>(&[&uniform, &graded, &explicit]).times(span, odd.count(2))
            }
            4 => {
                let [mu, sigma] = [0.05, 0.3].map(|ordinary| [(); 3].map(|()| odd.number(ordinary)));
                let basket = CorrelatedBlackScholes::equicorrelated(mu, sigma, odd.number(0.5))?;
                Ok(basket.diffusion(odd.count(0), 0.0, &[1.0; 3]).into())
            }
            5 => {
                let covariance =
                    vec![vec![Rational::fraction(odd.count(1) as i64, odd.count(1) as i64)?; 2]; size];
                let indices: Vec<_> = (0..odd.count(2).min(20)).map(|_| odd.count(1)).collect();
                // An exact moment may be past the range of `f64`.
                Ok(vec![gaussian_moment(&covariance, &indices)?.to_f64().signum()])
            }
            _ => {
                let algebra = Algebra::new(odd.count(1), odd.count(3).min(4))?;
                let mut variables = Variables::<f64>::new();
                let noise = algebra.letter(odd.count(1))?.scaled(&variables.three_point());
                let word = Word::new((0..odd.count(1).min(4)).map(|_| odd.count(0) as u8));
                let step = noise.baker_campbell_hausdorff(&algebra.tensor([(word, 1.0.into())]))?;
                assert!(step.is_lie(f64::INFINITY));
                let mismatch = algebra.mismatch(&variables.expectation(&step.exp()?), odd.number(0.0));
                Ok(mismatch.iter().map(|mismatch| mismatch.found).collect())
            }
        }
    });
}
