//! Whole paths, as a stream.

use weak_sde::Error;
use weak_sde::prelude::*;
use weak_sde::scheme::Scheme;

use crate::common::*;

fn paths(scheme: impl Scheme, seed: u64, count: usize) -> Vec<SamplePath<3>> {
    let stream = heston_asian(&H_ASIAN).sample_paths(scheme, Uniform::new(8), seed).unwrap();
    stream.take(count).collect::<Result<_, _>>().unwrap()
}

#[test]
fn a_seed_repeats_its_paths_however_many_are_taken() {
    let many = paths(NinomiyaVictoir::new(), 3, 200);
    assert_eq!(paths(NinomiyaVictoir::new(), 3, 70), many[..70]);
    assert!(many[0] != many[64] && many[0] != paths(NinomiyaVictoir::new(), 4, 1)[0]);
    assert_eq!(many[0].points().next(), Some((0.0, [1.0, 0.09, 0.0])));
    assert_eq!(many[0].times(), (0..=8).map(|k| f64::from(k) / 8.0).collect::<Vec<_>>());
}

#[test]
fn every_grid_point_has_the_mean_of_the_model() {
    let count = 20_000;
    for all in
        [paths(NinomiyaVictoir::new(), 1, count), paths(NinomiyaVictoir::new().both_orders(), 2, count)]
    {
        for (step, t) in [(1, 0.125), (4, 0.5), (8, 1.0f64)] {
            let means = [(0.05 * t).exp(), 0.09, (0.05 * t).exp_m1() / 0.05];
            for (k, mean) in means.into_iter().enumerate() {
                let misses = || all.iter().map(|path| path.states()[step][k] - mean);
                assert!(
                    misses().sum::<f64>().abs() < 4.0 * rms(misses()) * (count as f64).sqrt(),
                    "{step} {k}"
                );
            }
        }
    }
}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = x * x * dt + dw)]
struct Exploding;

#[test]
fn weights_are_refused_and_an_explosion_ends_the_stream() {
    let problem = Problem::new(&Exploding, [5.0], 9.0).unwrap();
    assert_refused(problem.sample_paths(MalliavinWeight::new(), Uniform::new(8), 0), &["weights"]);
    assert_refused(problem.sample_paths(EulerMaruyama::new(), Uniform::new(0), 0), &["steps = 0"]);
    let mut stream = problem.sample_paths(EulerMaruyama::new(), Uniform::new(50), 0).unwrap();
    assert!(matches!(stream.next(), Some(Err(Error::NonFiniteState { .. }))) && stream.next().is_none());
}

#[test]
fn an_observer_can_cancel_a_long_path() {
    let stop = |_| std::ops::ControlFlow::Break(());
    let problem = heston_asian(&H_ASIAN).with_observer(&stop);
    let mut stream = problem.sample_paths(NinomiyaVictoir::new(), Uniform::new(20_000), 1).unwrap();
    assert!(matches!(stream.next(), Some(Err(Error::Cancelled))) && stream.next().is_none());
}
