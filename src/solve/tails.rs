//! What lies in the paths that a sample does not draw.
//!
//! A few rays lead from the origin of the noise, in the directions that move the payoffs and the state most.
//! Rings of paths are run further and further out along each, until what they would add to the expectation is
//! falling. They bound what a sample has missed, and show where to widen it.

use super::assessment::Layout;
use super::rays::Rays;
use crate::error::{Result, unless_blown_up};
use crate::noise::{dot, normal_cdf, normal_density};
use crate::reducer::sampling::{Integrand, Moments};
use crate::scalar::Block;

const RING_PATHS: usize = 32;
/// Rings are one deviation apart up to the first radius, and two apart up to the last, where φ underflows.
const RADII: [f64; 2] = [8.0, 36.0];
/// Values that change by this factor from one ring to the next may have done so at once.
const SUDDEN: f64 = 30.0;
/// A sample that is shifted to some place draws the paths within this many deviations of it often enough.
const SHIFT_REACH: f64 = 2.0;
const MOST_SHIFTS: usize = 6;

/// One payoff on some paths that are all `radius` deviations out along a ray.
struct Ring {
    radius: f64,
    values: [f64; RING_PATHS],
    /// The mean distance of the values from the payoff's centre.
    size: f64,
}

/// One payoff on the finest grid, along one ray.
#[derive(Default)]
struct Profile {
    /// From the origin outwards.
    rings: Vec<Ring>,
    /// The size of the last ring on the second finest grid.
    last_coarse_size: f64,
    /// The first ring of those, up to the last, on which the two grids disagree.
    disputed_from: Option<usize>,
    is_closed: bool,
}

impl Profile {
    /// What ring number `index` would add to the expectation, for each deviation of the radius.
    fn density(&self, index: usize) -> f64 {
        self.rings[index].size * normal_density(self.rings[index].radius)
    }

    fn peak(&self) -> f64 {
        (0..self.rings.len()).map(|index| self.density(index)).fold(0.0, f64::max)
    }

    /// Whether the last ring counts for more than the one before it, and is among those that count most.
    fn is_rising(&self) -> bool {
        let count = self.rings.len();
        count > 1
            && self.rings[count - 2].size > 0.0
            && self.density(count - 1) > self.density(count - 2).max(1e-3 * self.peak())
    }

    /// Takes the next ring, as the two finest grids give it.
    ///
    /// If they disagree on its growth, the steps may be blowing up, and the ring is disputed. But they also
    /// disagree on the way to a distant barrier, so the dispute ends if they agree again further out.
    fn extend(&mut self, radius: f64, [coarse, fine]: [&Block; 2], centre: f64) {
        let size = |values: &Block| {
            values[..RING_PATHS].iter().map(|value| (value - centre).abs()).sum::<f64>() / RING_PATHS as f64
        };
        let last = self.rings.last().map_or(0.0, |ring| ring.size);
        let growths = [size(coarse) / self.last_coarse_size, size(fine) / last].map(libm::log);
        let disagree = growths.iter().all(|growth| growth.is_finite())
            && (growths[0] - growths[1]).abs() > libm::log(SUDDEN).max(growths[0].min(growths[1]) / 2.0)
            && growths[0].max(growths[1]) > libm::log(SUDDEN);
        if disagree {
            self.disputed_from.get_or_insert(self.rings.len());
        }
        if (0.5..=2.0).contains(&(size(coarse) / size(fine))) {
            self.disputed_from = None;
        }
        (self.is_closed, self.last_coarse_size) = (!size(fine).is_finite(), size(coarse));
        if !self.is_closed {
            self.rings.push(Ring {
                radius,
                values: std::array::from_fn(|path| fine[path]),
                size: size(fine),
            });
            let has_faded = radius >= 6.0 && self.density(self.rings.len() - 1) < 1e-9 * self.peak();
            self.is_closed = has_faded
                || radius >= RADII[0]
                    && last > 0.0
                    && !self.is_rising()
                    && size(fine) * normal_density(radius) < 1e-3 * self.peak();
        }
    }

    fn drop_disputed_rings(&mut self) {
        self.rings.truncate(self.disputed_from.take().unwrap_or(usize::MAX));
    }

    /// The integral along the ray, from the radius `from` on, of `amount` of the payoff.
    fn integral(&self, from: f64, amount: impl Fn(f64) -> f64) -> f64 {
        let mut sum = 0.0;
        for pair in self.rings.windows(2).filter(|pair| pair[1].radius > from) {
            let (near, far) = (pair[0].radius, pair[1].radius);
            let (inner, outer) = (&pair[0].values, &pair[1].values);
            if inner.iter().chain(outer).all(|&value| amount(value) == 0.0) {
                continue;
            }
            let is_sudden = pair[1].size > SUDDEN * pair[0].size;
            let mut beyond = normal_cdf(-near.max(from));
            for part in 1..=4 {
                let high = (near + (far - near) * f64::from(part) / 4.0).max(from);
                let share = if is_sudden { 1.0 } else { f64::from(part) / 4.0 };
                let total: f64 = inner.iter().zip(outer).map(|(a, b)| amount(a + share * (b - a))).sum();
                let beyond_high = normal_cdf(-high);
                sum +=
                    (std::mem::replace(&mut beyond, beyond_high) - beyond_high) * total / RING_PATHS as f64;
            }
        }
        sum
    }
}

