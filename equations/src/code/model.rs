//! A whole model.

use std::collections::HashMap;

use super::builder::Code;
use super::variant::Writer;
use super::{Input, Operation, Parameter, Place, Routine, Variant};
use crate::analysis::{Analysis, report};
use crate::check::System;
use crate::syntax::Name;

/// Its level is an output of [`Method::WallLevels`](super::Method::WallLevels).
#[derive(Clone, Copy, Debug)]
pub struct Wall {
    pub coordinate: usize,
    pub is_floor: bool,
    pub absorbs: bool,
}

/// A source of jumps.
#[derive(Debug)]
pub struct Source {
    pub name: Name,
    /// The field that holds its dates, unless it has a rate.
    pub dates: Option<Name>,
    pub marks: usize,
}

/// That a margin is not negative, or is positive if `is_strict`.
#[derive(Debug)]
pub struct Condition {
    pub is_strict: bool,
    pub allowed: String,
}

#[derive(Debug)]
pub struct Conditions {
    /// It reads the parameters and the time, and has an output for each condition.
    pub margins: Routine,
    pub list: Vec<Condition>,
}

#[derive(Debug)]
pub struct Model {
    pub coordinates: Vec<String>,
    pub drivers: usize,
    /// The means come last. The function of each reads the parameters and one mark.
    pub parameters: Vec<Parameter<Routine>>,
    /// For each parameter, the one with which a sensitivity moves it.
    pub movers: Vec<usize>,
    /// For each parameter, the name by which a sensitivity asks for it, which is empty if none may.
    pub offered: Vec<String>,
    /// Those that are looked up.
    pub curves: Vec<Place>,
    /// Each with whether its first argument is ever the time itself.
    pub surfaces: Vec<(Place, bool)>,
    pub absorbing: Vec<bool>,
    pub non_negative: Vec<bool>,
    pub walls: Vec<Wall>,
    pub jumps: Vec<Source>,
    /// The coordinates that are square-root factors.
    pub factors: Vec<usize>,
    pub main: Variant,
    /// With multiples of the diffusion fields taken out of the drift, if that gives it more closed forms.
    pub shifted: Option<Variant>,
    /// What is left without the square-root factors, if there are any.
    pub residual: Option<Variant>,
    pub fixed_conditions: Conditions,
    pub timed_conditions: Conditions,
    /// A report for people.
    pub derivation: String,
}

fn conditions(system: &System, is_timed: bool) -> Conditions {
    let own: Vec<_> = system.conditions.iter().filter(|condition| condition.is_timed() == is_timed).collect();
    let list = own
        .iter()
        .map(|condition| Condition { is_strict: condition.strict, allowed: condition.allowed.clone() });
    let margins =
        Code::routine(None, |code| own.iter().map(|condition| code.value(condition.margin)).collect());
    Conditions { margins, list: list.collect() }
}

/// A curve may be both a line in time and a table, and a sensitivity shifts it in both roles.
fn movers(system: &System) -> Vec<usize> {
    let twins: HashMap<_, _> = system.twins.iter().rev().map(|&[first, second]| (second, first)).collect();
    let mut firsts = HashMap::new();
    let mover = |(index, parameter): (usize, &Parameter<_>)| {
        let first = parameter.place().map_or(index, |place| *firsts.entry(place.name()).or_insert(index));
        twins.get(&index).copied().unwrap_or(first)
    };
    system.parameters.iter().enumerate().map(mover).collect()
}

impl Model {
    pub(crate) fn new(analysis: &Analysis) -> Self {
        let Analysis { system, splitting, shifted, square_roots, .. } = analysis;
        let main = Writer::new(analysis, splitting, &system.drift).with_calculus().finish(system.ito);
        let shifted = shifted.as_ref().map(|(shifts, shifted)| {
            Writer::new(analysis, shifted, &shifted.drift).with_shifts(shifts).finish(false)
        });
        let residual = square_roots.as_ref().map(|lift| {
            let writer = Writer::new(analysis, &lift.residual, &lift.residual.drift);
            writer.with_carriers(&lift.carriers, &lift.carry_flows).finish(false)
        });
        let (fixed_conditions, timed_conditions) = (conditions(system, false), conditions(system, true));
        let of_mark = |(mark, function)| {
            Code::routine(None, |code| {
                code.mark(mark, &system.jumps.laws[mark], 0);
                vec![code.guarded(function)]
            })
        };

        let (sources, movers) = (&system.jumps.sources, movers(system));
        let offered = |(index, parameter): (usize, &Parameter<_>)| {
            let holds_dates = |place: &Place| {
                sources.iter().flat_map(|source| &source.dates).any(|dates| *dates == place.field)
            };
            let place = parameter.place().filter(|place| movers[index] == index && !holds_dates(place));
            place.map(Place::name).unwrap_or_default()
        };
        Self {
            coordinates: system.names.states.clone(),
            drivers: system.drivers.len(),
            parameters: system.parameters.iter().map(|parameter| parameter.clone().map(of_mark)).collect(),
            offered: system.parameters.iter().enumerate().map(offered).collect(),
            movers,
            curves: system.curves.clone(),
            surfaces: system.surfaces.clone(),
            absorbing: system.absorbing.clone(),
            non_negative: analysis.non_negative.clone(),
            walls: (system.walls.iter())
                .map(|wall| Wall {
                    coordinate: wall.coordinate,
                    is_floor: wall.is_floor,
                    absorbs: wall.absorbs,
                })
                .collect(),
            jumps: (sources.iter())
                .map(|source| Source {
                    name: source.name.clone(),
                    dates: source.dates.clone(),
                    marks: source.marks.len(),
                })
                .collect(),
            factors: square_roots
                .iter()
                .flat_map(|lift| &lift.factors)
                .map(|factor| factor.coordinate)
                .collect(),
            main,
            shifted,
            residual,
            fixed_conditions,
            timed_conditions,
            derivation: report(analysis),
        }
    }

    /// The parameters that are shown if number `index` of the `conditions` fails.
    pub fn shown(&self, conditions: &Conditions, index: usize) -> Vec<usize> {
        let Routine { instructions, outputs } = &conditions.margins;
        let (mut is_read, mut shown) = (vec![false; outputs[index] + 1], Vec::new());
        is_read[outputs[index]] = true;
        for slot in (0..is_read.len()).rev() {
            if is_read[slot] {
                instructions[slot].operands.iter().for_each(|&operand| is_read[operand] = true);
                if let Operation::Input(Input::Parameter(parameter)) = instructions[slot].operation {
                    shown.push(parameter);
                }
            }
        }
        shown.retain(|&index| {
            matches!(
                self.parameters[index],
                Parameter::Number(_) | Parameter::Intercept(_) | Parameter::Constant(_)
            )
        });
        shown.sort_unstable();
        shown
    }

    /// How many of the parameters are given, and not worked out as means.
    pub fn given_parameters(&self) -> usize {
        self.parameters.iter().take_while(|parameter| !matches!(parameter, Parameter::Mean { .. })).count()
    }

    /// The curves whose knots are times at which the fields jump or bend.
    pub fn timed_curves(&self) -> impl Iterator<Item = &Place> {
        self.parameters.iter().filter_map(|parameter| {
            if let Parameter::Intercept(place) = parameter { Some(place) } else { None }
        })
    }

    /// The same for surfaces.
    pub fn timed_surfaces(&self) -> impl Iterator<Item = &Place> {
        self.surfaces.iter().filter_map(|(place, is_timed)| is_timed.then_some(place))
    }
}
