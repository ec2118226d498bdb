//! Tests along lines through the noise, of whether a payoff is the smooth function that quadrature takes it for.

use std::sync::LazyLock;

use nalgebra::{DMatrix, DVector};

use super::Survey;
use crate::error::Result;
use crate::noise::{gauss_hermite, normal_density};
use crate::payoff::Shape;
use crate::reducer::sampling::Runner;
use crate::scalar::Block;

/// Three rules that fill one block and reach 7 to 8 deviations.
const RULES: [usize; 3] = [18, 21, 25];
/// A scan covers this many deviations on each side.
const REACH: f64 = 10.0;
const FEWEST_PANELS: usize = 16;
const DEGREES: usize = 12;

/// Orthonormal polynomials on the slots of a block.
static POLYNOMIALS: LazyLock<Vec<Block>> = LazyLock::new(|| {
    let chebyshev =
        |slot: usize, degree: usize| libm::cos(degree as f64 * libm::acos(slot as f64 / 31.5 - 1.0));
    let basis = DMatrix::from_fn(Block::LEN, DEGREES, chebyshev).qr().q();
    basis.column_iter().map(|column| Block::from_fn(|slot| column[slot])).collect()
});

/// The sum over a block of each path's distance from the polynomial that fits them all.
#[inline(always)]
fn misfit(mut values: Block, weights: &Block) -> f64 {
    for polynomial in POLYNOMIALS.iter() {
        values.add_scaled(-values.dot(polynomial), polynomial);
    }
    Block::from_fn(|slot| values[slot].abs()).dot(weights)
}

type ProbeLine = (Vec<f64>, DVector<f64>);

impl Survey<'_> {
    /// Each output's smooth part at `places` along a line. That of a digital is its underlying, over its spread.
    fn smooth_parts(
        &self,
        runner: &mut Runner,
        (base, direction): &ProbeLine,
        places: &Block,
    ) -> Result<Vec<Block>> {
        let simulation = self.paths.simulation;
        let mut inputs: Vec<_> = base.iter().map(|&x| Block::splat(x)).collect();
        inputs.iter_mut().zip(direction).for_each(|(row, &share)| row.add_scaled(share, places));
        let mut parts = vec![Block::ZERO; self.paths.outputs()];
        runner.run(&inputs, Block::LEN, |walk, payoff, outcome, _| {
            let digital = matches!(simulation.contracts[payoff].shape, Shape::Kinked { digital: true, .. });
            let (part, scale) =
                if digital { (&outcome.trigger, self.spreads[payoff]) } else { (&outcome.amount, 1.0) };
            for (channel, factor) in walk.targets() {
                parts[channel * simulation.payoffs() + payoff].add_scaled(factor / scale, part);
            }
        })?;
        Ok(parts)
    }

    /// What the three rules give for each output's smooth part along a line.
    fn by_rules(&self, runner: &mut Runner, line: &ProbeLine) -> Result<Vec<[f64; 3]>> {
        let nodes: Vec<_> = RULES.iter().flat_map(|&count| gauss_hermite(count)).collect();
        let sums = |part: Block| {
            let mut terms = part.iter().zip(&nodes).map(|(value, node)| value * node.1);
            RULES.map(|count| terms.by_ref().take(count).sum::<f64>())
        };
        Ok(self
            .smooth_parts(runner, line, &Block::from_fn(|slot| nodes[slot].0))?
            .into_iter()
            .map(sums)
            .collect())
    }

    /// For each output, how far three fine Gauss–Hermite rules disagree on its smooth part, at worst over
    /// lines in the directions that move the underlyings and the state. It is rounding for a smooth
    /// function, and about the mass beyond a kink or jump, even one that no grid point would reach.
    pub(crate) fn roughness(&self) -> Result<Vec<f64>> {
        let (mut runner, mut roughness) = (self.paths.runner(), vec![0.0f64; self.paths.outputs()]);
        for line in self.probe_lines(3) {
            for (worst, [a, b, c]) in roughness.iter_mut().zip(self.by_rules(&mut runner, &line)?) {
                *worst = worst.max((a - c).abs()).max((b - c).abs());
            }
        }
        Ok(roughness)
    }

    /// For each output, the mass of whatever fits between the nodes of a rule, such as a narrow butterfly inside
    /// a closure. It is looked for path by path, on about `paths` evenly spaced ones. Lines in
    /// the `further` directions get a coarser look, for what lies far out along them.
    pub(crate) fn fine_detail(&self, paths: usize, further: &[Vec<f64>]) -> Result<Vec<f64>> {
        let mut lines = Vec::<ProbeLine>::new();
        let mut add = |more: &mut dyn Iterator<Item = ProbeLine>| {
            for line in more {
                if lines.iter().all(|known| known.1.dot(&line.1).abs() < 0.95) {
                    lines.push(line);
                }
            }
            lines.len()
        };
        let finely_scanned = add(&mut self.probe_lines(1));
        let padded =
            |ray: &Vec<f64>| DVector::from_fn(self.axes.nrows(), |k, _| ray.get(k).copied().unwrap_or(0.0));
        add(&mut further.iter().enumerate().map(|(index, ray)| self.line_through(index, padded(ray))));
        let (mut runner, mut detail) = (self.paths.runner(), vec![0.0f64; self.paths.outputs()]);
        for (index, line) in lines.iter().enumerate() {
            let panels = if index < finely_scanned { paths / Block::LEN / finely_scanned } else { 0 }
                .max(FEWEST_PANELS);
            let spacing = 2.0 * REACH / (panels * Block::LEN) as f64;
            // For each output: the paths' misfit, and their sum less that of the finest rule.
            let mut sums: Vec<_> = self.by_rules(&mut runner, line)?.iter().map(|by| [0.0, -by[2]]).collect();
            for panel in 0..panels {
                let places =
                    Block::from_fn(|slot| ((panel * Block::LEN + slot) as f64 + 0.5) * spacing - REACH);
                let parts = self.smooth_parts(&mut runner, line, &places)?;
                self.paths.simulation.set.vectorised(
                    #[inline(always)]
                    || {
                        let mut weights = places;
                        for slot in 0..Block::LEN {
                            weights[slot] = normal_density(places[slot]) * spacing;
                        }
                        for output in 0..parts.len() {
                            sums[output][0] += misfit(parts[output], &weights);
                            sums[output][1] += parts[output].dot(&weights);
                        }
                    },
                );
            }
            detail
                .iter_mut()
                .zip(sums)
                .for_each(|(worst, [misfit, gap])| *worst = worst.max(misfit + gap.abs()));
        }
        Ok(detail)
    }
}
