//! Text that is too large, random or mangled ends in a model or in an error.

use super::*;

const SOUND: [&str; 4] = [
    "ito, state(s, v), noise(w1, w2), correlation(w1, w2) = a\nds = b * s * dt + s * sqrt(v) * dw1\ndv = (b - v) * dt + a * v^0.5 * dw2",
    "stratonovich, state(x[3]), noise(w), let g[i] = x[(i + 1) % 3] - x[i], require(a >= 0)\ndx[i] = a * g[i] * dt + sum(j = 0..=i, b * x[j] * dw)",
    "ito, state(s), noise(w), jump(n, rate = a, j = normal(0, b), k = quantile(u, ln(1 + u)))\nds = s * dw + (exp(j) - k) * compensated(dn)",
    "ito, state(x), noise(w), absorbing(x), reflecting(x <= 2)\ndx = if x > a && !(t < b) { pow(x, b) * dw } else { max(x, 0) * dt }",
];
const PIECES: [&str; 44] = [
    "x", "s", "v", "a", "b", "t", "dt", "dw", "dn", "j", "i", "0", "1", "2", "-1", "0.5", "1e200", "1e-308",
    "999999", "+", "-", "*", "/", "^", "%", "(", ")", "[", "]", "{", "}", ",", "\n", "=", "<", "..", "if",
    "else", "let", "sqrt", "exp", "²", "\u{feff}", "𝕏",
];

/// Knuth's linear congruential generator.
struct Dice(u64);

impl Dice {
    fn below(&mut self, count: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % count
    }

    fn mangled(&mut self) -> String {
        let mut pieces: Vec<&str> = SOUND[self.below(SOUND.len())].split_inclusive([' ', '(', ')']).collect();
        for _ in 0..1 + self.below(3) {
            let (at, other) = (self.below(pieces.len()), self.below(pieces.len()));
            match self.below(5) {
                0 => drop(pieces.remove(at)),
                1 => pieces.swap(at, other),
                2 => pieces.insert(at, PIECES[self.below(PIECES.len())]),
                3 => {
                    pieces.splice(at..at, [PIECES[self.below(19)], PIECES[19 + self.below(5)]]).for_each(drop)
                }
                _ => pieces[at] = pieces[other],
            }
        }
        pieces.concat()
    }
}

/// Whether `text` is a model. One that is must run, or be refused.
fn is_model(text: &str) -> bool {
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(2), Sobol::new(64).scramblings(2));
    let outcome = std::panic::catch_unwind(|| {
        let model = Model::parse(text, [("a", 0.3), ("b", 0.6)]).ok()?;
        let (start, first) =
            (vec![1.0; model.coordinates().len()], text::Payoff::new(&model.coordinates()[0]));
        let found =
            text::Problem::new(&model, &start, 1.0).and_then(|problem| problem.estimate(&first, &pipeline));
        Some(found.map_or(true, |found| found.value().is_finite()))
    });
    assert!(matches!(outcome, Ok(None | Some(true))), "{text}");
    matches!(outcome, Ok(Some(_)))
}

#[test]
fn mangled_and_random_text_never_panics() {
    assert!(SOUND.into_iter().all(is_model));
    let mut dice = Dice(1);
    let models = (0..4000).filter(|_| is_model(&dice.mangled())).count();
    assert!(models > 100, "only {models} reached the algebra");
    for _ in 0..1000 {
        let soup: Vec<_> = (0..dice.below(30)).map(|_| PIECES[dice.below(PIECES.len())]).collect();
        is_model(&format!("ito, state(x), noise(w), dx = a * b * dt + dw * {}", soup.join(" ")));
        let characters = (0..dice.below(40)).filter_map(|_| {
            let planes = [0x80, 0x2300, 0x11_0000][dice.below(3)];
            char::from_u32(dice.below(planes) as u32)
        });
        assert!(!is_model(&characters.collect::<String>()));
    }
}

#[test]
fn numbers_that_overflow_in_the_algebra_give_no_value() {
    for right in [
        "1e200 * x * dw",
        "x^1000^1000 * dt",
        "x / 1e-320 * dt",
        "(x^1e200)^1e200 * dt",
        "exp(1e308 * 10 * x) * dt",
    ] {
        let found = Model::parse(&format!("ito, state(x), noise(w), dx = {right}"), Parameters::new())
            .and_then(|model| {
                text::Problem::new(&model, &[2.0], 1.0)?
                    .solve(&text::Payoff::new("x"), Tolerance::absolute(1e-3).budget(10_000_000))
            });
        assert!(found.is_err(), "{right}: {found:?}");
    }
}

#[test]
fn text_past_a_limit_is_refused() {
    let parse = |items: &str| {
        Model::parse(&format!("ito, state(x, y), noise(w), dy = dw\n{items}"), Parameters::new())
    };
    let algebra = "terms to work out";
    for (items, words) in [
        (" ".repeat(1 << 20), "past the limit of 1048576"),
        (format!("dx = {}x{} * dw", "(".repeat(10_000), ")".repeat(10_000)), "32 levels of brackets"),
        (format!("dx = {}dw", "-".repeat(100_000)), "2000 tokens"),
        (format!("dx = {} * dw", "x".repeat(100_000)), "a name may take"),
        ("state(z[65535]), dx = dw".into(), "at most 64 coordinates"),
        ("jump(n, rate = 1)\n".repeat(10_000), "at most 32 sources"),
        ("let a = x\n".repeat(10_000), "already taken"),
        ("dx = sum(i = 0..99999, dw)".into(), "at most 4096 terms"),
        ("let f[i] = f[i + 1], dx = f[0] * dw".into(), "without end"),
        ("dx = sum(i = 0..4096, sum(j = 0..4096, sum(k = 0..4096, dw)))".into(), algebra),
        ("let f[i] = if i == 0 { x } else { sin(f[i - 1]) }, dx = sum(i = 0..4096, sum(j = 0..2, 0 * f[2 * i + j])) * dw".into(), algebra),
        ("let f[i] = if i == 0 { x } else { if y > i { sin(f[i - 1]) } else { cos(f[i - 1]) } }, dx = f[200] * dw".into(), algebra),
    ] {
        assert_refused(parse(&items), &[words]);
    }
}
