//! Reads an expression. The limits on an item's size bound how deep this recurses.

use super::token::{Cursor, Parsed};
use super::{Call, Indexed, Kind, Name, Operator, Sum, Syntax, TokenKind};
use crate::diagnostics::Mistake;

/// How tightly comparisons bind.
const COMPARISON: u8 = 3;

/// The operator between two operands that `word` is, and how tightly it binds.
fn infix(word: &str) -> Option<(Operator, u8)> {
    Some(match word {
        "||" => (Operator::Or, 1),
        "&&" => (Operator::And, 2),
        "==" | "!=" => (Operator::Equal { holds: word == "==" }, COMPARISON),
        "<" | "<=" | ">" | ">=" => {
            (Operator::Order { is_greater: word.starts_with('>'), is_strict: word.len() == 1 }, COMPARISON)
        }
        "+" => (Operator::Add, 4),
        "-" => (Operator::Subtract, 4),
        "*" => (Operator::Multiply, 5),
        "/" => (Operator::Divide, 5),
        "%" => (Operator::Remainder, 5),
        _ => return None,
    })
}

impl Cursor<'_> {
    pub(super) fn expression(&mut self) -> Parsed<Syntax> {
        self.tighter_than(0)
    }

    fn tighter_than(&mut self, outer: u8) -> Parsed<Syntax> {
        let (mut left, mut is_comparison) = (self.signed()?, false);
        while let Some((operator, binding)) = infix(self.word(0)).filter(|next| next.1 > outer) {
            if is_comparison && binding == COMPARISON {
                return self.mistake("comparisons do not chain; write each on its own");
            }
            let at = self.span();
            self.position += 1;
            let right = self.tighter_than(binding)?;
            let span = left.span.to(right.span);
            left = Syntax { kind: Kind::Binary(operator, at, [left, right].into()), span };
            is_comparison = binding == COMPARISON;
        }
        Ok(left)
    }

    /// As on paper, `-x^2` is the negative of a square, and `a^b^c` is `a^(b^c)`.
    fn signed(&mut self) -> Parsed<Syntax> {
        let first = self.span();
        let kind = if self.take("-") {
            Kind::Negated(self.signed()?.into())
        } else if self.take("!") {
            Kind::Not(self.signed()?.into())
        } else if self.take("+") {
            self.signed()?.kind
        } else {
            let (base, at) = (self.operand()?, self.span());
            if self.take(".") {
                return self
                    .mistake("write functions as on paper: `sqrt(v)`, not `v.sqrt()` or `np.sqrt(v)`");
            } else if self.take("^") || self.take("**") {
                Kind::Binary(Operator::Power, at, [base, self.signed()?].into())
            } else {
                base.kind
            }
        };
        Ok(Syntax { kind, span: self.since(first) })
    }

    fn operand(&mut self) -> Parsed<Syntax> {
        let first = self.span();
        let kind = match self.peek().map(|token| &token.kind) {
            Some(TokenKind::Number(number)) => {
                self.position += 1;
                Kind::Number(*number)
            }
            Some(TokenKind::Path(path)) => {
                self.position += 1;
                Kind::Constant(Name { text: path.clone(), span: first })
            }
            Some(TokenKind::Symbol("(")) => self.between("(", ")")?.kind,
            Some(TokenKind::Symbol("{")) => self.between("{", "}")?.kind,
            Some(TokenKind::Name(name)) if name == "if" => self.choice()?,
            Some(TokenKind::Name(name)) if name == "sum" && self.word(1) == "(" && self.word(3) == "=" => {
                self.sum()?
            }
            Some(TokenKind::Name(_)) => match self.indexed()? {
                callee if self.word(0) == "(" => {
                    let arguments = self.list(Self::expression)?;
                    Kind::Call(Call { callee, arguments, span: self.since(first) })
                }
                named => Kind::Named(named),
            },
            Some(_) => return self.mistake("expected a number, a name or `(`"),
            None => return self.mistake("expected a number, a name or `(` after this"),
        };
        Ok(Syntax { kind, span: self.since(first) })
    }

    fn between(&mut self, open: &str, close: &str) -> Parsed<Syntax> {
        let first = self.span();
        self.expect(open)?;
        let inner = self.expression()?;
        self.close(close)?;
        Ok(Syntax { span: if open == "[" { inner.span } else { self.since(first) }, ..inner })
    }

    pub(super) fn indexed(&mut self) -> Parsed<Indexed> {
        let mut named = Indexed { name: self.name()?, indices: Vec::new() };
        while self.word(0) == "[" {
            named.indices.push(self.between("[", "]")?);
        }
        Ok(named)
    }

    fn choice(&mut self) -> Parsed<Kind> {
        let keyword = self.name()?;
        let (condition, first) = (self.expression()?, self.between("{", "}")?);
        if !self.take("else") {
            return Err(Mistake::new(&keyword, "an `if` needs an `else`, which may be `else { 0 }`"));
        }
        let second = if self.word(0) == "if" { self.operand()? } else { self.between("{", "}")? };
        Ok(Kind::If([condition, first, second].into()))
    }

    fn sum(&mut self) -> Parsed<Kind> {
        self.position += 2;
        let index = self.name()?;
        self.expect("=")?;
        let (start, is_inclusive) = (self.expression()?, self.take("..="));
        if !is_inclusive && !self.take("..") {
            return self.mistake("expected a range with both its ends; write a sum as `sum(j = 0..3, term)`");
        }
        let ends = [start, self.expression()?];
        self.close(",")?;
        let term = self.expression()?;
        self.take(",");
        self.close(")")?;
        Ok(Kind::Sum(Sum { index, ends, is_inclusive, term }.into()))
    }
}
