//! `solve` on every reference case.

use weak_sde::Tolerance;

use crate::common::references::{awkward, standard};

#[test]
fn the_bound_covers_the_error_on_every_reference_and_awkward_case() {
    let mut shares = Vec::new();
    for case in standard().into_iter().chain(awkward()) {
        let [loose, tight] = case.tolerances;
        for (tolerance, seed) in [(loose, 0), (loose, 1), (loose, 2), (tight, 3)] {
            let solution = (case.solve)(Tolerance::absolute(tolerance).seed(seed)).unwrap();
            assert!(
                solution.error_bound() <= tolerance && case.share_of_bound(&solution) < 3.0,
                "{}: {solution:#}",
                case.name
            );
            shares.push(case.share_of_bound(&solution));
        }
    }
    assert!(shares.iter().filter(|&&share| share > 1.0).count() * 100 <= 3 * shares.len(), "{shares:?}");
}
