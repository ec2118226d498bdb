//! Grids, reducers and whole pipelines that are chosen at run time.

use pyo3::prelude::*;
use weak_sde::grid::{Grid, Span};
use weak_sde::prelude::*;
use weak_sde::reducer::{AnyPayoff, Reducer, Shardable, TerminalOnly};
use weak_sde::scheme::Scheme;
use weak_sde::{Error, text};

use crate::scheme::{AnyScheme, splitting};
use crate::settings::{Settings, checked, refuse, whole};

pub(crate) struct AnyGrid(Box<dyn Grid + Send + Sync>);

impl Grid for AnyGrid {
    fn times(&self, span: Span, refinement: usize) -> Result<Vec<f64>, Error> {
        self.0.times(span, refinement)
    }
}

impl AnyGrid {
    pub(crate) fn read(grid: &Bound<PyAny>) -> PyResult<Self> {
        let settings = Settings(grid);
        Ok(Self(if settings.kind() == "Graded" {
            Box::new(Graded::new(settings.whole("steps")?, settings.number("gamma")?))
        } else if grid.len().is_ok() {
            Box::new(Explicit::new(checked::<Vec<f64>>(
                "grid",
                grid,
                "a number of steps, a Graded, or a list of times",
            )?))
        } else {
            Box::new(Uniform::new(whole("the number of steps", grid)?))
        }))
    }
}

type Estimates = Result<Vec<Estimate>, Error>;

/// A pipeline with its types forgotten.
pub(crate) trait AnyPipeline: Sync {
    fn estimate(&self, problem: &text::Problem, payoffs: &[text::Payoff]) -> Estimates;

    fn differentiate(
        &self,
        problem: &text::Problem,
        payoff: &text::Payoff,
        wanted: &[Sensitivity],
    ) -> Estimates;
}

/// What the reducer `R` does when it is asked for sensitivities, which depends on the payoffs that it serves.
trait Differentiates<R> {
    fn run(
        pipeline: &Pipeline<impl Scheme, AnyGrid, R>,
        problem: &text::Problem,
        payoff: &text::Payoff,
        wanted: &[Sensitivity],
    ) -> Estimates;
}

impl<R: Reducer<Serves = Self>> Differentiates<R> for AnyPayoff {
    fn run(
        pipeline: &Pipeline<impl Scheme, AnyGrid, R>,
        problem: &text::Problem,
        payoff: &text::Payoff,
        wanted: &[Sensitivity],
    ) -> Estimates {
        problem.estimate_sensitivities(payoff, wanted, pipeline)
    }
}

impl<R> Differentiates<R> for TerminalOnly {
    fn run(
        _: &Pipeline<impl Scheme, AnyGrid, R>,
        _: &text::Problem,
        _: &text::Payoff,
        _: &[Sensitivity],
    ) -> Estimates {
        Err(Error::unsupported(
            "`Recombination` gives no sensitivities",
            "use `Sobol`, or `solve_sensitivities`",
        ))
    }
}

impl<S: Scheme, R: Reducer<Serves: Differentiates<R>> + Sync> AnyPipeline for Pipeline<S, AnyGrid, R> {
    fn estimate(&self, problem: &text::Problem, payoffs: &[text::Payoff]) -> Estimates {
        problem.estimate_all(payoffs, self)
    }

    fn differentiate(
        &self,
        problem: &text::Problem,
        payoff: &text::Payoff,
        wanted: &[Sensitivity],
    ) -> Estimates {
        R::Serves::run(self, problem, payoff, wanted)
    }
}

type Lever<R> = fn(Pipeline<NinomiyaVictoir, AnyGrid, R>) -> Pipeline<NinomiyaVictoir, AnyGrid, R>;

const LEVERS: [&str; 3] = ["conditioned", "exact_steps", "hedged"];

fn sampling<R: Shardable + Reducer<Serves = AnyPayoff> + Sync + 'static>(
    settings: Settings,
    reducer: R,
) -> PyResult<Box<dyn AnyPipeline>> {
    around(settings, reducer, &[Pipeline::conditioned, Pipeline::exact_steps, Pipeline::hedged])
}

fn summing<R: Reducer<Serves = AnyPayoff> + Sync + 'static>(
    settings: Settings,
    reducer: R,
) -> PyResult<Box<dyn AnyPipeline>> {
    around(settings, reducer, &[Pipeline::conditioned, Pipeline::exact_steps])
}

