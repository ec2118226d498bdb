//! The step in Itô form, which converges wherever the equation has a meaning.

use super::Steps;
use crate::engine::Pricer;
use crate::error::Result;
use crate::model::inspection::Kind;
use crate::pilot::{Feature, Shape};
use crate::solve::effort::Ending;
use crate::solve::task::Task;

pub(super) struct ItoForm;

impl Steps for ItoForm {
    fn name(&self) -> &'static str {
        "the step in Itô form"
    }

    fn cannot_handle(&self, _: &Task, feature: &Feature) -> bool {
        matches!(feature.shape, Shape::Drift(Kind::Pole) | Shape::Noise(Kind::Pole))
    }

    fn with_pricer(&self, task: &Task, work: &mut dyn FnMut(Pricer) -> Result<Ending>) -> Result<Ending> {
        if task.quantity.needs_smooth_steps() {
            return Ok(Ending::Declined("it takes derivatives by plain differences only".into()));
        }
        work(task.inspected.in_ito_form(&task.pricer))
    }
}
