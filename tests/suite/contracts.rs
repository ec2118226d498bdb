//! Dates, barriers and term structures.

use approx::assert_relative_eq;
use weak_sde::models::*;
use weak_sde::prelude::*;

use crate::common::references::*;
use crate::common::*;

fn average(dates: impl IntoIterator<Item = f64>) -> impl Payoff<1> {
    Observed::new(
        dates,
        [0.0],
        |[sum], seen: &Observation<1>| *sum += seen.state[0],
        Call::new(|[sum]: &[f64; 1]| sum / 4.0, 1.05),
    )
}

#[test]
fn a_discrete_asian_is_priced_to_six_digits_however_its_dates_are_given() {
    let problem = Problem::new(&BLACK_SCHOLES, [1.0], 1.0).unwrap();
    for dates in [&[0.25, 0.5, 0.75, 1.0][..], &[1.0, 0.5, 0.25, 0.5, 0.75]] {
        assert_covers(
            &problem.solve(&average(dates.to_vec()), Tolerance::absolute(1e-6)).unwrap(),
            0.07674548511459518,
            1e-6,
        );
    }
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Graded::new(3, 2.0), Sobol::new(1 << 12))
        .extrapolated(Romberg::new(2));
    assert_near(
        &problem.estimate(&average([0.25, 0.5, 0.75, 1.0]), &pipeline).unwrap(),
        0.07674548511459518,
        0.0,
    );
    assert_refused(problem.estimate(&average([0.5, 1.5]), &pipeline), &["observation date = 1.5", "end 1"]);
    assert_refused(problem.estimate(&average([f64::NAN]), &pipeline), &["observation date = NaN"]);
}

#[test]
fn a_date_between_grid_points_is_simulated_and_not_interpolated() {
    let problem =
        Problem::new(&OrnsteinUhlenbeck { kappa: 0.0, theta: 0.0, sigma: 1.0 }, [0.0], 1.0).unwrap();
    let remember = |memory: &mut [f64; 3], seen: &Observation<1>| memory[seen.index] = seen.state[0];
    let squares = [0, 1].map(|k| {
        Observed::new([0.0, 0.5, 1.0], [f64::NAN; 3], remember, move |x: &[f64; 3]| (x[k + 1] - x[k]).powi(2))
    });
    let exact = problem
        .estimate_all(&squares, &Pipeline::new(NinomiyaVictoir::new(), Uniform::new(1), FullTree::new()))
        .unwrap();
    let sampled = problem
        .estimate_all(&squares, &Pipeline::new(NinomiyaVictoir::new(), Uniform::new(1), Sobol::new(1 << 12)))
        .unwrap();
    exact.iter().chain(&sampled).for_each(|square| assert_near(square, 0.5, 1e-14));
}

#[test]
fn an_observation_sees_the_whole_step_before_it() {
    let halfway =
        Observed::new([0.1 + 0.2], [0.0], |[held], seen: &Observation<1>| *held = seen.state[0], first);
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(10), MonteCarlo::new(1));
    let estimate = Problem::new(&BlackScholes { mu: 1.0, sigma: 0.0 }, [1.0], 1.0)
        .unwrap()
        .estimate(&halfway, &pipeline)
        .unwrap();
    assert_relative_eq!(estimate.value(), 0.3f64.exp(), max_relative = 1e-14);
    assert_eq!(
        estimate.path_steps(),
        10,
        "a date that differs from a grid time only by rounding adds no step"
    );
}

