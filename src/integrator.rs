//! Integrators: methods for the ordinary differential equations inside a step.
//!
//! Most schemes move a path by following a vector field for a while, which is called the field's *flow*. An
//! integrator computes the flows that have no closed form.
//!
//! ```
//! use weak_sde::prelude::*;
//!
//! let scheme = NinomiyaVictoir::new().integrator(RungeKutta7);
//! ```

use crate::error::{Result, require};
use crate::scalar::{Scalar, add_scaled};

/// A method for x′(s) = field(s, x) from s = 0 to 1.
///
/// Order 5 or more keeps a scheme's weak order 2, because noise moves a distance √h in a step.
pub trait Integrator: Sync {
    /// The solution at s = 1. Mark the implementation `#[inline(always)]`.
    fn solve<S: Scalar, const N: usize>(&self, field: impl Fn(f64, &[S; N]) -> [S; N], x: &[S; N]) -> [S; N];

    /// Checks the settings.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`](crate::Error::InvalidValue) names a setting that is out of range.
    fn validate(&self) -> Result<()> {
        Ok(())
    }
}

/// A numerator and a denominator.
type Ratio = (i32, i32);

/// An explicit Butcher tableau in exact fractions: the rows of A after the first, then the weights.
type Fractions = &'static [&'static [Ratio]];

#[rustfmt::skip]
const RK4: Fractions = &[
    &[(1, 2)],
    &[(0, 1), (1, 2)],
    &[(0, 1), (0, 1), (1, 1)],
    &[(1, 6), (1, 3), (1, 3), (1, 6)],
];

#[rustfmt::skip]
const RK5: Fractions = &[
    &[(2, 5)],
    &[(11, 64), (5, 64)],
    &[(0, 1), (0, 1), (1, 2)],
    &[(3, 64), (-15, 64), (3, 8), (9, 16)],
    &[(0, 1), (5, 7), (6, 7), (-12, 7), (8, 7)],
    &[(7, 90), (0, 1), (32, 90), (12, 90), (32, 90), (7, 90)],
];

#[rustfmt::skip]
const RK7: Fractions = &[
    &[(1, 6)],
    &[(0, 1), (1, 3)],
    &[(1, 8), (0, 1), (3, 8)],
    &[(148, 1331), (0, 1), (150, 1331), (-56, 1331)],
    &[(-404, 243), (0, 1), (-170, 27), (4024, 1701), (10648, 1701)],
    &[(2466, 2401), (0, 1), (1242, 343), (-19176, 16807), (-51909, 16807), (1053, 2401)],
    &[(5, 154), (0, 1), (0, 1), (96, 539), (-1815, 20384), (-405, 2464), (49, 1144)],
    &[(-113, 32), (0, 1), (-195, 22), (32, 7), (29403, 3584), (-729, 512), (1029, 1408), (21, 16)],
    &[(0, 1), (0, 1), (0, 1), (32, 105), (1771561, 6289920), (243, 2560), (16807, 74880), (77, 1440), (11, 270)],
];

/// Row `i` combines the slopes up to `i` into the next stage's point, or into the result.
struct Tableau<const STAGES: usize> {
    rows: [[f64; STAGES]; STAGES],
    nodes: [f64; STAGES],
}

impl<const STAGES: usize> Tableau<STAGES> {
    const fn new(fractions: Fractions) -> Self {
        let (mut rows, mut nodes) = ([[0.0; STAGES]; STAGES], [0.0; STAGES]);
        let mut entry = 0;
        while entry < STAGES * STAGES {
            let (i, j) = (entry / STAGES, entry % STAGES);
            if j <= i {
                rows[i][j] = fractions[i][j].0 as f64 / fractions[i][j].1 as f64;
                if i + 1 < STAGES {
                    nodes[i + 1] += rows[i][j];
                }
            }
            entry += 1;
        }
        // Rounding must not carry a stage outside the step, where the fields may jump.
        let mut i = 0;
        while i < STAGES {
            nodes[i] = nodes[i].clamp(0.0, 1.0);
            i += 1;
        }
        Self { rows, nodes }
    }

    #[inline(always)]
    fn step<S: Scalar, const N: usize>(&self, field: impl Fn(f64, &[S; N]) -> [S; N], x: &[S; N]) -> [S; N] {
        let mut slopes = [[S::zero(); N]; STAGES];
        let mut point = *x;
        // Written out, the stages keep their slopes in registers and lose the tableau's zeros.
        macro_rules! stages {
            ($($i:literal)*) => {$(
                if const { $i < STAGES } {
                    slopes[$i % STAGES] = field(self.nodes[$i % STAGES], &point);
                    point = *x;
                    for j in 0..$i + 1 {
                        if self.rows[$i % STAGES][j] != 0.0 {
                            add_scaled(&mut point, S::from_f64(self.rows[$i % STAGES][j]), &slopes[j]);
                        }
                    }
                }
            )*};
        }
        const { assert!(STAGES <= 9) };
        stages!(0 1 2 3 4 5 6 7 8);
        point
    }
}

