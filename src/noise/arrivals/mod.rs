//! The noise of a path's jumps: when each arrives, and its marks. It is indexed by jump, so all grids share it.
//!
//! A source's *clock* is the integral of its rate. On that clock its jumps arrive at rate 1, whatever the model does.
//! Those on a first stretch of the clock, the *counted* stretch, are drawn count first and then placed. Later ones
//! follow at exponential gaps. The counted jumps' marks are normal scores that are drawn sum first. So the first few
//! inputs decide the most, as they do on a Brownian bridge.

mod draws;

pub(crate) use draws::Draws;

use super::counts::Counts;
use super::{CounterStream, invert_normal};
use crate::scalar::{Block, InstructionSet};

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
