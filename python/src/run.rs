//! One call: its work on other threads, while the caller's watches for Ctrl-C and shows the progress.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use weak_sde::{Error, Progress};

use crate::errors::OrRaise;
use crate::settings::whole;

const BETWEEN_LOOKS: Duration = Duration::from_millis(20);
/// Payoffs in Python run on these threads, and expect the stack of a main thread.
const STACK_BYTES: usize = 16 << 20;
const MOST_THREADS: usize = 4096;

/// 0 stands for one on each core.
static THREADS: AtomicUsize = AtomicUsize::new(0);

/// The threads, with the process that started them and the number that was asked for. A fork copies none of them.
static POOL: Mutex<Option<(u32, usize, Arc<ThreadPool>)>> = Mutex::new(None);

#[pyfunction]
pub(crate) fn set_threads(count: &Bound<PyAny>) -> PyResult<()> {
    let count: usize = whole("the number of threads", count)?;
    if count > MOST_THREADS {
        return Err(Error::invalid("the number of threads", count, format!("at most {MOST_THREADS}")))
            .or_raise();
    }
    THREADS.store(count, Relaxed);
    Ok(())
}

/// It is locked only by a thread that holds the interpreter, as one that forks does, so no child finds it locked.
fn pool(_: Python) -> Result<Arc<ThreadPool>, Error> {
    let (process, threads) = (std::process::id(), THREADS.load(Relaxed));
    let mut known = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    match known.take() {
        Some(same) if (same.0, same.1) == (process, threads) => return Ok(known.insert(same).2.clone()),
        // Dropping it would wait on locks that its lost threads may hold.
        Some(inherited) if inherited.0 != process => std::mem::forget(inherited),
        _ => {}
    }
    let built = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
    let no_threads = |cause| {
        Error::unsupported(format!("no threads could be started ({cause})"), "ask `set_threads` for fewer")
    };
    Ok(known.insert((process, threads, built.map_err(no_threads)?.into())).2.clone())
}

#[pyclass(frozen)]
pub(crate) struct Run {
    /// It is shown the path-steps that are done, and their total if that is known.
    show: Option<Py<PyAny>>,
    done: AtomicU64,
    /// 0 if it is not known.
    total: AtomicU64,
    /// The first exception of a payoff, of `show` or of a signal. It ends the run.
    failure: Mutex<Option<PyErr>>,
    has_failed: AtomicBool,
}

#[pymethods]
impl Run {
    #[new]
    fn new(show: Option<Py<PyAny>>) -> Self {
        Self { show, done: 0.into(), total: 0.into(), failure: None.into(), has_failed: false.into() }
    }
}

impl Run {
    /// Runs `call` unless an earlier one has raised, and keeps what it raises.
    pub(crate) fn call_python(&self, call: impl FnOnce(Python) -> PyResult<()>) {
        if !self.has_failed.load(Relaxed)
            && let Err(raised) = Python::attach(call)
        {
            self.failure.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(raised);
            self.has_failed.store(true, Relaxed);
        }
    }

    pub(crate) fn observe(&self, progress: Progress) -> ControlFlow<()> {
        self.done.fetch_max(progress.path_steps, Relaxed);
        self.total.store(progress.total.unwrap_or(0), Relaxed);
        if self.has_failed.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn look(&self, py: Python) -> PyResult<()> {
        py.check_signals()?;
        let progress = (self.done.load(Relaxed), Some(self.total.load(Relaxed)).filter(|&total| total > 0));
        self.show.as_ref().map_or(Ok(()), |show| show.call1(py, progress).map(drop))
    }

    /// The result of `work`, which runs with the interpreter released.
    pub(crate) fn finish<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce() -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let (pool, mut result) = (pool(py).or_raise()?, Err(Error::Cancelled));
        py.detach(|| {
            // A payoff that solves a problem of its own must not wait for the thread that it is on.
            if rayon::current_thread_index().is_some() {
                result = work();
                return;
            }
            let ((running, watch), result) = (channel::<()>(), &mut result);
            pool.in_place_scope(|scope| {
                scope.spawn(move |_| {
                    *result = work();
                    drop(running);
                });
                while watch.recv_timeout(BETWEEN_LOOKS) == Err(RecvTimeoutError::Timeout) {
                    self.call_python(|py| self.look(py));
                }
            });
        });
        self.call_python(|py| self.look(py));
        let failure = self.failure.lock().unwrap_or_else(PoisonError::into_inner).take();
        failure.map_or_else(|| result.or_raise(), Err)
    }
}
