//! The noise of a path's jumps: when each arrives, and its marks. It is indexed by jump, so all grids share it.
//!
//! A source's *clock* is the integral of its rate. On that clock its jumps arrive at rate 1, whatever the model does.
//! Those on a first stretch of the clock, the *counted* stretch, are drawn count first and then placed. Later ones
//! follow at exponential gaps. The counted jumps' marks are normal scores that are drawn sum first. So the first few
//! inputs decide the most, as they do on a Brownian bridge.

use super::counts::Counts;
use super::{CounterStream, invert_normal, normal_cdf, unit_interval};
use crate::scalar::{Block, InstructionSet, on_lanes};

/// No more of a source's random jumps than this have inputs of their own. The rest are pseudo-random.
const MOST_RESERVED: f64 = 32.0;

/// How a source's jumps arrive.
#[derive(Clone, Copy)]
pub(crate) enum Arrivals {
    /// On so many dates.
    Dated(usize),
    /// At random. The clock may run past the `counted` stretch only if it `is_open`.
    Random { counted: f64, is_open: bool },
}

/// The noise of one source.
struct Stream {
    arrivals: Arrivals,
    marks: usize,
    /// `None` for a source with dates.
    counts: Option<Counts>,
    /// The input for its count, if it has one, which those for the sums of its marks follow.
    head: usize,
    /// The first input of its first jump, and how many jumps have inputs of their own.
    details: usize,
    reserved: usize,
}

impl Stream {
    fn first_mark(&self) -> usize {
        usize::from(self.counts.is_some())
    }

    /// The inputs of its head, and those of each jump.
    fn width(&self) -> usize {
        self.first_mark() + self.marks
    }
}

/// A direction among the inputs in which the jumps become extreme.
pub(crate) struct JumpRay {
    pub(crate) direction: Vec<f64>,
    /// How many jumps could be extreme in place of the one that it moves, or 0 if it does not single one out.
    pub(crate) peers: f64,
}

/// How the inputs become the noise of every source. They are normals, the heads first, and then one uniform that
/// seeds what is pseudo-random.
pub(crate) struct JumpNoise {
    streams: Vec<Stream>,
    pub(crate) heads: usize,
    pub(crate) normals: usize,
}

impl JumpNoise {
    /// For sources with these arrivals and numbers of marks.
    pub(crate) fn new(set: InstructionSet, sources: &[(Arrivals, usize)]) -> Self {
        let is_counted = |source: &&(Arrivals, usize)| matches!(source.0, Arrivals::Random { counted, .. } if counted > 0.0);
        let rivals = sources.iter().filter(is_counted).count();
        let stream = |&(arrivals, marks): &(Arrivals, usize)| {
            let (counts, reserved) = match arrivals {
                Arrivals::Dated(dates) => (None, dates),
                Arrivals::Random { counted, is_open } => {
                    let likely = counted + 2.0 * counted.sqrt() + if is_open { 8.0 } else { 2.0 };
                    // Under a rate that reads the state, many counted jumps say little of what a path does.
                    let bent = !is_open || counted < 1.0;
                    (Some(Counts::new(set, counted, rivals, bent)), likely.min(MOST_RESERVED) as usize)
                }
            };
            Stream { arrivals, marks, counts, head: 0, details: 0, reserved }
        };
        let (mut streams, mut normals): (Vec<_>, _) = (sources.iter().map(stream).collect(), 0);
        for stream in &mut streams {
            (stream.head, normals) = (normals, normals + stream.width());
        }
        let heads = normals;
        for stream in &mut streams {
            (stream.details, normals) = (normals, normals + stream.reserved * stream.width());
        }
        Self { streams, heads, normals }
    }

    /// Whether any source fires at random.
    pub(crate) fn is_random(&self) -> bool {
        self.streams.iter().any(|stream| stream.counts.is_some())
    }

    pub(crate) fn inputs(&self) -> usize {
        self.normals + usize::from(self.is_random())
    }

    /// Pseudo-random inputs for a block of paths.
    pub(crate) fn random_inputs(&self, set: InstructionSet, stream: CounterStream) -> Vec<Block> {
        let mut inputs = vec![Block::ZERO; self.inputs()];
        stream.branch(u64::MAX).fill(set, 0, &mut inputs);
        invert_normal(set, &mut inputs[..self.normals]);
        inputs
    }

    /// The directions of many jumps and of few, of large marks and of small, and of both at once. A path takes about
    /// `typical` jumps in all.
    pub(crate) fn rays(&self, typical: f64) -> Vec<JumpRay> {
        let mut rays = Vec::new();
        let mut add = |parts: &[(usize, f64)], peers: f64| {
            let mut direction = vec![0.0; self.normals];
            parts.iter().for_each(|&(input, sign)| direction[input] = sign / (parts.len() as f64).sqrt());
            rays.push(JumpRay { direction, peers });
        };
        for stream @ &Stream { head, details, reserved, .. } in
            self.streams.iter().filter(|stream| stream.reserved > 0)
        {
            let (counted, is_open) = match stream.arrivals {
                Arrivals::Dated(dates) => (dates as f64, false),
                Arrivals::Random { counted, is_open } => (counted, is_open),
            };
            let has_count = stream.counts.is_some() && counted > 0.0;
            if has_count {
                add(&[(head, 1.0)], 0.0);
                add(&[(head, -1.0)], 0.0);
            }
            if is_open {
                // A high score makes a short gap.
                let gaps: Vec<_> = (0..reserved).map(|jump| (details + jump * stream.width(), 1.0)).collect();
                [&gaps[..1], &gaps[..2], &gaps].into_iter().for_each(|gaps| add(gaps, 0.0));
                add(&[(details, -1.0)], 0.0);
            }
            for (mark, sign) in
                (stream.first_mark()..stream.width()).flat_map(|mark| [(mark, 1.0), (mark, -1.0)])
            {
                add(&[(details + mark, sign)], if is_open { typical } else { counted }.max(1.0));
                if counted > 0.0 {
                    add(&[(head + mark, sign)], 0.0);
                }
                if has_count {
                    add(&[(head, 1.0), (head + mark, sign)], 0.0);
                }
                if is_open {
                    add(&[(details, 1.0), (details + mark, sign)], 0.0);
                }
            }
        }
        // A payoff may need several sources to fire.
        let soon = |stream: &Stream| match stream.arrivals {
            Arrivals::Random { counted, .. } => {
                Some((if counted > 0.0 { stream.head } else { stream.details }, 1.0))
            }
            Arrivals::Dated(_) => None,
        };
        let all: Vec<_> = self.streams.iter().filter_map(soon).collect();
        if all.len() > 1 {
            add(&all, 0.0);
        }
        rays
    }
}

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
