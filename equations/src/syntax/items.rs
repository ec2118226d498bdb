//! Reads the items of a model: its settings, definitions and equations.

use super::token::{Cursor, Parsed};
use super::{Indexed, Name, Span, Syntax, Token, TokenKind, Variable};
use crate::diagnostics::{Diagnostics, Mistake, suggestion};

const MAX_TOKENS: usize = 2000;
const MAX_NESTING: usize = 32;
const KEYWORDS: [&str; 9] =
    ["ito", "stratonovich", "state", "noise", "jump", "absorbing", "reflecting", "correlation", "require"];

/// Where the items come from. Only a derive may name Rust's constants.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Derive,
    Text,
}

impl Dialect {
    /// An item as its author would write it.
    pub(crate) fn quote(self, item: &str) -> String {
        if self == Self::Derive { format!("`#[sde({item})]`") } else { format!("`{item}`") }
    }

    /// The word for what holds a number, a curve or a surface.
    pub(crate) fn field(self) -> &'static str {
        if self == Self::Derive { "field" } else { "parameter" }
    }

    pub(crate) fn past_limits(self) -> &'static str {
        if self == Self::Derive { "implement `VectorFieldSystem` by hand" } else { "write a smaller model" }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum FieldKind {
    Number,
    Curve,
    Surface,
    /// A type that is known to be none of those.
    Other(String),
}

/// A field of a model's struct, or a parameter of its text.
#[derive(Clone)]
pub struct Field {
    pub name: Name,
    /// That of its elements, if it is an array.
    pub kind: FieldKind,
    /// One for each index that it takes, where that is written as a number.
    pub lengths: Vec<Option<usize>>,
}

/// One entry of `reflecting(..)` or `absorbing(..)`.
pub(crate) struct Boundary {
    pub(crate) absorbs: bool,
    pub(crate) bound: Syntax,
}

/// When a source of jumps fires.
pub(crate) enum Timing {
    Rate(Syntax),
    /// The field that holds the dates.
    Dates(Name),
}

/// `jump(n, rate = .., j = law(..))`, or the same with `at = field` for the rate.
pub(crate) struct Jump {
    pub(crate) name: Name,
    pub(crate) timing: Timing,
    /// Each with its law.
    pub(crate) marks: Vec<(Name, Syntax)>,
}

pub(crate) struct Correlation {
    pub(crate) drivers: [Indexed; 2],
    pub(crate) value: Syntax,
}

/// Everything that a model says, in order.
pub struct Declaration {
    pub(crate) dialect: Dialect,
    pub(crate) fields: Vec<Field>,
    pub(crate) calculus: Vec<Name>,
    pub states: Vec<Variable>,
    pub drivers: Vec<Variable>,
    pub(crate) jumps: Vec<Jump>,
    pub(crate) boundaries: Vec<Boundary>,
    pub(crate) correlations: Vec<Correlation>,
    /// Each with its text.
    pub(crate) requirements: Vec<(Syntax, String)>,
    pub(crate) definitions: Vec<(Indexed, Syntax)>,
    pub(crate) equations: Vec<(Indexed, Syntax)>,
}

/// The tokens between the commas that stand outside all brackets.
fn items(tokens: &[Token]) -> impl Iterator<Item = &[Token]> {
    let mut depth = 0usize;
    let ends_item = move |token: &Token| {
        depth = (depth + usize::from(token.opens())).saturating_sub(usize::from(token.closes()));
        depth == 0 && matches!(token.word(), "," | ";")
    };
    tokens.split(ends_item).filter(|item| !item.is_empty())
}

/// Runs before the parser, which recurses as deep as an item is long.
fn require_sound(item: &[Token]) -> Parsed<()> {
    let mut open = Vec::new();
    for (count, token) in item.iter().enumerate() {
        if let TokenKind::Mistake(message) = &token.kind {
            return Err(Mistake::new(token.span, message));
        } else if count >= MAX_TOKENS || open.len() > MAX_NESTING {
            let limits = format!("{MAX_TOKENS} tokens or {MAX_NESTING} levels of brackets");
            let message = format!("this item is past the limit of {limits}; name its parts with `let`");
            return Err(Mistake::new(token.span, message));
        } else if token.opens() {
            open.push(token.span);
        } else if token.closes() && open.pop().is_none() {
            return Err(Mistake::new(token.span, "this closes no bracket"));
        }
    }
    open.pop().map_or(Ok(()), |bracket| Err(Mistake::new(bracket, "this bracket is never closed")))
}

/// What `read` makes of the whole of `item`.
fn whole<T>(item: &[Token], read: impl FnOnce(&mut Cursor) -> Parsed<T>) -> Parsed<T> {
    require_sound(item)?;
    let mut input = Cursor::new(item);
    let value = read(&mut input)?;
    input.peek().map_or(Ok(value), |_| input.mistake("expected an operator such as `*`, or a comma"))
}