#[test]
fn barriers_count_the_crossings_between_grid_points() {
    let problem = Problem::new(&BLACK_SCHOLES, [1.0], 1.0).unwrap();
    let (out, vanilla) = (0.08599398458258178, named("bs-call").value);
    assert_covers(
        &problem.solve(&Barrier::down_and_out(call(0, 1.05), 0, 0.9), Tolerance::absolute(2e-5)).unwrap(),
        out,
        2e-5,
    );

    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(8), Sobol::new(1 << 13));
    let one = |_: &[f64; 1]| 1.0;
    // The chance that ln S, with drift 0.005, stays below ln 1.3.
    let (level, drift) = (1.3f64.ln(), 0.005);
    let stays_below = normal_cdf((level - drift) / 0.3)
        - (2.0 * drift * level / 0.09).exp() * normal_cdf((-level - drift) / 0.3);
    let payoffs: [(&dyn Payoff<1>, f64); 5] = [
        (&Barrier::down_and_in(call(0, 1.05), 0, 0.9), vanilla - out),
        (&Barrier::up_and_out(one, 0, 1.3), stays_below),
        (&Barrier::up_and_in(one, 0, 1.3), 1.0 - stays_below),
        (&Barrier::down_and_out(one, 0, 1.0), 0.0),
        (&Barrier::up_and_out(Barrier::down_and_out(call(0, 1.05), 0, 0.9), 0, 50.0), out),
    ];
    let found = problem.estimate_all(&payoffs.map(|pair| pair.0), &pipeline).unwrap();
    found.iter().zip(payoffs).for_each(|(found, (_, expected))| assert_near(found, expected, 2e-6));
    assert_refused(
        problem.estimate(&Barrier::down_and_out(one, 1, 0.9), &pipeline),
        &["barrier coordinate = 1"],
    );
    assert_refused(
        problem.estimate(
            &payoffs[0].0,
            &Pipeline::new(NinomiyaVictoir::new(), Uniform::new(2), SparseGrid::new(99)),
        ),
        &["barrier", "Sobol"],
    );
}

#[test]
fn a_barrier_under_heston_is_inside_its_bound() {
    // By reflection and Fourier inversion; and by QuantLib's finite differences, good to 3e-6.
    for (rho, expected) in [(0.0, 0.06417966412627583), (-0.5, 0.061984)] {
        let model = Heston { mu: 0.0, rho, ..H_EURO };
        let solution = Problem::new(&model, [1.0, 0.09], 1.0)
            .unwrap()
            .solve(&Barrier::down_and_out(call(0, 1.05), 0, 0.9), Tolerance::absolute(3e-4));
        assert_covers(&solution.unwrap(), expected, 3e-4);
    }
}

#[derive(VectorFields)]
#[sde(ito, state(s), noise(w), ds = rate(t) * s * dt + vol(t) * s * dw)]
pub struct Termed {
    rate: Curve,
    vol: Curve,
}

/// Its forward at time 1 is exp(0.042), and its variance 0.124.
pub fn termed() -> Termed {
    let rate = Curve::piecewise_linear([(0.2, 0.02), (0.7, 0.06)]).unwrap();
    Termed { rate, vol: Curve::piecewise_constant([(0.3, 0.4), (0.0, 0.2), (1.0, 9.0)]).unwrap() }
}

struct TermedByHand(Termed);

impl VectorFieldSystem<1, 1> for TermedByHand {
    const CALCULUS: Calculus = Calculus::Ito;

    #[inline(always)]
    fn drift<S: Scalar>(&self, t: S, x: &[S; 1]) -> [S; 1] {
        [self.0.rate.at(t) * x[0]]
    }
    #[inline(always)]
    fn diffusion<S: Scalar>(&self, _: usize, t: S, x: &[S; 1]) -> [S; 1] {
        [self.0.vol.at(t) * x[0]]
    }
    fn breakpoints(&self) -> Vec<f64> {
        [self.0.rate.knots(), self.0.vol.knots()].concat()
    }
}

#[test]
fn the_knots_of_curves_become_grid_points() {
    let (expected, tolerance) = (black(0.042f64.exp(), 1.05, 0.124), Tolerance::absolute(1e-7));
    assert_covers(
        &Problem::new(&termed(), [1.0], 1.0).unwrap().solve(&call(0, 1.05), tolerance).unwrap(),
        expected,
        1e-7,
    );
    assert_covers(
        &Problem::new(&TermedByHand(termed()), [1.0], 1.0).unwrap().solve(&call(0, 1.05), tolerance).unwrap(),
        expected,
        1e-7,
    );
    let one_step = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(1), SparseGrid::new(20));
    assert_near(
        &Problem::new(&termed(), [1.0], 1.0).unwrap().estimate(&call(0, 1.05), &one_step).unwrap(),
        expected,
        1e-9,
    );
    assert_eq!([0.0, 0.3, 2.0].map(|t| termed().diffusion(0, t, &[1.0])[0]), [0.2, 0.4, 9.0]);

    assert_refused(Curve::piecewise_linear([]), &["points on a curve = 0"]);
    assert_refused(Curve::piecewise_constant([(0.5, 1.0), (0.5, 2.0)]), &["(0.5, 2.0)", "different times"]);
}
