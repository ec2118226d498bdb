//! The tests of the public API. They are one program, so that each model and scheme is compiled once.

#[path = "../common/mod.rs"]
mod common;

mod algebra;
mod bad_input;
mod contracts;
mod derive;
mod extending;
mod grammar;

mod large;
mod long_runs;
mod no_time;

mod sample_paths;
mod sampling;
mod sensitivities;
mod solve;
mod text;