impl Cursor<'_> {
    fn value(&mut self) -> Parsed<Syntax> {
        self.expect("=")?;
        self.expression()
    }

    fn variable(&mut self) -> Parsed<Variable> {
        let name = self.name()?;
        if !self.take("[") {
            return Ok(Variable { name, length: None });
        }
        match self.peek().map(|token| &token.kind) {
            Some(&TokenKind::Number(length))
                if self.word(1) == "]" && length.fract() == 0.0 && (1.0..65536.0).contains(&length) =>
            {
                self.position += 2;
                Ok(Variable { name, length: Some(length as usize) })
            }
            _ => self.mistake("expected the array's length, as a number above 0: `s[3]`"),
        }
    }

    fn jump(&mut self) -> Parsed<Jump> {
        self.expect("(")?;
        let name = self.name()?;
        let usage = Mistake::new(
            &name,
            format!("write `jump({name}, rate = ..)` or `jump({name}, at = dates)`, and then any marks"),
        );
        if self.word(0) == "[" {
            return self.mistake("jumps do not form arrays; give each source a name of its own");
        }
        let (mut timing, mut marks) = (None, Vec::new());
        while self.take(",") && self.word(0) != ")" {
            let key = self.name().ok().filter(|_| self.word(0) == "=").ok_or_else(|| usage.clone())?;
            let value = self.value()?;
            if key != "rate" && key != "at" {
                marks.push((key, value));
            } else if timing.is_some() {
                return Err(Mistake::new(&key, "a jump has one `rate` or one `at`"));
            } else if key == "rate" {
                timing = Some(Timing::Rate(value));
            } else {
                let field = value.as_named().filter(|named| named.indices.is_empty());
                let mistake = || Mistake::new(&value, "expected a name that holds the dates");
                timing = Some(Timing::Dates(field.ok_or_else(mistake)?.name.clone()));
            }
        }
        self.close(")")?;
        Ok(Jump { timing: timing.ok_or(usage)?, name, marks })
    }
}

impl Declaration {
    /// One with these `fields`, and no items yet.
    pub fn new(dialect: Dialect, fields: Vec<Field>) -> Self {
        Self {
            dialect,
            fields,
            calculus: Vec::new(),
            states: Vec::new(),
            drivers: Vec::new(),
            jumps: Vec::new(),
            boundaries: Vec::new(),
            correlations: Vec::new(),
            requirements: Vec::new(),
            definitions: Vec::new(),
            equations: Vec::new(),
        }
    }

    /// Adds the items that `tokens` make.
    pub fn read(&mut self, tokens: &[Token], diagnostics: &mut Diagnostics) {
        for item in items(tokens) {
            if !diagnostics.is_full() {
                diagnostics.keep(whole(item, |input| self.read_item(input)));
            }
        }
    }

    /// Adds the `let`s with which `tokens` start, and returns the expression with which they end.
    pub fn read_formula(&mut self, tokens: &[Token]) -> Result<Syntax, Mistake> {
        let mut items = items(tokens).peekable();
        while let Some(item) = items.next_if(|item| item[0].word() == "let") {
            whole(item, |input| self.read_item(input))?;
        }
        let last = tokens.last().map_or(Span::default(), |token| token.span);
        let item = items.next().ok_or_else(|| Mistake::new(last, "expected an expression"))?;
        let value = whole(item, |input| input.expression())?;
        let mistake =
            |extra: &[Token]| Mistake::new(extra[0].span, "expected one expression, after any `let`s");
        items.next().map_or(Ok(value), |extra| Err(mistake(extra)))
    }

    pub(crate) fn field(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|field| field.name == *name)
    }

    /// The number of coefficients in an equation: those of dt and of each driver, and for each source of jumps that
    /// of its differential as it is and that of its compensated one.
    pub(crate) fn differentials(&self) -> usize {
        self.first_jump() + 2 * self.jumps.len()
    }

    /// Every mark, with its jump.
    pub(crate) fn marks(&self) -> impl Iterator<Item = (&Jump, &Name)> {
        self.jumps.iter().flat_map(|jump| jump.marks.iter().map(move |(name, _)| (jump, name)))
    }

    pub(crate) fn first_jump(&self) -> usize {
        1 + Variable::count(&self.drivers)
    }

    fn read_item(&mut self, input: &mut Cursor) -> Parsed<()> {
        if input.take("let") {
            self.definitions.push((input.indexed()?, input.value()?));
            return Ok(());
        }
        let left = input.indexed()?;
        let name = left.name.clone();
        match name.as_ref() {
            _ if input.word(0) == "=" || !left.indices.is_empty() => {
                self.equations.push((left, input.value()?))
            }
            "ito" | "itô" | "stratonovich" => self.calculus.push(name),
            "state" => self.states.extend(input.list(Cursor::variable)?),
            "noise" => self.drivers.extend(input.list(Cursor::variable)?),
            "jump" => self.jumps.push(input.jump()?),
            kind @ ("absorbing" | "reflecting") => {
                let boundary = |bound| Boundary { absorbs: kind == "absorbing", bound };
                self.boundaries.extend(input.list(Cursor::expression)?.into_iter().map(boundary));
            }
            "require" => self.requirements.extend(input.list(|input| {
                let first = input.position;
                Ok((input.expression()?, input.text_since(first)))
            })?),
            "correlation" => {
                let mistake = |_| Mistake::new(&name, "write `correlation(w1, w2) = rho`, with two drivers");
                let drivers = input.list(Cursor::indexed)?.try_into().map_err(mistake)?;
                self.correlations.push(Correlation { drivers, value: input.value()? });
            }
            other => {
                let hint = suggestion(other, KEYWORDS).unwrap_or_else(|| {
                    format!("expected an equation, a `let`, or one of {}", KEYWORDS.join(", "))
                });
                return Err(Mistake::new(&name, format!("unknown setting `{other}`; {hint}")));
            }
        }
        Ok(())
    }
}
