//! The routes to an answer. Each states what it assumes, and is taken only where the pilot allows it.

mod factors;
mod ito;
mod levers;
mod quadrature;
mod scheme;

use super::effort::{Effort, Ending};
use super::exercise::{one_path, regression};
use super::mesh;
use super::refinement::Refinement;
use super::task::Task;
use crate::engine::Pricer;
use crate::error::Result;
use crate::pilot::Feature;

pub(super) trait Route {
    /// What the findings call it.
    fn name(&self) -> String;

    /// Whether the route's answer may be wrong on the paths that come to `feature`.
    fn cannot_handle(&self, task: &Task, feature: &Feature) -> bool;

    /// Refines until the tolerance is met or cannot be, and leaves the result in `effort.best`. `ignored` is the
    /// nearest feature that it cannot handle, which ordinary paths do not reach.
    fn run(&self, task: &Task, ignored: Option<&Feature>, effort: &mut Effort) -> Result<Ending>;
}

/// A way to step the model's own state.
trait Steps {
    fn name(&self) -> &'static str;

    fn cannot_handle(&self, task: &Task, feature: &Feature) -> bool;

    /// Hands `work` the problem of `task` under these steps.
    fn with_pricer(&self, task: &Task, work: &mut dyn FnMut(Pricer) -> Result<Ending>) -> Result<Ending>;
}

/// A way to average over the noise, under any `Steps`. With it come the words that the findings put before the name
/// of the steps.
type Method = (&'static str, fn(&Task, Pricer, Option<&Feature>, &mut Effort) -> Result<Ending>);

const SAMPLING: Method =
    ("", |task, pricer, ignored, effort| Refinement::new(task, pricer, ignored).run(effort));
const ONE_PATH: Method = ("one path under ", one_path::run);
const MESH: Method = ("the mesh under ", mesh::run);
const REGRESSION: Method = ("regression under ", regression::run);

impl<S: Steps> Route for (Method, S) {
    fn name(&self) -> String {
        let ((words, _), steps) = self;
        format!("{words}{}", steps.name())
    }

    fn cannot_handle(&self, task: &Task, feature: &Feature) -> bool {
        self.1.cannot_handle(task, feature)
    }

    fn run(&self, task: &Task, ignored: Option<&Feature>, effort: &mut Effort) -> Result<Ending> {
        let ((_, method), steps) = self;
        steps.with_pricer(task, &mut |pricer| method(task, pricer, ignored, effort))
    }
}

/// Every route. Each list is in the order in which they are tried: the fastest first, and the one that assumes least last.
pub(super) struct Routes<'a> {
    /// Those that run paths forwards, and so serve any payoff but an `Exercise`.
    pub(super) forwards: Vec<Box<dyn Route + 'a>>,
    /// Those that serve an `Exercise` without noise, on a mesh, and past a mesh's reach. The mesh serves other payoffs too.
    pub(super) one_path: Vec<Box<dyn Route + 'a>>,
    pub(super) mesh: Vec<Box<dyn Route + 'a>>,
    pub(super) regression: Vec<Box<dyn Route + 'a>>,
}

impl<'a> Routes<'a> {
    pub(super) fn new(process: &'a dyn factors::Factored) -> Self {
        let under_all_steps = |method: Method| -> Vec<Box<dyn Route + 'a>> {
            vec![
                Box::new((method, scheme::ChosenScheme)),
                Box::new((method, factors::FoundFactors(process))),
                Box::new((method, ito::ItoForm)),
            ]
        };
        let mut forwards: Vec<Box<dyn Route>> = vec![
            Box::new(levers::Conditioning { is_driven: true }),
            Box::new(quadrature::Quadrature),
            Box::new(levers::Conditioning { is_driven: false }),
            Box::new(levers::ExactSteps),
        ];
        forwards.extend(under_all_steps(SAMPLING));
        Self {
            forwards,
            one_path: under_all_steps(ONE_PATH),
            mesh: under_all_steps(MESH),
            regression: under_all_steps(REGRESSION),
        }
    }
}
