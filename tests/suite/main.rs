//! The tests of the public API. They are one program, so that each model and scheme is compiled once.

#[path = "../common/mod.rs"]
mod common;

mod algebra;
mod bad_input;
mod boundaries;
mod contracts;
mod derive;
mod exercise;
mod extending;
mod grammar;
mod heston_asian;
mod jumps;
mod large;
mod levers;
mod long_runs;
mod malliavin;
mod no_time;
mod odd_input;
mod orders;
mod recombination;
mod sample_paths;
mod sampling;
mod sensitivities;
mod solve;
mod text;
mod trees;
mod trust;
