//! A problem, and each thing that can be asked of it.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use weak_sde::{Error, Sensitivity, Tolerance, text};

use crate::errors::OrRaise;
use crate::model::Model;
use crate::payoff::Payoff;
use crate::pipeline::{self, AnyGrid};
use crate::results::{EstimateFields, SolutionFields, StudyFields, in_words};
use crate::run::Run;
use crate::scheme::AnyScheme;
use crate::settings::{Settings, whole};

#[pyclass(frozen)]
pub(crate) struct Problem {
    model: text::Model,
    start: Vec<f64>,
    times: [f64; 2],
}

type Array<'py> = Bound<'py, PyArray1<f64>>;

/// The tolerance, and the scheme if one is given.
fn goal(goal: &Bound<PyAny>) -> PyResult<(Tolerance, Option<AnyScheme>)> {
    let goal = Settings(goal);
    let tolerance =
        match (goal.optional("tolerance", Settings::number)?, goal.optional("relative", Settings::number)?) {
            (Some(absolute), None) => Tolerance::absolute(absolute),
            (None, Some(relative)) => Tolerance::relative(relative),
            (Some(absolute), Some(relative)) => Tolerance::relative(relative).or_absolute(absolute),
            (None, None) => {
                return Err(Error::invalid("tolerance", None::<f64>, "given, unless `relative` is"))
                    .or_raise();
            }
        };
    let tolerance =
        goal.optional("budget", Settings::whole)?.map_or(tolerance, |budget| tolerance.budget(budget));
    let scheme = goal.optional("scheme", |goal, name| AnyScheme::read(&goal.get(name)?))?;
    Ok((tolerance.seed(goal.whole("seed")?), scheme))
}

/// The derivative in each list of `names`. One that is no coordinate's is taken for a parameter's.
fn sensitivities<'a>(
    problem: &text::Problem,
    names: &'a [Vec<String>],
) -> Result<Vec<Sensitivity<'a>>, Error> {
    let sensitivity = |names: &'a Vec<String>| {
        let inputs: Vec<_> =
            names.iter().map(|name| problem.coordinate(name).map_err(|_| name.as_str())).collect();
        Ok(match inputs[..] {
            [] => Sensitivity::Value,
            [Ok(k)] => Sensitivity::Start(k),
            [Err(name)] => Sensitivity::Parameter(name),
            [Ok(j), Ok(k)] => Sensitivity::Starts(j, k),
            [Ok(k), Err(name)] | [Err(name), Ok(k)] => Sensitivity::StartAndParameter(k, name),
            [Err(first), Err(second)] => Sensitivity::Parameters(first, second),
            _ => return Err(Error::invalid("a sensitivity", names, "in at most two names")),
        })
    };
    names.iter().map(sensitivity).collect()
}

fn inner(payoffs: Vec<Payoff>) -> Vec<text::Payoff> {
    payoffs.into_iter().map(|payoff| payoff.0).collect()
}

impl Problem {
    fn checked(&self) -> Result<text::Problem<'_>, Error> {
        text::Problem::between(&self.model, &self.start, self.times[0], self.times[1])
    }

    fn run<T: Send>(
        &self,
        run: &Bound<Run>,
        work: impl FnOnce(text::Problem) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let (py, run) = (run.py(), run.get());
        run.finish(py, || work(self.checked()?.with_observer(&|progress| run.observe(progress))))
    }

    fn each<T: Send, F: From<T>>(
        &self,
        run: &Bound<Run>,
        work: impl FnOnce(text::Problem) -> Result<Vec<T>, Error> + Send,
    ) -> PyResult<Vec<F>> {
        Ok(self.run(run, work)?.into_iter().map(F::from).collect())
    }
}

#[pymethods]
impl Problem {
    #[new]
    fn new(model: &Model, start: Vec<f64>, start_time: f64, end_time: f64) -> PyResult<Self> {
        let problem = Self { model: model.0.clone(), start, times: [start_time, end_time] };
        if start_time == 0.0 {
            // Its error speaks of the horizon.
            text::Problem::new(&problem.model, &problem.start, end_time).or_raise()?;
        }
        problem.checked().or_raise()?;
        Ok(problem)
    }

    fn solve(
        &self,
        run: &Bound<Run>,
        payoffs: Vec<Payoff>,
        within: &Bound<PyAny>,
    ) -> PyResult<Vec<SolutionFields>> {
        let ((tolerance, scheme), payoffs) = (goal(within)?, inner(payoffs));
        self.each(run, |problem| match scheme {
            Some(scheme) => problem.solve_all(&payoffs, tolerance.scheme(scheme)),
            None => problem.solve_all(&payoffs, tolerance),
        })
    }

    fn solve_sensitivities(
        &self,
        run: &Bound<Run>,
        payoff: Payoff,
        wanted: Vec<Vec<String>>,
        within: &Bound<PyAny>,
    ) -> PyResult<Vec<SolutionFields>> {
        let (tolerance, scheme) = goal(within)?;
        self.each(run, |problem| {
            let wanted = sensitivities(&problem, &wanted)?;
            match scheme {
                Some(scheme) => problem.solve_sensitivities(&payoff.0, &wanted, tolerance.scheme(scheme)),
                None => problem.solve_sensitivities(&payoff.0, &wanted, tolerance),
            }
        })
    }

    fn estimate(
        &self,
        run: &Bound<Run>,
        payoffs: Vec<Payoff>,
        pipeline: &Bound<PyAny>,
    ) -> PyResult<Vec<EstimateFields>> {
        let pipeline = pipeline::read(pipeline)?;
        self.each(run, |problem| pipeline.estimate(&problem, &inner(payoffs)))
    }

    fn estimate_sensitivities(
        &self,
        run: &Bound<Run>,
        payoff: Payoff,
        wanted: Vec<Vec<String>>,
        pipeline: &Bound<PyAny>,
    ) -> PyResult<Vec<EstimateFields>> {
        let pipeline = pipeline::read(pipeline)?;
        self.each(run, |problem| {
            pipeline.differentiate(&problem, &payoff.0, &sensitivities(&problem, &wanted)?)
        })
    }

    fn convergence_study(
        &self,
        run: &Bound<Run>,
        payoff: Payoff,
        scheme: &Bound<PyAny>,
        most_steps: &Bound<PyAny>,
        points: &Bound<PyAny>,
    ) -> PyResult<Vec<StudyFields>> {
        let (scheme, most_steps, points) =
            (AnyScheme::read(scheme)?, whole("most_steps", most_steps)?, whole("points", points)?);
        self.each(run, |problem| {
            Ok(problem.convergence_study(&payoff.0, scheme, most_steps, points)?.rows().to_vec())
        })
    }

    /// The times, the states in one row, and the warnings.
    fn sample_paths<'py>(
        &self,
        run: &Bound<'py, Run>,
        count: &Bound<PyAny>,
        grid: &Bound<PyAny>,
        scheme: &Bound<PyAny>,
        seed: &Bound<PyAny>,
    ) -> PyResult<(Array<'py>, Array<'py>, Vec<String>)> {
        let (scheme, grid) = (AnyScheme::read(scheme)?, AnyGrid::read(grid)?);
        let (count, seed) = (whole("the number of paths", count)?, whole("seed", seed)?);
        let paths = self.run(run, |problem| problem.sample_paths(scheme, grid, seed, count))?;
        Ok((
            paths.times.into_pyarray(run.py()),
            paths.states.into_pyarray(run.py()),
            in_words(&paths.warnings),
        ))
    }
}
