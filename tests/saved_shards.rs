//! The stored format of shards.

mod common;

use common::*;
use weak_sde::Shard;
use weak_sde::prelude::*;

#[test]
fn saved_shards_are_read_back_exactly_and_checked() {
    let pipeline = Pipeline::new(EulerMaruyama::new(), Uniform::new(4), Sobol::new(64).scramblings(2));
    let own = [0, 1]
        .map(|index| heston_asian(&H_ASIAN).estimate_shard(&[call(2, 1.05)], &pipeline, index, 2).unwrap());
    assert_eq!(serde_json::from_str::<Vec<Shard>>(&serde_json::to_string(&own).unwrap()).unwrap(), own);

    // Two scramblings whose means are 1 and 3, as format version 1 stores them.
    let stored = include_str!("shard-version-1.json");
    let merged = Shard::merge(&[serde_json::from_str(stored).unwrap()]).unwrap();
    assert_eq!((merged[0].value(), merged[0].standard_error()), (2.0, Some(1.0)));
    let altered = |from, to| serde_json::from_str::<Shard>(&stored.replace(from, to));
    assert!(
        altered("\"version\": 1", "\"version\": 2").unwrap_err().to_string().contains("format version = 2")
    );
    assert_refused(Shard::merge(&[altered("\"replicates\": 2", "\"replicates\": 3").unwrap()]), &["damaged"]);
    assert_refused(
        Shard::merge(&[altered("\"points_per_subtree\": 1024", "\"points_per_subtree\": 0").unwrap()]),
        &["damaged"],
    );
}
