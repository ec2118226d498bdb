//! Additions to the noise that take a block of paths a given number of deviations out, each in its own way.

use crate::noise::{CounterStream, JumpRay};
use crate::scalar::Block;

/// Pushes the `inputs` of the jumps by `size` deviations on half of the paths, along each of the `rays` in turn.
pub(crate) fn push_jumps(size: f64, rays: &[JumpRay], inputs: &mut [Block]) {
    let paths = (0..Block::LEN).filter(|path| path.count_ones() % 2 == 1);
    for (path, ray) in paths.zip(rays.iter().cycle()) {
        inputs.iter_mut().zip(&ray.direction).for_each(|(row, part)| row[path] += size * part);
    }
}

/// Half of the paths are pushed throughout. The rest get short pushes, which suit a model that forgets.
pub(super) struct Pushes {
    /// For each driver, its part in each path's direction.
    directions: Vec<Block>,
    /// Each path's first step, and the one after its last.
    steps: [Block; 2],
    /// A push is spread evenly over the time, or else over the steps, which crowd where the fields are busy.
    /// These are its sizes on a step of length 1 in the first case, and on any step in the second.
    by_time: Block,
    by_steps: Block,
}

impl Pushes {
    /// Pushes of `size` deviations, on the grid `times`.
    pub(super) fn new(size: f64, drivers: usize, times: &[f64], stream: CounterStream) -> Self {
        let mut pushes = Self {
            directions: vec![Block::ZERO; drivers],
            steps: [Block::ZERO; 2],
            by_time: Block::ZERO,
            by_steps: Block::ZERO,
        };
        let steps = times.len() - 1;
        for path in 0..Block::LEN {
            let draw = |index: usize| stream.branch(path as u64).uniform(index as u64);
            for (driver, row) in pushes.directions.iter_mut().enumerate() {
                row[path] = match path / 4 % 2 {
                    0 => f64::from(driver == path / 8 % drivers) * if path % 2 == 0 { 1.0 } else { -1.0 },
                    _ => draw(3 + driver) - 0.5,
                };
            }
            let scale = size / pushes.directions.iter().map(|row| row[path] * row[path]).sum::<f64>().sqrt();
            let shortest = steps.min(4) as f64 / steps as f64;
            let count = if path / 2 % 2 == 0 {
                steps
            } else {
                (steps as f64 * libm::pow(shortest, draw(0))).round() as usize
            };
            let first = (draw(1) * (steps - count + 1) as f64) as usize;
            [pushes.steps[0][path], pushes.steps[1][path]] = [first as f64, (first + count) as f64];
            if draw(2) < 0.7 {
                pushes.by_time[path] = scale / (times[first + count] - times[first]).sqrt();
            } else {
                pushes.by_steps[path] = scale / (count as f64).sqrt();
            }
        }
        pushes
    }

    /// Adds the part that falls on `step` to its `noise`.
    pub(super) fn apply(&self, times: &[f64], step: usize, noise: &mut [Block]) {
        let (root, step) = ((times[step + 1] - times[step]).sqrt(), step as f64);
        let sizes = Block::from_fn(|path| {
            let is_pushed = (self.steps[0][path] <= step) & (step < self.steps[1][path]);
            if is_pushed { self.by_time[path] * root + self.by_steps[path] } else { 0.0 }
        });
        for (row, direction) in noise.iter_mut().zip(&self.directions) {
            (0..Block::LEN).for_each(|path| row[path] += sizes[path] * direction[path]);
        }
    }
}
