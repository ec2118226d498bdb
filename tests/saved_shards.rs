//! The stored formats of shards.
//!
//! The files of version 1 were written by commit e7a6722, and those of version 2 by the commit that added them.
//! Postcard stands for the formats that store no names.

use serde_json::Value;
use weak_sde::models::Heston;
use weak_sde::prelude::*;
use weak_sde::{Error, Shard};

const HESTON: Heston = Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5 };
const VERSION_1: &str = include_str!("shards-version-1.json");
const VERSION_2: &str = include_str!("shards-version-2.json");

type Job<'a> = (Problem<'a, Heston, 2, 2>, [&'a dyn Payoff<2>; 3], Pipeline<NinomiyaVictoir, Uniform, Sobol>);

/// The job of the stored files.
fn with_job<T>(work: impl FnOnce(Job) -> T) -> T {
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(64).scramblings(3));
    let spot = |x: &[f64; 2]| x[0];
    let sum = |[sum]: &mut [f64; 1], seen: &Observation<2>| *sum += seen.state[0];
    let asian = Observed::new([0.4, 1.0], [0.0], sum, Put::new(|x: &[f64; 1]| x[0], 2.1));
    let corridor = Barrier::up_and_in(Barrier::down_and_out(asian, 0, 0.7), 0, 1.1);
    work((
        Problem::new(&HESTON, [1.0, 0.09], 1.0).unwrap(),
        [&spot, &Digital::new(spot, 1.05), &corridor],
        pipeline,
    ))
}

fn fresh() -> Vec<Shard> {
    with_job(|(problem, payoffs, pipeline)| {
        (0..3).map(|index| problem.estimate_shard(&payoffs, &pipeline, index, 3).unwrap()).collect()
    })
}

/// The values and their standard errors, which do not depend on the instruction set.
fn numbers(estimates: Result<Vec<Estimate>, Error>) -> Vec<(f64, Option<f64>)> {
    estimates.unwrap().iter().map(|estimate| (estimate.value(), estimate.standard_error())).collect()
}

fn merge(json: &str) -> Result<Vec<Estimate>, String> {
    let shards: Vec<Shard> = serde_json::from_str(json).map_err(|error| error.to_string())?;
    Shard::merge(&shards).map_err(|error| error.to_string())
}

#[test]
fn every_stored_version_opens_and_resumes_its_job() {
    let stored: [Vec<Shard>; 4] = [
        serde_json::from_str(VERSION_1).unwrap(),
        serde_json::from_str(VERSION_2).unwrap(),
        postcard::from_bytes(include_bytes!("shards-version-1.postcard")).unwrap(),
        postcard::from_bytes(include_bytes!("shards-version-2.postcard")).unwrap(),
    ];
    with_job(|(problem, payoffs, pipeline)| {
        let single = numbers(problem.estimate_all(&payoffs, &pipeline));
        for shards in stored {
            let saved_again: Vec<Shard> =
                serde_json::from_str(&serde_json::to_string(&shards).unwrap()).unwrap();
            assert_eq!(saved_again, shards);
            for done in 0..=3 {
                assert_eq!(numbers(Shard::merge(&[&shards[..done], &fresh()[done..]].concat())), single);
            }
            assert_eq!(numbers(Shard::merge(&[&fresh()[..1], &saved_again[1..]].concat())), single);
            assert_eq!(problem.check_shard(&shards[1], &payoffs, &pipeline, 1, 3), Ok(()));
        }
    });
}

#[test]
fn no_changed_digit_gets_past_the_checksum() {
    let json = serde_json::to_string(&fresh()).unwrap();
    assert!(merge(&json).is_ok());
    for (at, digit) in json.bytes().enumerate().filter(|(_, byte)| byte.is_ascii_digit()) {
        for other in (b'0'..=b'9').filter(|&other| other != digit) {
            let damaged = format!("{}{}{}", &json[..at], other as char, &json[at + 1..]);
            assert!(merge(&damaged).is_err(), "{} at {at}", other as char);
        }
    }
}

#[test]
fn a_damaged_shard_is_named_and_stays_damaged_when_it_is_saved_again() {
    let mut tree = serde_json::to_value(fresh()).unwrap();
    tree[1]["content"]["clamped"] = "7".into();
    let shards: Vec<Shard> = serde_json::from_value(tree).unwrap();
    assert!(merge(&serde_json::to_string(&shards).unwrap()).unwrap_err().starts_with("shard 1 is damaged"));
    let checked =
        with_job(|(problem, payoffs, pipeline)| problem.check_shard(&shards[1], &payoffs, &pipeline, 1, 3));
    assert_eq!(checked.unwrap_err().to_string(), "shard 1 is damaged: run it again");
}

#[test]
fn a_tool_may_sort_the_keys_and_hold_numbers_as_doubles() {
    fn as_doubles(value: &mut Value) {
        match value {
            Value::Number(number) => *value = number.as_f64().into(),
            Value::Array(items) => items.iter_mut().for_each(as_doubles),
            Value::Object(fields) => fields.values_mut().for_each(as_doubles),
            _ => {}
        }
    }
    let mut tree = serde_json::to_value(fresh()).unwrap();
    as_doubles(&mut tree);
    assert_eq!(merge(&format!("{tree:#}")).unwrap(), Shard::merge(&fresh()).unwrap());
}

#[test]
fn version_1_is_checked_as_far_as_it_can_be_and_later_versions_are_named() {
    // Two scramblings whose means are 1 and 3.
    let stored = format!("[{}]", include_str!("shard-version-1.json"));
    assert_eq!(numbers(Ok(merge(&stored).unwrap())), [(2.0, Some(1.0))]);
    for (from, to, message) in [
        ("\"version\": 1", "\"version\": 3", "format version = 3"),
        ("\"replicates\": 2", "\"replicates\": 3", "damaged"),
        ("\"points_per_subtree\": 1024", "\"points_per_subtree\": 0", "damaged"),
        ("[64, 4607182418800017408", "[64, 4617182418800017408", "damaged"),
        ("[64, 4607182418800017408", "[65, 4607182418800017408", "damaged"),
    ] {
        assert!(merge(&stored.replace(from, to)).unwrap_err().contains(message), "{to}");
    }
}
