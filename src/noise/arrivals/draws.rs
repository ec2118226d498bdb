//! Turns the inputs of a block of paths into the times and the marks of their jumps.

use super::{Arrivals, JumpNoise};
use crate::noise::{CounterStream, invert_normal, normal_cdf, unit_interval};
use crate::scalar::{Block, InstructionSet, on_lanes};

/// What has been drawn of one source's noise on a block of paths.
#[derive(Clone, Default)]
struct Drawn {
    /// The count, its weight, and for each mark what is left of its sum.
    totals: Vec<Block>,
    /// For each jump, its place if it is random, and then its marks. A place from −1 to 0 is minus the share of the
    /// counted stretch that is left, and a higher one is the distance past its end.
    rows: Vec<Block>,
}

/// The noise of the jumps on one block of paths. Each jump is drawn when a path first needs it.
#[derive(Clone)]
pub(crate) struct Draws<'a> {
    set: InstructionSet,
    noise: &'a JumpNoise,
    inputs: Vec<Block>,
    streams: Vec<Drawn>,
}

impl<'a> Draws<'a> {
    pub(crate) fn new(set: InstructionSet, noise: &'a JumpNoise) -> Self {
        Self { set, noise, inputs: Vec::new(), streams: vec![Drawn::default(); noise.streams.len()] }
    }

    /// Whether it has the inputs that it needs.
    pub(crate) fn is_loaded(&self) -> bool {
        self.inputs.len() == self.noise.inputs()
    }

    /// Starts on the paths that have these `inputs`.
    pub(crate) fn load(&mut self, inputs: &[Block]) {
        inputs.clone_into(&mut self.inputs);
        for (stream, Drawn { totals, rows }) in self.noise.streams.iter().zip(&mut self.streams) {
            let [counts, weights] = match &stream.counts {
                Some(counts) => counts.draw(&inputs[stream.head]),
                None => [stream.reserved as f64, 1.0].map(Block::splat),
            };
            let sums = inputs[stream.head..][stream.first_mark()..stream.width()].iter();
            let sums = sums
                .map(|score| on_lanes!(self.set, [score = score, count = &counts] => score * count.sqrt()));
            totals.clear();
            totals.extend([counts, weights].into_iter().chain(sums));
            rows.clear();
        }
    }

    /// The weight that gives the count of `source` the law that it has on a `counted` stretch of this length.
    pub(crate) fn weight(&self, source: usize, counted: f64) -> Block {
        let totals = &self.streams[source].totals;
        let Some(mean) = self.noise.streams[source]
            .counts
            .as_ref()
            .map(|counts| counts.mean)
            .filter(|&mean| mean != counted)
        else {
            return totals[1];
        };
        let (slope, offset) = (libm::log((counted / mean).max(f64::MIN_POSITIVE)), mean - counted);
        on_lanes!(self.set, [count = &totals[0], weight = &totals[1]; slope, offset] => weight * count.mul_add(slope, offset).exp())
    }

    /// The clock of `source` when its jump `number` arrives on `path`, if its `counted` stretch has this length.
    pub(crate) fn arrival(&mut self, source: usize, number: usize, path: usize, counted: f64) -> f64 {
        let place = self.jump(source, number)[0][path];
        if place > 0.0 { counted + place } else { counted * (1.0 + place) }
    }

    /// The normal scores of the marks of that jump, on every path.
    pub(crate) fn marks(&mut self, source: usize, number: usize) -> &[Block] {
        let first = self.noise.streams[source].first_mark();
        &self.jump(source, number)[first..]
    }

    #[inline]
    fn jump(&mut self, source: usize, number: usize) -> &[Block] {
        let width = self.noise.streams[source].width();
        while self.streams[source].rows.len() < (number + 1) * width {
            self.draw_next(source);
        }
        &self.streams[source].rows[number * width..][..width]
    }

    /// A pseudo-random uniform on each path, which is independent of those with any other `label`.
    fn seeded_uniforms(&self, label: usize) -> Block {
        let (seeds, mut uniforms) = (&self.inputs[self.noise.normals], Block::ZERO);
        self.set.vectorised(
            #[inline(always)]
            || {
                for path in 0..Block::LEN {
                    uniforms[path] =
                        unit_interval(CounterStream::new(seeds[path].to_bits()).bits(label as u64));
                }
            },
        );
        uniforms
    }

    fn draw_next(&mut self, source: usize) {
        let (set, stream) = (self.set, &self.noise.streams[source]);
        let done = self.streams[source].rows.len();
        let number = (done / stream.width()) as f64;
        let left = on_lanes!(set, [count = &self.streams[source].totals[0]; number] => count - number);
        for part in 0..stream.width() {
            let input = (number < stream.reserved as f64).then(|| &self.inputs[stream.details + done + part]);
            let uniforms = || self.seeded_uniforms((done + part) * self.streams.len() + source);
            let row = if part < stream.first_mark() {
                let gap = match input {
                    Some(score) => on_lanes!(set, [score = score] => {
                        let tail = normal_cdf(-score.abs());
                        -V::select(score.less_than(V::zero()), tail.ln(), (-tail).ln_1p())
                    }),
                    None => on_lanes!(set, [uniform = &uniforms()] => -uniform.ln()),
                };
                let last = done
                    .checked_sub(stream.width())
                    .map_or(Block::splat(-1.0), |row| self.streams[source].rows[row]);
                let wait = if matches!(stream.arrivals, Arrivals::Random { is_open: true, .. }) {
                    0.0
                } else {
                    f64::INFINITY
                };
                // The first of m uniform times leaves a share U^(1/m) of the stretch.
                on_lanes!(set, [gap = &gap, last = &last, left = &left; wait] => {
                    let inside = last * (-gap / left.max(V::one())).exp();
                    V::select(V::zero().less_than(left), inside, last.max(V::zero()) + gap + wait)
                })
            } else {
                let fresh = input.copied().unwrap_or_else(|| {
                    let mut scores = [uniforms()];
                    invert_normal(set, &mut scores);
                    scores[0]
                });
                let sum = &mut self.streams[source].totals[2 + part - stream.first_mark()];
                let score = on_lanes!(set, [fresh = &fresh, sum = sum, left = &left] => {
                    let share = V::one() / left.max(V::one());
                    V::select(V::zero().less_than(left), (V::one() - share).sqrt().mul_add(fresh, sum * share), fresh)
                });
                sum.add_scaled(-1.0, &score);
                score
            };
            self.streams[source].rows.push(row);
        }
    }
}
