//! Large models and long lists of payoffs.

use weak_sde::models::CorrelatedBlackScholes;
use weak_sde::prelude::*;
use weak_sde::scheme::Scheme;

use crate::common::references::*;
use crate::common::*;

fn mean_of_last<const K: usize>(scheme: impl Scheme) -> Result<Estimate, weak_sde::Error> {
    let model = CorrelatedBlackScholes::equicorrelated([0.05; K], [0.1; K], 0.3)?;
    let pipeline = Pipeline::new(scheme, Uniform::new(1), Sobol::new(64));
    Problem::new(&model, [1.0; K], 1.0)?.estimate(&|x: &[f64; K]| x[K - 1], &pipeline)
}

#[test]
fn a_step_that_is_larger_than_a_threads_stack_runs_or_is_refused() {
    // One step of order 2 has the mean 1 + μ + μ²/2.
    on_threads(2, || assert_near(&mean_of_last::<24>(SimplifiedTaylor::new()).unwrap(), 1.05125, 0.0));
    assert_refused(
        mean_of_last::<102>(SimplifiedTaylor::new()),
        &["Taylor terms", "1061208", "NinomiyaVictoir"],
    );
}

#[test]
fn each_of_many_observed_payoffs_keeps_its_own_memory_and_barrier() {
    let payoff = |k: usize| {
        let fold = move |[sum, count]: &mut [f64; 2], seen: &Observation<1>| {
            (*sum, *count) = (*sum + seen.state[0] * k as f64, *count + 1.0)
        };
        let observed = Observed::new([0.5, 1.0], [0.0; 2], fold, |[sum, count]: &[f64; 2]| sum / count);
        Barrier::up_and_out(observed, 0, 1.2 + k as f64 / 1000.0)
    };
    let problem = Problem::new(&BLACK_SCHOLES, [1.0], 1.0).unwrap();
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(2), Sobol::new(64).scramblings(2));
    let together = problem.estimate_all(&(0..3000).map(payoff).collect::<Vec<_>>(), &pipeline).unwrap();
    for k in [0, 1, 1234, 2999] {
        assert_eq!(together[k], problem.estimate(&payoff(k), &pipeline).unwrap());
    }
}
