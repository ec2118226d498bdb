//! The studies: tests of accuracy that take too long for every day. Most are cases on which a bound could be wrong.
//!
//! `cargo test --workspace --bench studies` runs them. They are one program, so that each model is compiled once.

#[path = "../../tests/common/mod.rs"]
mod common;

mod boundaries;
mod exercise;
mod heston_asian;
mod jumps;
mod levers;
mod malliavin;
mod odd_input;
mod orders;
mod recombination;
mod references;
mod text_bits;
mod trees;
mod trust;
