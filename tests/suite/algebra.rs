//! The tensor algebra, and exact proofs of the schemes' formulas in it.

use crate::common::assert_refused;
use weak_sde::algebra::{Algebra, Polynomial, Rational, Ring, Tensor, Variables, Word, gaussian_moment};

type Random = Tensor<Polynomial<Rational>>;

fn q<R: Ring>(numerator: i64, denominator: i64) -> R {
    R::fraction(numerator, denominator).unwrap()
}

/// The degree of the first word on which the step's expectation is wrong.
fn first_wrong(
    drivers: usize,
    step: impl Fn(&[Random], &mut Variables<Rational>) -> Random,
) -> Option<usize> {
    let (algebra, mut variables) = (Algebra::new(drivers, 5).unwrap(), Variables::new());
    let letters: Vec<_> = (0..=drivers).map(|i| algebra.letter(i).unwrap()).collect();
    let step = step(&letters, &mut variables);
    algebra.mismatch(&variables.expectation(&step), 0.0).map(|wrong| wrong.word.degree())
}

#[test]
fn ninomiya_victoir_is_five_moment_similar_but_not_in_one_order() {
    for (drivers, chance_forwards, expected) in [(1, 1, None), (2, 1, None), (3, 1, None), (2, 2, Some(4))] {
        let found = first_wrong(drivers, |v, variables| {
            let half_drift = v[0].scaled(&q(1, 2)).exp().unwrap();
            let flows: Vec<_> =
                v[1..].iter().map(|v| v.scaled(&variables.three_point()).exp().unwrap()).collect();
            let forwards = flows.iter().fold(half_drift.clone(), |step, flow| &step * flow);
            let backwards = flows.iter().rfold(half_drift.clone(), |step, flow| &step * flow);
            (forwards.scaled(&q(chance_forwards, 2)) + backwards.scaled(&q(2 - chance_forwards, 2)))
                * half_drift
        });
        assert_eq!(found, expected);
    }
}

#[test]
fn ninomiya_ninomiya_is_five_moment_similar_but_not_with_another_covariance() {
    for (drivers, cross, expected) in [(1, -25, None), (2, -25, None), (3, -25, None), (2, -24, Some(2))] {
        let found = first_wrong(drivers, |v, variables| {
            let mut fields = [v[0].scaled(&q(1, 2)), v[0].scaled(&q(1, 2))];
            for v in &v[1..] {
                let [first, second] =
                    variables.gaussians([[q(3, 4), q(cross, 100)], [q(cross, 100), q(3, 4)]]).unwrap();
                fields = [fields[0].clone() + v.scaled(&first), fields[1].clone() + v.scaled(&second)];
            }
            fields[0].exp().unwrap() * fields[1].exp().unwrap()
        });
        assert_eq!(found, expected);
    }
}

#[test]
fn kusuokas_variable_is_lie_and_similar_but_not_when_perturbed_or_with_one_shared_sign() {
    let cases = [
        (1, 12, false, None),
        (2, 12, true, None),
        (3, 12, false, None),
        (2, 13, true, Some(4)),
        (3, 12, true, Some(4)),
    ];
    for (drivers, denominator, shared_sign, expected) in cases {
        let found = first_wrong(drivers, |v, variables| {
            let eta: Vec<_> =
                (0..=drivers).map(|i| if i == 0 { q(1, 1) } else { variables.gaussian() }).collect();
            let sign = variables.sign();
            let mut field = v[0].clone();
            for j in 1..=drivers {
                field = field + v[j].scaled(&eta[j]);
                for i in 0..=drivers {
                    field = field
                        + v[i].bracket(&v[j]).bracket(&v[j]).scaled(&(eta[i].clone() * q(1, denominator)));
                    if 0 < i && i < j {
                        let size =
                            if shared_sign { q(1, 2) } else { eta[i].clone() * eta[j].clone() * q(1, 2) };
                        field = field + v[i].bracket(&v[j]).scaled(&(sign.clone() * size));
                    }
                }
            }
            assert!(field.is_lie(0.0));
            field.exp().unwrap()
        });
        assert_eq!(found, expected);
    }
}

#[test]
fn baker_campbell_hausdorff_has_its_textbook_terms() {
    let algebra = Algebra::new(2, 4).unwrap();
    let [x, y] = [1, 2].map(|i| algebra.letter::<Rational>(i).unwrap());
    let xy = x.bracket(&y);
    let third = (x.bracket(&xy) - y.bracket(&xy)).scaled(&q(1, 12));
    let series =
        x.clone() + y.clone() + xy.scaled(&q(1, 2)) + third - y.bracket(&x.bracket(&xy)).scaled(&q(1, 24));
    assert_eq!(x.baker_campbell_hausdorff(&y).unwrap(), series);
    assert!(series.is_lie(0.0) && !(&x * &y).is_lie(0.0));
}

#[test]
fn the_expected_signature_and_gaussian_moments_have_their_known_values() {
    let signature = Algebra::new(2, 5).unwrap().expected_signature::<f64>();
    let found = [&[1, 1, 2, 2][..], &[0, 1, 1], &[1, 0, 1], &[0, 0]]
        .map(|word| signature.coefficient(&Word::new(word.to_vec())));
    assert_eq!(found, [0.125, 0.25, 0.0, 0.5]);
    let covariance = [vec![2.0, 0.5], vec![0.5, 1.0]];
    let moments = [&[0, 0, 1, 1][..], &[0, 1, 0], &[1; 6]]
        .map(|indices| gaussian_moment(&covariance, indices).unwrap());
    assert_eq!(moments, [2.5, 0.0, 15.0]);
}

#[test]
fn bad_input_is_refused() {
    let algebra = Algebra::new(2, 3).unwrap();
    assert_refused(Algebra::new(10, 9), &["number of words", "100000"]);
    assert_refused(algebra.letter::<f64>(3), &["letter = 3"]);
    assert_refused(algebra.expected_signature::<f64>().exp(), &["constant term = 1.0"]);
    assert_refused(algebra.letter::<f64>(1).unwrap().log(), &["constant term = 0.0"]);
    assert_refused(Rational::fraction(1, 0), &["denominator = 0"]);
}
