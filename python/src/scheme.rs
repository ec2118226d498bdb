//! A scheme and an integrator that are chosen at run time. The choice costs nothing, since each step is recorded once.

use pyo3::prelude::*;
use weak_sde::Error;
use weak_sde::integrator::Integrator;
use weak_sde::model::Process;
use weak_sde::noise::Noise;
use weak_sde::prelude::*;
use weak_sde::scheme::{Path, Plan, Scheme, Step, StepContext};

use crate::settings::{Settings, refuse};

/// A step is recorded whole, with all its substeps, and Ctrl-C must wait for that.
const MOST_SUBSTEPS: usize = 256;

#[derive(Clone, Copy)]
pub(crate) enum Order {
    Four,
    Five,
    Seven,
}

type Slopes<'a, S, const N: usize> = dyn Fn(f64, &[S; N]) -> [S; N] + 'a;

impl Order {
    /// The field is behind `dyn`, so that the stages are compiled once for all fields.
    #[inline(never)]
    fn step<S: Scalar, const N: usize>(self, field: &Slopes<S, N>, x: &[S; N]) -> [S; N] {
        match self {
            Self::Four => RungeKutta4.solve(field, x),
            Self::Five => RungeKutta5.solve(field, x),
            Self::Seven => RungeKutta7.solve(field, x),
        }
    }
}

impl Integrator for Order {
    fn solve<S: Scalar, const N: usize>(&self, field: impl Fn(f64, &[S; N]) -> [S; N], x: &[S; N]) -> [S; N] {
        self.step(&field, x)
    }
}

macro_rules! any_scheme {
    ($($name:ident: $type:ty),*) => {
        #[derive(Clone, Copy)]
        pub(crate) enum AnyScheme {
            $($name($type)),*
        }

        enum AnyStep<$($name),*> {
            $($name($name)),*
        }

        impl Scheme for AnyScheme {
            fn plan<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
                &self,
                process: &Process<M, N, D>,
            ) -> Result<Plan, Error> {
                match self {
                    $(Self::$name(scheme) => scheme.plan(process)),*
                }
            }

            fn prepare<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
                &self,
                model: &M,
                context: StepContext,
            ) -> impl Step<N> {
                match self {
                    $(Self::$name(scheme) => AnyStep::$name(scheme.prepare(model, context))),*
                }
            }
        }

        impl<const N: usize, $($name: Step<N>),*> Step<N> for AnyStep<$($name),*> {
            fn advance<S: Scalar>(&self, path: &mut Path<S, N>, noise: &Noise) {
                match self {
                    $(Self::$name(step) => step.advance(path, noise)),*
                }
            }
        }
    };
}

any_scheme!(
    Splitting: NinomiyaVictoir<Substeps<Order>>,
    TwoFlows: NinomiyaNinomiya<Substeps<Order>>,
    Lie: Kusuoka<Substeps<Order>>,
    Straight: Cubature3<Substeps<Order>>,
    Euler: EulerMaruyama,
    Taylor: SimplifiedTaylor,
    Weighted: MalliavinWeight
);

/// Ninomiya–Victoir with the options of `settings`, but for the integrator.
pub(crate) fn splitting(settings: Settings) -> PyResult<NinomiyaVictoir> {
    let options = [NinomiyaVictoir::full_drift, NinomiyaVictoir::both_orders, NinomiyaVictoir::with_drift];
    let mut scheme = NinomiyaVictoir::new();
    for (name, option) in ["full_drift", "both_orders", "with_drift"].into_iter().zip(options) {
        scheme = if settings.flag(name)? { option(scheme) } else { scheme };
    }
    Ok(scheme)
}

impl AnyScheme {
    pub(crate) fn read(scheme: &Bound<PyAny>) -> PyResult<Self> {
        let settings = Settings(scheme);
        let integrator = || -> PyResult<_> {
            let order = settings
                .choice("integrator", &[("rk4", Order::Four), ("rk5", Order::Five), ("rk7", Order::Seven)])?;
            match settings.whole("substeps")? {
                count @ ..=MOST_SUBSTEPS => Ok(Substeps::new(order, count)),
                _ => refuse(
                    "substeps",
                    &settings.get("substeps")?,
                    &format!("at most {MOST_SUBSTEPS}; take more steps"),
                ),
            }
        };
        Ok(match settings.kind().as_str() {
            "NinomiyaVictoir" => Self::Splitting(splitting(settings)?.integrator(integrator()?)),
            "NinomiyaNinomiya" => {
                Self::TwoFlows(NinomiyaNinomiya::new().u(settings.number("u")?).integrator(integrator()?))
            }
            "Kusuoka" => Self::Lie(Kusuoka::new().integrator(integrator()?)),
            "Cubature3" => Self::Straight(Cubature3::new().integrator(integrator()?)),
            "EulerMaruyama" => Self::Euler(EulerMaruyama::new()),
            "SimplifiedTaylor" => Self::Taylor(SimplifiedTaylor::new()),
            "MalliavinWeight" => Self::Weighted(MalliavinWeight::new()),
            _ => return refuse("scheme", scheme, "a scheme, such as NinomiyaVictoir()"),
        })
    }
}
