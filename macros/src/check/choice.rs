//! `if` and its conditions.

use syn::{BinOp, Stmt, UnOp};

use super::scope::{Scope, Value};
use crate::symbolic::{Expr, Function};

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
    pub(super) fn choice(&mut self, choice: &syn::ExprIf) -> Option<Value> {
        let Some((_, otherwise)) = &choice.else_branch else {
            return self
                .diagnostics
                .refuse(choice.if_token, "an `if` needs an `else`, which may be `else { 0 }`");
        };
        match self.test(&choice.cond)? {
            Test::Known(true) => self.branch(&choice.then_branch),
            Test::Known(false) => self.lower(otherwise),
            test => {
                let (first, second) = (self.branch(&choice.then_branch), self.lower(otherwise));
                self.combine([first?, second?], [&choice.then_branch, otherwise], |a, b| test.pick(a, b))
            }
        }
    }

    pub(super) fn branch(&mut self, block: &syn::Block) -> Option<Value> {
        match &block.stmts[..] {
            [Stmt::Expr(value, None)] => self.lower(value),
            _ => self.diagnostics.refuse(block, "a branch holds one expression, with no semicolon"),
        }
    }

    fn test(&mut self, syntax: &syn::Expr) -> Option<Test> {
        let expected = "expected a comparison such as `x < 0`, or several joined by `&&`, `||` and `!`";
        let syn::ExprBinary { left, op, right, .. } = match syntax {
            syn::Expr::Paren(inner) => return self.test(&inner.expr),
            syn::Expr::Group(inner) => return self.test(&inner.expr),
            syn::Expr::Unary(unary) if matches!(unary.op, UnOp::Not(_)) => {
                return self.test(&unary.expr).map(Test::negated);
            }
            syn::Expr::Binary(binary) => binary,
            _ => return self.diagnostics.refuse(syntax, expected),
        };
        let mut excess = || Some(self.plain(left)? - self.plain(right)?);
        Some(match op {
            BinOp::Gt(_) => Test::positive(excess()?),
            BinOp::Lt(_) => Test::positive(-excess()?),
            BinOp::Le(_) => Test::positive(excess()?).negated(),
            BinOp::Ge(_) => Test::positive(-excess()?).negated(),
            BinOp::Eq(_) | BinOp::Ne(_) => match excess()?.as_number() {
                Some(excess) => Test::Known((excess == 0.0) == matches!(op, BinOp::Eq(_))),
                None => {
                    return self
                        .diagnostics
                        .refuse(op, "only indices and numbers can be equal; use `<`, `<=`, `>` or `>=`");
                }
            },
            BinOp::And(_) | BinOp::Or(_) => {
                // "a or b" is "not (not a and not b)".
                let flip = |test: Test| if matches!(op, BinOp::Or(_)) { test.negated() } else { test };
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
