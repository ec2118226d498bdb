//! Sampling under the step in Itô form, which converges wherever the equation has a meaning.

use super::Route;
use crate::error::Result;
use crate::model::inspection::Kind;
use crate::pilot::{Feature, Shape};
use crate::solve::effort::Effort;
use crate::solve::refinement::{Ending, Refinement};
use crate::solve::task::Task;

pub(super) struct ItoForm;

impl Route for ItoForm {
    fn name(&self) -> &'static str {
        "the step in Itô form"
    }

    fn cannot_handle(&self, _: &Task, feature: &Feature) -> bool {
        matches!(feature.shape, Shape::Drift(Kind::Pole) | Shape::Noise(Kind::Pole))
    }

    fn run(&self, task: &Task, ignored: Option<&Feature>, effort: &mut Effort) -> Result<Ending> {
        if task.quantity.needs_smooth_steps() {
            return Ok(Ending::Declined("it takes derivatives by plain differences only".into()));
        }
        Refinement::new(task, task.inspected.in_ito_form(&task.pricer), ignored).run(effort)
    }
}
