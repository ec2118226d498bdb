//! A progress bar for an observer. It shows only on a terminal.

use std::ops::ControlFlow;

use indicatif::{ProgressBar, ProgressFinish};
use weak_sde::Progress;

pub fn bar() -> impl Fn(Progress) -> ControlFlow<()> + Sync {
    let bar = ProgressBar::no_length().with_finish(ProgressFinish::AndClear);
    move |progress| {
        bar.set_length(progress.total.unwrap_or(2 * progress.path_steps.next_power_of_two()));
        bar.set_position(progress.path_steps);
        ControlFlow::Continue(())
    }
}
