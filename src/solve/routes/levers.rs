//! The routes that take a lever: conditioning, and exact steps.

use std::cell::Cell;

use super::Route;
use super::quadrature::Quadrature;
use crate::error::Result;
use crate::levers::{Reformulation, Subject, Unsuited};
use crate::model::inspection::Kind;
use crate::pilot::{Feature, Shape};
use crate::solve::effort::{Effort, Ending};
use crate::solve::refinement::Refinement;
use crate::solve::task::{Quantity, Task};

/// Integrates the Gaussian coordinates out. A model that has no others is first left to the sparse grid.
pub(super) struct Conditioning {
    pub(super) is_driven: bool,
}

/// Exact steps with the payoffs as they are, where splitting copes badly.
pub(super) struct ExactSteps;

impl Route for Conditioning {
    fn name(&self) -> String {
        "conditioning".into()
    }

    /// What it cannot handle depends on the steps that it comes to take.
    fn cannot_handle(&self, _: &Task, _: &Feature) -> bool {
        false
    }

    fn run(&self, task: &Task, _: Option<&Feature>, effort: &mut Effort) -> Result<Ending> {
        let took_exact_steps = Cell::new(false);
        let mut run = |exact| {
            with_lever(task, effort, |subject| {
                let split =
                    subject.split().ok().filter(|split| split.has_driving_coordinates() == self.is_driven)?;
                let conditioned = subject.conditioned(split, exact, task.quantity.start_derivative);
                Some(conditioned.inspect(|found| took_exact_steps.set(found.plan.exact_noise)))
            })
        };
        match run(None)? {
            // Splitting has no tables, so it can go on to digits that theirs do not hold.
            Ending::Declined(_) if took_exact_steps.get() && self.is_driven => run(Some(false)),
            ending => Ok(ending),
        }
    }
}

impl Route for ExactSteps {
    fn name(&self) -> String {
        "exact steps".into()
    }

    fn cannot_handle(&self, _: &Task, _: &Feature) -> bool {
        false
    }

    fn run(&self, task: &Task, _: Option<&Feature>, effort: &mut Effort) -> Result<Ending> {
        // Paths that stay far from zero are absorbed too seldom to matter.
        let is_near = |feature: &Feature| feature.distance == 0.0 || feature.shape != Shape::Absorption;
        with_lever(task, effort, |subject| {
            task.features.iter().all(is_near).then(|| subject.exact(false).ok().map(Ok))?
        })
    }
}

/// Runs what `reformulate` makes of the problem. It gives `None` where the lever is not worth a mention.
fn with_lever(
    task: &Task,
    effort: &mut Effort,
    reformulate: impl for<'a> FnOnce(Subject<'a>) -> Option<Result<Reformulation<'a>, Unsuited>>,
) -> Result<Ending> {
    if task.scheme_given {
        return Ok(Ending::NotTried);
    }
    let pricer = task.pricer.clone().with_scenarios(&task.quantity.for_witness);
    let times = task.pilot.first_grid().times(2)?;
    let subject =
        Subject { inspected: task.inspected, pricer: &pricer, found: &task.pilot.found, times: &times };
    let reformulation = match reformulate(subject) {
        None => return Ok(Ending::NotTried),
        Some(Err(reason)) => return Ok(Ending::Declined(reason.into())),
        Some(Ok(reformulation)) => reformulation,
    };

    // Exact steps are taken only where the equations hold no switch but those of their zeros.
    let cannot_handle = |feature: &Feature| match feature.shape {
        _ if reformulation.plan.exact_noise => false,
        Shape::Edge { edge, .. } => {
            edge.level != 0.0 || !reformulation.safe_at_zero.contains(&edge.coordinate)
        }
        shape => shape != Shape::Drift(Kind::Kink),
    };
    // A coordinate that is integrated out is lognormal if it has an edge, and only the pilot's steps reach that.
    let is_real = |feature: &&Feature| reformulation.plan.exact_noise || feature.shape != Shape::Absorption;
    let features: Vec<_> = task.features.iter().filter(is_real).cloned().collect();
    let quantity = Quantity {
        preintegrated: false,
        magnification: if reformulation.differentiates { 1.0 } else { task.quantity.magnification },
        ..task.quantity.clone()
    };
    let task = &Task {
        pricer: reformulation.pricer(&pricer),
        quantity: &quantity,
        features: &features,
        barrier_order: Ok(f64::INFINITY),
        ..*task
    };
    let ignored = task.nearest(cannot_handle);
    if let Some(feature) = ignored.filter(|feature| feature.distance == 0.0) {
        return Ok(Ending::Declined(feature.to_string()));
    }

    let is_smooth = |feature: &Feature| {
        reformulation.plan.exact_noise || feature.distance > 0.0 || feature.shape != Shape::Drift(Kind::Kink)
    };
    let by_quadrature = match task.pricer.plan.shape.rows() > 0 && task.features.iter().all(is_smooth) {
        true => Quadrature.run(task, ignored, effort),
        false => Ok(Ending::NotTried),
    };
    let ending = by_quadrature.and_then(|ending| match ending {
        Ending::Declined(_) | Ending::NotTried => {
            Refinement::new(task, task.pricer.clone(), ignored).run(effort)
        }
        ended => Ok(ended),
    });
    match ending {
        Err(error) if error.is_blow_up() => Ok(Ending::Declined("its steps did not stay finite".into())),
        other => other,
    }
}
