//! Mistakes in a model's jumps, and methods that cannot take them.

use weak_sde::models::{Kou, Merton};
use weak_sde::prelude::*;
use weak_sde::reducer::{AnyPayoff, Average, Reducer, Simulation};
use weak_sde::scalar::Block;
use weak_sde::{Error, Limit};

use super::splitting;
use crate::common::jumps::{Counted, Dividend, KOU, MERTON, count};
use crate::common::{assert_refused, call};

/// Both `solve` and `estimate` refuse the model, from x = 1, with these `words`.
#[track_caller]
fn assert_both_refuse(model: Counted, words: &[&str]) {
    let problem = || Problem::new(&model, [1.0, 0.0], 1.0);
    assert_refused(problem().and_then(|problem| problem.solve(&count, Tolerance::absolute(1e-2))), words);
    assert_refused(
        problem().and_then(|problem| problem.estimate(&count, &splitting(8, Sobol::new(256)))),
        words,
    );
}

#[test]
fn a_negative_rate_is_named_with_its_time() {
    let none = Counted::default();
    assert_both_refuse(Counted { linear: -1.0, ..none }, &["t = 0", "the rate of the jump n = -1.0"]);
    assert_both_refuse(
        Counted { base: -1.0, fading: 2.0, ..none },
        &["t = 0.75", "the rate of the jump n = -"],
    );
    assert_both_refuse(
        Counted { linear: 1.0, sigma: 1.0, ..none },
        &["the jump n", "its rate is -", "at the state"],
    );
}

#[test]
fn too_many_jumps_are_refused() {
    let none = Counted::default();
    assert_both_refuse(
        Counted { square: 3.0, shift: 1.0, ..none },
        &["the jump n", "65536 times", "explode"],
    );
    assert_both_refuse(Counted { base: 1e9, ..none }, &["the jump n", "1000000000", "limit of 50000"]);
}

#[test]
fn bad_laws_and_dates_are_named() {
    assert_refused(
        Problem::new(&Merton { delta: -0.1, ..MERTON }, [1.0], 1.0),
        &["delta = -0.1", "deviation"],
    );
    assert_refused(
        Problem::new(&Kou { chance_up: 1.5, ..KOU }, [1.0], 1.0),
        &["chance_up = 1.5", "between 0 and 1"],
    );
    assert_refused(Problem::new(&Kou { mean_up: 10.0, ..KOU }, [1.0], 1.0), &["mean_up = 10.0", "is finite"]);
    let model = Dividend { r: 0.0, sigma: 0.2, cash: 1.0, dates: vec![0.5, f64::NAN] };
    assert_refused(Problem::new(&model, [1.0], 1.0), &["a date of the jump paid = NaN"]);
}

#[test]
fn a_payoff_whose_mean_the_jumps_make_infinite_gets_no_bound() {
    let model = Kou { mean_up: 0.6, ..KOU };
    let result = Problem::new(&model, [1.0], 1.0)
        .unwrap()
        .solve(&|x: &[f64; 1]| x[0] * x[0] + x[0].sin(), Tolerance::absolute(1.0));
    assert!(matches!(result, Err(Error::ToleranceNotReached { limited_by: Limit::Tail, .. })), "{result:?}");
}

#[test]
fn a_jump_out_of_the_domain_is_not_clamped() {
    #[derive(VectorFields)]
    #[sde(ito, state(v), noise(w), jump(n, rate = 1), dv = (1 - v) * dt + 0.3 * sqrt(v) * dw - 2 * dn)]
    struct Falling;

    let found =
        Problem::new(&Falling, [1.0], 1.0).unwrap().estimate(&call(0, 1.0), &splitting(4, Sobol::new(64)));
    assert_refused(found, &["the jump n", "takes v from", "must not be negative"]);
}

#[test]
fn reducers_that_have_no_jumps_refuse_them_by_name() {
    struct Own;
    impl Reducer for Own {
        type Serves = AnyPayoff;

        fn reduce(&self, simulation: &Simulation) -> Result<Vec<Average>, Error> {
            simulation.walks().try_for_each(|walk| walk.advance(&mut walk.start(1), 0..1, &[Block::ZERO]))?;
            Ok(vec![Average::new(0.0, None)])
        }
    }

    let (problem, payoff) = (Problem::new(&MERTON, [1.0], 1.0).unwrap(), call(0, 1.05));
    assert_refused(problem.estimate(&payoff, &splitting(2, FullTree::new())), &["the jump n", "trees"]);
    assert_refused(problem.estimate(&payoff, &splitting(2, Tbba::new(64))), &["the jump n", "trees"]);
    assert_refused(
        problem.estimate(&payoff, &splitting(2, Recombination::new(64))),
        &["the jump n", "recombination"],
    );
    assert_refused(problem.estimate(&payoff, &splitting(2, SparseGrid::new(64))), &["jump", "SparseGrid"]);
    assert_refused(problem.estimate(&payoff, &splitting(2, Own)), &["the jump n", "this reducer"]);
    let barrier = Barrier::down_and_out(payoff, 0, 0.8);
    assert_refused(
        problem.estimate(&barrier, &splitting(2, Sobol::new(64)).conditioned()),
        &["a barrier and jumps"],
    );
}

#[test]
fn jumps_that_the_structure_does_not_promise_are_not_ignored() {
    struct Forgetful;
    impl VectorFieldSystem<1, 0> for Forgetful {
        const CALCULUS: Calculus = Calculus::Ito;

        fn drift<S: Scalar>(&self, _: S, x: &[S; 1]) -> [S; 1] {
            *x
        }

        fn diffusion<S: Scalar>(&self, _: usize, _: S, x: &[S; 1]) -> [S; 1] {
            *x
        }

        fn jumps(&self) -> Vec<Jump> {
            vec![Jump::at_random("crash")]
        }
    }

    assert_refused(Problem::new(&Forgetful, [1.0], 1.0), &["crash", "with_jumps()"]);
}
