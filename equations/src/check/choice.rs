//! `if` and its conditions.

use super::scope::{Scope, Value};
use crate::symbolic::{Expr, Function};
use crate::syntax::{Kind, Operator, Syntax};

/// A condition, made of margins that are positive or not.
enum Test {
    Known(bool),
    Positive(Expr),
    Not(Box<Test>),
    Both(Box<[Test; 2]>),
}

impl Test {
    fn positive(margin: Expr) -> Self {
        margin.as_number().map_or(Self::Positive(margin), |margin| Self::Known(margin > 0.0))
    }

    fn negated(self) -> Self {
        if let Self::Known(holds) = self { Self::Known(!holds) } else { Self::Not(self.into()) }
    }

    fn pick(&self, first: Expr, second: Expr) -> Expr {
        match self {
            Self::Known(true) => first,
            Self::Known(false) => second,
            Self::Positive(margin) => Expr::call(Function::If, &[*margin, first, second]),
            Self::Not(test) => test.pick(second, first),
            Self::Both(tests) => tests[0].pick(tests[1].pick(first, second), second),
        }
    }
}

impl Scope<'_> {
    /// What a condition on the indices rules out is not read, so it may hold an index that is out of range.
    pub(super) fn choice(&mut self, [condition, then, otherwise]: &[Syntax; 3]) -> Option<Value> {
        match self.test(condition)? {
            Test::Known(true) => self.lower(then),
            Test::Known(false) => self.lower(otherwise),
            test => {
                let (first, second) = (self.lower(then), self.lower(otherwise));
                self.combine([first?, second?], [then, otherwise], |a, b| test.pick(a, b))
            }
        }
    }

    fn test(&mut self, syntax: &Syntax) -> Option<Test> {
        let expected = "expected a comparison such as `x < 0`, or several joined by `&&`, `||` and `!`";
        let (operator, at, [left, right]) = match &syntax.kind {
            Kind::Not(inner) => return self.test(inner).map(Test::negated),
            Kind::Binary(operator, at, sides) => (*operator, *at, &**sides),
            _ => return self.diagnostics.refuse(syntax, expected),
        };
        let mut excess = || Some(self.plain(left)? - self.plain(right)?);
        Some(match operator {
            Operator::Order { is_greater, is_strict } => {
                let test = Test::positive(if is_greater == is_strict { excess()? } else { -excess()? });
                if is_strict { test } else { test.negated() }
            }
            Operator::Equal { holds } => match excess()?.as_number() {
                Some(excess) => Test::Known((excess == 0.0) == holds),
                None => {
                    return self
                        .diagnostics
                        .refuse(at, "only indices and numbers can be equal; use `<`, `<=`, `>` or `>=`");
                }
            },
            Operator::And | Operator::Or => {
                // "a or b" is "not (not a and not b)".
                let flip = |test: Test| if operator == Operator::Or { test.negated() } else { test };
                flip(match flip(self.test(left)?) {
                    Test::Known(false) => Test::Known(false),
                    first => match (first, flip(self.test(right)?)) {
                        (_, Test::Known(false)) => Test::Known(false),
                        (Test::Known(_), second) => second,
                        (first, second) => Test::Both([first, second].into()),
                    },
                })
            }
            _ => return self.diagnostics.refuse(syntax, expected),
        })
    }
}