/// The pipeline of `settings` around a `reducer` that takes the first few of the `LEVERS`, which are its `levers`.
fn around<R: Reducer<Serves: Differentiates<R>> + Sync + 'static>(
    settings: Settings,
    reducer: R,
    levers: &[Lever<R>],
) -> PyResult<Box<dyn AnyPipeline>> {
    let (scheme, grid) = (settings.get("scheme")?, AnyGrid::read(&settings.get("grid")?)?);
    let (any_scheme, romberg) = (AnyScheme::read(&scheme)?, Romberg::new(settings.whole("romberg")?));
    let mut wanted = Vec::new();
    for (index, name) in LEVERS.into_iter().enumerate() {
        if settings.flag(name)? {
            let allowed = format!("one that can be {name}, such as Sobol or MonteCarlo");
            wanted.push(
                levers
                    .get(index)
                    .map_or_else(|| refuse("reducer", &settings.get("reducer")?, &allowed), Ok)?,
            );
        }
    }
    if wanted.is_empty() {
        return Ok(Box::new(Pipeline::new(any_scheme, grid, reducer).extrapolated(romberg)));
    }
    let own = Settings(&scheme);
    if own.kind() != "NinomiyaVictoir" || !own.get("integrator")?.eq("rk5")? || !own.get("substeps")?.eq(1)? {
        let allowed =
            "NinomiyaVictoir with its own integrator, since the pipeline is conditioned, exact or hedged";
        return refuse("scheme", &scheme, allowed);
    }
    let pipeline = Pipeline::new(splitting(own)?, grid, reducer).extrapolated(romberg);
    Ok(Box::new(wanted.into_iter().fold(pipeline, |pipeline, lever| lever(pipeline))))
}

pub(crate) fn read(pipeline: &Bound<PyAny>) -> PyResult<Box<dyn AnyPipeline>> {
    let settings = Settings(pipeline);
    if settings.kind() != "Pipeline" {
        return refuse("pipeline", pipeline, "a Pipeline(scheme, grid, reducer)");
    }
    let reducer = settings.get("reducer")?;
    let own = Settings(&reducer);
    let atoms = || -> PyResult<_> {
        let nodes: Option<Vec<usize>> =
            checked("atoms", &own.get("atoms")?, "a number of nodes for each normal of a step")?;
        Ok(nodes.map_or_else(Atoms::default, Atoms::gauss_hermite))
    };
    Ok(match own.kind().as_str() {
        "Sobol" => {
            let constructions = [
                ("bridge", PathConstruction::BrownianBridge),
                ("increments", PathConstruction::Increments),
                ("principal", PathConstruction::PrincipalComponents),
            ];
            let sobol = Sobol::new(own.whole("points")?)
                .scramblings(own.whole("scramblings")?)
                .seed(own.whole("seed")?);
            sampling(settings, sobol.construction(own.choice("construction", &constructions)?))?
        }
        "MonteCarlo" => {
            let plain = MonteCarlo::new(own.whole("paths")?).seed(own.whole("seed")?);
            sampling(settings, if own.flag("antithetic")? { plain.antithetic() } else { plain })?
        }
        "SparseGrid" => summing(settings, SparseGrid::new(own.whole("points")?))?,
        "FullTree" => summing(settings, FullTree::new().atoms(atoms()?))?,
        "Tbba" => {
            let tbba = Tbba::new(own.whole("particles")?)
                .replicates(own.whole("replicates")?)
                .seed(own.whole("seed")?);
            summing(settings, tbba.atoms(atoms()?))?
        }
        "Mesh" => {
            let mesh = Mesh::new(own.whole("nodes")?);
            summing(
                settings,
                own.optional("across", Settings::whole)?.map_or(mesh, |nodes| mesh.across(nodes)),
            )?
        }
        "Recombination" => {
            let recombination = Recombination::new(own.whole("support")?).atoms(atoms()?);
            let recombination = own
                .optional("degree", Settings::whole)?
                .into_iter()
                .fold(recombination, Recombination::degree);
            around(settings, recombination, &[])?
        }
        _ => return refuse("reducer", &reducer, "a reducer, such as Sobol(4096)"),
    })
}