macro_rules! runge_kutta {
    ($(#[$doc:meta])* $name:ident = $fractions:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default)]
        pub struct $name;

        impl Integrator for $name {
            #[inline(always)]
            fn solve<S: Scalar, const N: usize>(&self, field: impl Fn(f64, &[S; N]) -> [S; N], x: &[S; N]) -> [S; N] {
                const TABLEAU: Tableau<{ $fractions.len() }> = Tableau::new($fractions);
                TABLEAU.step(field, x)
            }
        }
    };
}

runge_kutta! {
    /// The classical method of order 4, in 4 stages. It adds a visible bias on long steps.
    RungeKutta4 = RK4
}
runge_kutta! {
    /// Butcher's method of order 5, in 6 stages: every scheme's default.
    RungeKutta5 = RK5
}
runge_kutta! {
    /// Butcher's method of order 7, in 9 stages.
    RungeKutta7 = RK7
}

/// Another integrator, applied in equal parts: for stiff fields, or to extrapolate to a high order.
///
/// ```
/// use weak_sde::integrator::Integrator;
/// use weak_sde::prelude::*;
///
/// let accurate = Substeps::new(RungeKutta7, 4);
/// let scheme = NinomiyaNinomiya::new().integrator(accurate);
///
/// // x′ = x takes 1 to e.
/// let [end] = accurate.solve(|_, x: &[f64; 1]| *x, &[1.0]);
/// assert!((end - std::f64::consts::E).abs() < 1e-7);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Substeps<I> {
    integrator: I,
    count: usize,
}

impl<I: Integrator> Substeps<I> {
    /// `count` steps of `integrator` for each flow, from 1 to 65,536.
    pub fn new(integrator: I, count: usize) -> Self {
        Self { integrator, count }
    }
}

impl<I: Integrator> Integrator for Substeps<I> {
    #[inline(always)]
    fn solve<S: Scalar, const N: usize>(&self, field: impl Fn(f64, &[S; N]) -> [S; N], x: &[S; N]) -> [S; N] {
        let count = self.count as f64;
        let mut point = *x;
        for part in 0..self.count {
            point = self.integrator.solve(
                #[inline(always)]
                |s, y| {
                    let mut slope = field((part as f64 + s) / count, y);
                    for k in 0..N {
                        slope[k] = slope[k] * count.recip();
                    }
                    slope
                },
                &point,
            );
        }
        point
    }

    fn validate(&self) -> Result<()> {
        require((1..=1 << 16).contains(&self.count), "substeps", self.count, "from 1 to 65536")?;
        self.integrator.validate()
    }
}

#[cfg(test)]
mod tests {
    use num_rational::BigRational;
    use num_traits::{One, Zero};

    use super::*;

    /// A rooted tree, as its elementary weight at each stage and its density.
    #[derive(Clone)]
    struct Tree {
        nodes: usize,
        weights: Vec<BigRational>,
        density: i64,
        /// The position of the largest subtree, so that each multiset of subtrees is built once.
        last_child: usize,
    }

    fn dot(row: &[Ratio], values: &[BigRational]) -> BigRational {
        row.iter().zip(values).map(|(&(p, q), value)| BigRational::new(p.into(), q.into()) * value).sum()
    }

    /// For each order up to 8: how many trees it has, and whether all their conditions hold.
    fn conditions(tableau: &[&[Ratio]]) -> Vec<(usize, bool)> {
        let (b, a) = tableau.split_last().unwrap();
        let mut trees =
            vec![Tree { nodes: 1, weights: vec![BigRational::one(); b.len()], density: 1, last_child: 0 }];
        for nodes in 2..=8 {
            let smaller = trees.clone();
            for (position, child) in smaller.iter().enumerate() {
                for root in smaller
                    .iter()
                    .filter(|root| root.nodes + child.nodes == nodes && root.last_child <= position)
                {
                    let grafted =
                        [BigRational::zero()].into_iter().chain(a.iter().map(|row| dot(row, &child.weights)));
                    let weights = grafted.zip(&root.weights).map(|(a, b)| a * b).collect();
                    let density = root.density / root.nodes as i64 * child.density * nodes as i64;
                    trees.push(Tree { nodes, weights, density, last_child: position });
                }
            }
        }
        let holds = |tree: &Tree| dot(b, &tree.weights) == BigRational::new(1.into(), tree.density.into());
        let of_order = |order| trees.iter().filter(move |tree| tree.nodes == order);
        (1..=8).map(|order| (of_order(order).count(), of_order(order).all(holds))).collect()
    }

    #[test]
    fn each_tableau_has_exactly_its_order() {
        for (tableau, order) in [(RK4, 4), (RK5, 5), (RK7, 7)] {
            let (counts, holds): (Vec<_>, Vec<_>) = conditions(tableau).into_iter().unzip();
            assert_eq!(counts, [1, 1, 2, 4, 9, 20, 48, 115]);
            assert_eq!(holds.iter().position(|holds| !holds), Some(order));
        }
    }

    #[test]
    fn substeps_converge_at_the_order_on_a_time_dependent_equation() {
        // x′ = x cos s has x(1) = exp(sin 1).
        fn order(integrator: impl Integrator + Copy) -> f64 {
            let error = |count| {
                Substeps::new(integrator, count).solve(|s, x| [x[0] * s.cos()], &[1.0])[0] - 1f64.sin().exp()
            };
            (error(8) / error(16)).abs().log2()
        }
        assert_eq!(
            [order(RungeKutta4), order(RungeKutta5), order(RungeKutta7)].map(f64::round),
            [4.0, 5.0, 7.0]
        );
    }
}
