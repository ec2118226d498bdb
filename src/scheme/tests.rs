//! The schemes' own steps, run on the SDE whose solution is the truncated signature.

use super::*;
use crate::algebra::{Algebra, Word};
use crate::grid::Span;
use crate::model::Calculus;
use crate::noise::gauss_hermite;
use crate::scalar::Block;

/// dX = Σᵢ X⊗vᵢ ∘ dWᵢ. Its fields are nilpotent, so the integrator is exact on them.
struct Signature {
    /// For each letter, the pairs of a word and that word followed by the letter.
    appended: Vec<Vec<(usize, usize)>>,
}

impl Signature {
    fn field<S: Scalar, const N: usize>(&self, letter: usize, x: &[S; N]) -> [S; N] {
        let mut field = [S::zero(); N];
        self.appended[letter].iter().for_each(|&(from, to)| field[to] = x[from]);
        field
    }
}

struct WithDrivers<const D: usize>(Signature);

impl<const N: usize, const D: usize> VectorFieldSystem<N, D> for WithDrivers<D> {
    const CALCULUS: Calculus = Calculus::Stratonovich;

    fn drift<S: Scalar>(&self, _: S, x: &[S; N]) -> [S; N] {
        self.0.field(0, x)
    }
    fn diffusion<S: Scalar>(&self, driver: usize, _: S, x: &[S; N]) -> [S; N] {
        self.0.field(driver + 1, x)
    }
}

/// The degree of the first word on which the mean of one step is wrong; `N` is the number of words.
fn first_wrong_degree<const N: usize, const D: usize>(scheme: impl Scheme) -> Option<usize> {
    let algebra = Algebra::new(D, 5).unwrap();
    let words = algebra.words();
    assert_eq!(words.len(), N);
    let longer =
        |from: usize, letter| words.binary_search(&words[from].followed_by(&Word::new([letter]))).ok();
    let appended = (0..=D as u8)
        .map(|letter| (0..N).filter_map(|from| Some((from, longer(from, letter)?))).collect())
        .collect();
    let (model, span) = (WithDrivers::<D>(Signature { appended }), Span::new(0.0, 1.0));
    let start = std::array::from_fn(|k| f64::from(k == 0));
    let mut plan = scheme.plan(&Process::<_, N, D>::new(&model, start, span).unwrap()).unwrap();
    plan.shape.drivers = D;

    let (normal, coin) = (gauss_hermite(3).to_vec(), vec![(0.25, 0.5), (0.75, 0.5)]);
    let mut branches = vec![(Vec::new(), 1.0 / plan.variants as f64)];
    for law in (0..plan.shape.rows()).map(|row| if row < plan.shape.normals() { &normal } else { &coin }) {
        let extend = |(rows, weight): &(Vec<Block>, f64)| {
            law.iter()
                .map(|&(node, share)| ([&rows[..], &[Block::splat(node)]].concat(), weight * share))
                .collect::<Vec<_>>()
        };
        branches = branches.iter().flat_map(extend).collect();
    }
    let mut mean = [0.0; N];
    for variant in 0..plan.variants {
        let step = scheme.prepare::<_, N, D>(
            &model,
            StepContext { span, variant, shape: plan.shape, joined_to: None, open_end: false, hedged: false },
        );
        for (rows, weight) in &branches {
            let mut path = Path::new(start);
            step.advance(&mut path, &Noise { rows, shape: plan.shape, at: 0, discrete: true });
            mean.iter_mut().zip(path.state).for_each(|(mean, x)| *mean += weight * x);
        }
    }
    algebra
        .mismatch(&algebra.tensor(words.into_iter().zip(mean)), 1e-13)
        .map(|mismatch| mismatch.word.degree())
}

fn for_one_to_three_drivers(scheme: impl Scheme + Copy) -> [Option<usize>; 3] {
    [
        first_wrong_degree::<20, 1>(scheme),
        first_wrong_degree::<119, 2>(scheme),
        first_wrong_degree::<516, 3>(scheme),
    ]
}

#[test]
fn ninomiya_victoir_has_degree_five_in_every_variant() {
    let scheme = NinomiyaVictoir::new();
    for scheme in [scheme, scheme.full_drift(), scheme.both_orders(), scheme.full_drift().both_orders()] {
        assert_eq!(for_one_to_three_drivers(scheme), [None; 3]);
    }
}

#[test]
fn ninomiya_ninomiya_has_degree_five_throughout_its_family() {
    let scheme = NinomiyaNinomiya::new();
    for scheme in [scheme, scheme.upper_signs(), scheme.u(0.5), scheme.u(1.7)] {
        assert_eq!(for_one_to_three_drivers(scheme), [None; 3]);
    }
}

#[test]
fn kusuoka_has_degree_five() {
    assert_eq!(for_one_to_three_drivers(Kusuoka::new()), [None; 3]);
}

#[test]
fn cubature_has_degree_three_and_no_more() {
    assert_eq!(for_one_to_three_drivers(Cubature3::new()), [Some(4); 3]);
}
