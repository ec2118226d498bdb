//! Whether, where and when a Brownian bridge first touches one level, or either of two.
//!
//! The bridge has unit length and unit variance. Between two levels its first touches are those of mirror images of
//! its start, with alternating signs, so the result is right however often one step could cross the gap.

use std::f64::consts::{PI, TAU};

use crate::scalar::{Block, InstructionSet, on_lanes};

/// Images whose chances are below this are lost in rounding.
const NEGLIGIBLE: f64 = 1e-18;
/// A gap this narrow is left within a twentieth of the step, and takes a hundred images. For a narrower one only the
/// first part of the step is looked at, which errs by the square of this.
const NARROWEST: f64 = 0.05;

/// How far the start and the end of each bridge are clear of a level. They are negative past it.
pub(super) type Clearances = [Block; 2];

/// One term of the law of the first touch.
pub(super) struct Touch {
    /// Which of the levels is touched.
    pub(super) level: usize,
    /// It is negative for every second image.
    pub(super) chance: Block,
    clearances: Clearances,
    /// The share of the step that the bridge stands for.
    length: Block,
}

impl Touch {
    /// Two times, as shares of the step, each with its part of the chance. Their weighted sum has the law of the time
    /// of the touch if `normal` is standard normal, and is smooth in it.
    ///
    /// With τ that time, τ/(1 − τ) is inverse Gaussian, and these are the two roots of Michael, Schucany and Haas.
    pub(super) fn times(&self, set: InstructionSet, normal: &Block) -> [[Block; 2]; 2] {
        let [a, b] = &self.clearances;
        let square = on_lanes!(set, [a = a, b = b, z = normal] => {
            let root = (z.mul_add(z, a * b.abs() * 4.0).sqrt() + z.abs()) * 0.5;
            root.mul_add(root, V::from_f64(1e-200))
        });
        let early = on_lanes!(set, [a = a, square = &square, length = &self.length] => length * (a * a / a.mul_add(a, square)));
        let late = on_lanes!(set, [b = b, square = &square, length = &self.length] => length * (square / b.mul_add(b, square)));
        let of_early = on_lanes!(set, [a = a, b = b, square = &square, chance = &self.chance] => {
            chance * (square / a.mul_add(b.abs(), square))
        });
        [
            [early, of_early],
            [late, on_lanes!(set, [chance = &self.chance, early = &of_early] => chance - early)],
        ]
    }
}

/// The chance of a touch from a start that is `further` from the level than `a`, and then goes on to `b`.
fn chance(set: InstructionSet, [a, b]: &Clearances, further: &Block) -> Block {
    on_lanes!(set, [a = a, b = b, further = further] => {
        (a * b.max(V::zero()) * -2.0 - further * (further * 0.5 + a + b.abs())).exp()
    })
}

fn from_inside(set: InstructionSet, [a, b]: &Clearances) -> Clearances {
    [on_lanes!(set, [a = a] => a.max(V::zero())), *b]
}

/// The chance of no touch, where levels are taken to be touched independently. That is right for one level, and for two
/// that a step cannot span. A level comes with the paths that touch it, if those have been drawn already.
pub(super) fn past_each(
    set: InstructionSet,
    levels: &[(Clearances, Option<Block>)],
    visit: &mut dyn FnMut(&Touch),
) -> Block {
    let mut survival = Block::splat(1.0);
    for (level, (clearances, drawn)) in levels.iter().enumerate() {
        let clearances = from_inside(set, clearances);
        let own = drawn.unwrap_or_else(|| chance(set, &clearances, &Block::ZERO));
        let chance = on_lanes!(set, [own = &own, survival = &survival] => own * survival);
        survival.add_scaled(-1.0, &chance);
        visit(&Touch { level, chance, clearances, length: Block::splat(1.0) });
    }
    survival
}

/// The chance of staying between two levels, on the paths that have their bit in `alive`.
pub(super) fn between(
    set: InstructionSet,
    levels: [&Clearances; 2],
    alive: u64,
    visit: &mut dyn FnMut(&Touch),
) -> Block {
    let [[low_start, low_end], [high_start, high_end]] = levels.map(|level| from_inside(set, level));
    let gap = on_lanes!(set, [low = &low_start, high = &high_start] => low + high + 1e-100);
    let shrink = on_lanes!(set, [gap = &gap] => (gap / NARROWEST).min(V::one()));
    let length = on_lanes!(set, [shrink = &shrink] => shrink * shrink);
    let measured = |start: &Block, end: &Block| {
        let a = on_lanes!(set, [start = start, shrink = &shrink] => start / shrink);
        let b = on_lanes!(set, [start = start, end = end, a = &a, shrink = &shrink] => {
            V::select(shrink.less_than(V::one()), (end - start).mul_add(shrink, a), end)
        });
        [a, b]
    };
    let sides = [measured(&low_start, &low_end), measured(&high_start, &high_end)];
    let gap = on_lanes!(set, [gap = &gap] => gap.max(V::from_f64(NARROWEST)));

    let mut survival = Block::splat(1.0);
    for (level, [a, b]) in sides.iter().enumerate() {
        // The images lie twice the start's distance from the other level further out, then twice its own, and so on.
        let mut further = Block::ZERO;
        for image in 0.. {
            let size = chance(set, &sides[level], &further);
            if image > 0 && !Block::slots(alive).any(|path| size[path] > NEGLIGIBLE) {
                break;
            }
            let chance = size.scaled(if image % 2 == 0 { 1.0 } else { -1.0 });
            survival.add_scaled(-1.0, &chance);
            let start = on_lanes!(set, [a = a, further = &further] => a + further);
            visit(&Touch { level, chance, clearances: [start, *b], length });
            further.add_scaled(2.0, &sides[(level + image + 1) % 2][0]);
            if image > (20.0 / NARROWEST) as usize {
                break;
            }
        }
    }
    if Block::slots(alive).any(|path| gap[path] < 1.0) {
        survival = in_narrow_gap(set, &sides[0], &gap, &survival);
    }
    on_lanes!(set, [survival = &survival, low = &low_end, high = &high_end] => {
        V::select(low.min(high).at_most(V::zero()), V::zero(), survival.max(V::zero()))
    })
}

/// Where the images cancel to a small chance, the sine series keeps its digits. Elsewhere the result is `wide`.
fn in_narrow_gap(set: InstructionSet, [a, b]: &Clearances, gap: &Block, wide: &Block) -> Block {
    on_lanes!(set, [a = a, b = b, gap = gap, wide = wide] => {
        let mut sum = V::zero();
        for mode in [3.0, 2.0, 1.0] {
            let frequency = V::from_f64(mode * PI) / gap;
            let decay = (((b - a) * (b - a) - frequency * frequency) * 0.5).exp();
            sum = ((a * frequency).sin() * (b * frequency).sin()).mul_add(decay, sum);
        }
        V::select(gap.less_than(V::one()), sum * (2.0 * TAU.sqrt()) / gap, wide)
    })
}
