//! The item `jump(..)`: when a source fires, its marks, and what it does to each coordinate.

use std::ops::Range;

use super::compensator::Compensator;
use super::law::Law;
use super::scope::{Scope, Value};
use super::{Condition, Field, radicands};
use crate::diagnostics::suggestion;
use crate::symbolic::{Dependence, Expr};
use crate::syntax::{self, Call, Name, Timing};

const MAX_MARKS: usize = 8;

pub(crate) struct Source {
    pub(crate) name: Name,
    /// The field that holds its dates, unless it has a rate.
    pub(crate) dates: Option<Name>,
    pub(crate) rate: Expr,
    /// The positions of its marks among those of all sources.
    pub(crate) marks: Range<usize>,
    pub(crate) effect: Field,
}

#[derive(Default)]
pub(crate) struct Jumps {
    pub(crate) sources: Vec<Source>,
    /// For each mark.
    pub(crate) laws: Vec<Law>,
}

impl Jumps {
    /// Reads every source, and moves its coefficients out of the `rows`. Their compensators join the drift.
    pub(super) fn read(
        rows: &mut [Vec<Expr>],
        scope: &mut Scope,
        conditions: &mut Vec<Condition>,
    ) -> Option<Self> {
        let (declaration, mut jumps) = (scope.declaration, Self::default());
        for (index, jump) in declaration.jumps.iter().enumerate() {
            let (column, first) = (declaration.first_jump() + 2 * index, jumps.laws.len());
            let rate = Self::rate(jump, scope)?;
            jumps.read_marks(jump, scope, conditions)?;
            let source = Source {
                name: jump.name.clone(),
                dates: if let Timing::Dates(field) = &jump.timing { Some(field.clone()) } else { None },
                rate,
                marks: first..jumps.laws.len(),
                effect: rows.iter().map(|row| row[column] + row[column + 1]).collect(),
            };
            if source
                .effect
                .iter()
                .flat_map(|effect| effect.marks())
                .any(|mark| !source.marks.contains(&mark))
            {
                return scope.diagnostics.refuse(
                    &jump.name,
                    format!("the coefficient of `d{}` holds the mark of another jump", jump.name),
                );
            }
            for row in rows.iter_mut().filter(|row| row[column + 1] != Expr::ZERO) {
                if source.dates.is_some() {
                    return scope
                        .diagnostics
                        .refuse(&jump.name, "a jump with dates has no rate, so it cannot be compensated");
                }
                let mean = Compensator { source: &source, laws: &jumps.laws, scope, conditions }
                    .mean(row[column + 1])?;
                row[0] = row[0] - rate * mean;
            }
            jumps.sources.push(source);
        }
        rows.iter_mut().for_each(|row| row.truncate(declaration.first_jump()));
        if let Some(&mark) =
            rows.iter().flatten().flat_map(|coefficient| coefficient.marks()).collect::<Vec<_>>().first()
        {
            let (jump, name) = declaration.marks().nth(mark)?;
            return scope.diagnostics.refuse(
                name,
                format!("the mark `{name}` may stand only in a coefficient of `d{}`", jump.name),
            );
        }
        Some(jumps)
    }

    /// The rate, or 0 for a source with dates.
    fn rate(jump: &syntax::Jump, scope: &mut Scope) -> Option<Expr> {
        match &jump.timing {
            Timing::Rate(syntax) => {
                Some(scope.plain(syntax)?).filter(|rate| !rate.depends_on(Dependence::MARK)).or_else(|| {
                    scope.diagnostics.refuse(
                        syntax,
                        "a rate cannot depend on a mark, which is drawn only once the jump fires",
                    )
                })
            }
            Timing::Dates(field) if scope.declaration.field(field.as_ref()).is_some() => Some(Expr::ZERO),
            Timing::Dates(field) => {
                let hint =
                    suggestion(field.as_ref(), scope.declaration.fields.iter().map(|field| &field.name));
                let kind = scope.declaration.dialect.field();
                let hint = hint.unwrap_or_else(|| "add one that holds a list of dates".into());
                scope.diagnostics.refuse(field, format!("`{field}` is not a {kind}; {hint}"))
            }
        }
    }

    fn read_marks(
        &mut self,
        jump: &syntax::Jump,
        scope: &mut Scope,
        conditions: &mut Vec<Condition>,
    ) -> Option<()> {
        let first = self.laws.len();
        if let Some((extra, _)) = jump.marks.get(MAX_MARKS) {
            return scope.diagnostics.refuse(extra, format!("a jump may have at most {MAX_MARKS} marks"));
        }
        for (name, syntax) in &jump.marks {
            let (law, earlier) = (Law::read(syntax, scope)?, first..self.laws.len());
            if law
                .arguments()
                .iter()
                .flat_map(|argument| argument.marks())
                .any(|mark| !earlier.contains(&mark))
            {
                return scope
                    .diagnostics
                    .refuse(syntax, "a law may depend only on the earlier marks of its own jump");
            }
            // What depends on the state or on a mark is checked as each jump is drawn.
            let margins = law
                .margins()
                .into_iter()
                .filter(|(margin, _)| !margin.depends_on(Dependence::STATE | Dependence::MARK));
            conditions.extend(margins.map(|(margin, rule)| Condition {
                margin,
                strict: false,
                allowed: format!("such that the law of {name} has {rule}"),
            }));
            self.laws.push(law);
        }
        Some(())
    }

    /// The bases of the roots in the rates, the laws and the effects, which must not be negative.
    pub(crate) fn radicands(&self) -> Vec<Expr> {
        let of_laws = self.laws.iter().flat_map(|law| law.arguments().to_vec());
        let all = self
            .sources
            .iter()
            .flat_map(|source| source.effect.iter().copied().chain([source.rate]))
            .chain(of_laws);
        radicands(all).into_iter().filter(|base| !base.depends_on(Dependence::MARK)).collect()
    }
}

impl Scope<'_> {
    /// `compensated(terms)`, whose coefficients become those of the compensated differentials.
    pub(super) fn compensated(&mut self, call: &Call) -> Option<Value> {
        let usage = "`compensated` takes the differential of a jump, as in `compensated(dn)`";
        let first = self.declaration.first_jump();
        let Some(argument) = call.arguments.first().filter(|_| call.arguments.len() == 1) else {
            return self.diagnostics.refuse(call, usage);
        };
        match self.lower(argument)? {
            Value::Form(mut coefficients)
                if coefficients[..first].iter().all(|&other| other == Expr::ZERO) =>
            {
                coefficients[first..]
                    .chunks_mut(2)
                    .for_each(|pair| (pair[0], pair[1]) = (Expr::ZERO, pair[0] + pair[1]));
                Some(Value::Form(coefficients))
            }
            _ => self.diagnostics.refuse(argument, usage),
        }
    }
}