pub(super) struct Tails<'a> {
    rays: &'a Rays,
    /// By payoff, then by ray.
    profiles: Vec<Vec<Profile>>,
    /// For each output, its median on ordinary paths.
    pub(super) centres: Vec<f64>,
}

impl<'a> Tails<'a> {
    pub(super) fn new(
        integrand: &dyn Integrand,
        rays: &'a Rays,
        layout: Layout,
        spent: &mut u64,
    ) -> Result<Self> {
        let (paths, mut evaluator) = (integrand.paths(), integrand.evaluator());
        let base = paths.probe_inputs(0);
        let mut inputs = Vec::new();
        let mut outputs = vec![Block::ZERO; paths.outputs()];
        let mut run = |ray: &[f64], radius: f64, outputs: &mut [Block]| {
            let mut distance = Block::splat(radius);
            ray.iter().zip(&base).for_each(|(&part, row)| distance.add_scaled(-part, row));
            inputs.clone_from(&base);
            inputs.iter_mut().zip(ray).for_each(|(row, &part)| row.add_scaled(part, &distance));
            *spent += (RING_PATHS * integrand.cost()) as u64;
            evaluator.evaluate(&mut inputs, RING_PATHS, outputs)
        };
        run(&[], 0.0, &mut outputs)?;
        let median =
            |row: &mut Block| *row[..RING_PATHS].select_nth_unstable_by(RING_PATHS / 2, f64::total_cmp).1;
        let centres: Vec<_> = outputs.iter_mut().map(median).collect();

        let mut profiles: Vec<Vec<_>> =
            (0..layout.payoffs).map(|_| rays.outwards.iter().map(|_| Profile::default()).collect()).collect();
        for (index, ray) in rays.outwards.iter().enumerate() {
            let mut radius = 2.0;
            while radius <= RADII[1]
                && profiles.iter().any(|own| !own[index].is_closed)
                && unless_blown_up(run(ray, radius, &mut outputs))?.is_some()
            {
                for (payoff, own) in profiles.iter_mut().enumerate().filter(|(_, own)| !own[index].is_closed)
                {
                    let coarse = layout.output(layout.refinements.len() - 2, 0, payoff);
                    let fine = layout.finest(payoff);
                    own[index].extend(radius, [&outputs[coarse], &outputs[fine]], centres[fine]);
                }
                radius += if radius < RADII[0] { 1.0 } else { 2.0 };
            }
        }
        profiles.iter_mut().flatten().for_each(Profile::drop_disputed_rings);
        Ok(Self { rays, profiles, centres })
    }

    fn integral(&self, payoff: usize, from: f64, amount: impl Fn(f64) -> f64) -> f64 {
        let along = |profile: &Profile| {
            if profile.is_rising() { f64::INFINITY } else { profile.integral(from, &amount) }
        };
        self.profiles[payoff]
            .iter()
            .zip(&self.rays.peers)
            .map(|(profile, peers)| along(profile) * peers.max(1.0))
            .sum()
    }

    /// How much of a payoff's expectation lies outside the range of the values `seen`.
    pub(super) fn outside(&self, payoff: usize, seen: Moments) -> f64 {
        self.integral(payoff, 0.0, |value| (value - seen.most).max(seen.least - value).max(0.0))
    }

    /// How far the expectation could move if all paths beyond `radius` deviations were wrong.
    pub(super) fn beyond(&self, payoff: usize, radius: f64, seen: Moments) -> f64 {
        2.0 * normal_cdf(-radius) * (seen.most - seen.least)
            + self.integral(payoff, radius, |value| (value - seen.mean).abs())
    }

    /// The size of the nearest values that differ from a payoff's centre, if any do.
    pub(super) fn first_surprise(&self, payoff: usize, centre: f64) -> Option<f64> {
        let first = |profile: &Profile| {
            let Ring { radius, values, .. } = profile.rings.iter().find(|ring| ring.size > 0.0)?;
            Some((*radius, values.iter().map(|value| (value - centre).abs()).fold(0.0, f64::max)))
        };
        self.profiles[payoff]
            .iter()
            .filter_map(first)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, size)| size)
    }

    /// The places at which the payoffs have mass that ordinary paths seldom reach, the heaviest first.
    pub(super) fn shifts(&self) -> Vec<Vec<f64>> {
        let mut places = Vec::new();
        for profiles in &self.profiles {
            let peak = profiles.iter().map(Profile::peak).fold(0.0, f64::max);
            // Some rays stand for several like jumps. Shifting along one would hide the tails of the others without
            // reaching them.
            let rays = profiles.iter().zip(&self.rays.outwards).zip(&self.rays.peers);
            for ((profile, ray), _) in rays.filter(|(_, peers)| **peers == 0.0) {
                let rings = profile.rings.iter().enumerate().filter(|(_, ring)| ring.radius > SHIFT_REACH);
                places.extend(rings.map(|(index, ring)| (profile.density(index) / peak, ring.radius, ray)));
            }
        }
        places.retain(|&(share, _, _)| share > 0.01);
        places.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut shifts = Vec::<Vec<f64>>::new();
        for (_, radius, ray) in places {
            let shift: Vec<_> = ray.iter().map(|part| radius * part).collect();
            let is_far = |known: &Vec<f64>| {
                dot(known, known) + radius * radius - 2.0 * dot(known, &shift)
                    > 1.01 * SHIFT_REACH * SHIFT_REACH
            };
            if shifts.len() < MOST_SHIFTS && shifts.iter().all(is_far) {
                shifts.push(shift);
            }
        }
        shifts
    }
}
