//! Path-steps per second for each model and scheme, with Sobol points on one thread.

#[path = "../tests/common/mod.rs"]
mod common;

use common::references::*;
use common::*;
use criterion::{BenchmarkId, Criterion, Throughput};
use weak_sde::models::LevyArea;
use weak_sde::prelude::*;
use weak_sde::reducer::Reducer;
use weak_sde::scheme::Scheme;

fn entry<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
    criterion: &mut Criterion,
    id: [&str; 2],
    problem: Problem<M, N, D>,
    pipeline: Pipeline<impl Scheme, Uniform, impl Reducer<Serves = weak_sde::reducer::AnyPayoff>>,
) {
    // A model that is not elliptic has no entry under Malliavin weights.
    let Ok(first) = problem.estimate(&call(0, 1.05), &pipeline) else { return };
    let mut group = criterion.benchmark_group(id[0]);
    group.throughput(Throughput::Elements(first.path_steps()));
    group.bench_function(BenchmarkId::from_parameter(id[1]), |bencher| {
        bencher.iter(|| problem.estimate(&call(0, 1.05), &pipeline))
    });
}

fn schemes<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
    criterion: &mut Criterion,
    name: &str,
    model: &M,
    start: [f64; N],
) {
    let (problem, grid, sobol) =
        (Problem::new(model, start, 1.0).unwrap(), Uniform::new(16), Sobol::new(1 << 13).scramblings(1));
    entry(criterion, [name, "euler"], problem, Pipeline::new(EulerMaruyama::new(), grid, sobol));
    entry(criterion, [name, "ninomiya-victoir"], problem, Pipeline::new(NinomiyaVictoir::new(), grid, sobol));
    entry(
        criterion,
        [name, "ninomiya-victoir-with-drift"],
        problem,
        Pipeline::new(NinomiyaVictoir::new().with_drift(), grid, sobol),
    );
    entry(
        criterion,
        [name, "ninomiya-ninomiya"],
        problem,
        Pipeline::new(NinomiyaNinomiya::new(), grid, sobol),
    );
    entry(criterion, [name, "kusuoka"], problem, Pipeline::new(Kusuoka::new(), grid, sobol));
    entry(criterion, [name, "cubature"], problem, Pipeline::new(Cubature3::new(), grid, sobol));
    entry(criterion, [name, "taylor"], problem, Pipeline::new(SimplifiedTaylor::new(), grid, sobol));
    entry(criterion, [name, "malliavin-weight"], problem, Pipeline::new(MalliavinWeight::new(), grid, sobol));
}

fn main() {
    on_threads(1, || {
        let mut criterion = Criterion::default().configure_from_args();
        schemes(&mut criterion, "black-scholes", &BLACK_SCHOLES, [1.0]);
        schemes(&mut criterion, "heston-asian", &H_ASIAN, [1.0, 0.09, 0.0]);
        schemes(&mut criterion, "heston-feller-violated", &ANDERSEN, [1.0, 0.04]);
        schemes(&mut criterion, "sabr", &SABR, [1.0, 0.3]);
        schemes(&mut criterion, "levy-area", &LevyArea, [0.0; 3]);
        schemes(&mut criterion, "merton", &jumps::MERTON, [1.0]);
        schemes(&mut criterion, "kou", &jumps::KOU, [1.0]);
        schemes(&mut criterion, "bates", &jumps::BATES, [1.0, 0.09]);

        let (problem, scheme, name) = (heston_asian(&H_ASIAN), NinomiyaVictoir::new(), "reducers");
        entry(
            &mut criterion,
            [name, "monte-carlo"],
            problem,
            Pipeline::new(scheme, Uniform::new(16), MonteCarlo::new(1 << 13)),
        );
        entry(
            &mut criterion,
            [name, "full-tree"],
            problem,
            Pipeline::new(scheme, Uniform::new(5), FullTree::new()),
        );
        entry(
            &mut criterion,
            [name, "tbba"],
            problem,
            Pipeline::new(scheme, Uniform::new(16), Tbba::new(1 << 13).replicates(1)),
        );
        entry(
            &mut criterion,
            [name, "sparse-grid"],
            problem,
            Pipeline::new(scheme.both_orders(), Uniform::new(4), SparseGrid::new(2000)),
        );
        criterion.final_summary();
    });
}
