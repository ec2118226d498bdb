//! The scheme that the user has named, or else [`Automatic`](crate::Automatic).

use super::Steps;
use crate::engine::Pricer;
use crate::error::Result;
use crate::model::inspection::Kind;
use crate::pilot::{Feature, Shape};
use crate::solve::effort::Ending;
use crate::solve::task::Task;

pub(super) struct ChosenScheme;

impl Steps for ChosenScheme {
    fn name(&self) -> &'static str {
        "the first choice of scheme"
    }

    fn cannot_handle(&self, task: &Task, feature: &Feature) -> bool {
        // Flows do converge across these, but at no better order than the far cheaper step in Itô form.
        let is_slow =
            matches!(feature.shape, Shape::Noise(Kind::Kink) | Shape::Drift(Kind::Jump | Kind::Root));
        feature.misleads(&task.pricer.plan)
            || task.quantity.follows_tangents() && feature.hides_from_tangents(&task.pricer.plan)
            || is_slow && !task.scheme_given
    }

    fn with_pricer(&self, task: &Task, work: &mut dyn FnMut(Pricer) -> Result<Ending>) -> Result<Ending> {
        work(task.pricer.clone())
    }
}
