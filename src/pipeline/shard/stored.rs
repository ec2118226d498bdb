//! The stored formats of a shard. `docs/long-runs.md` describes them, and no name or order here may change.
//!
//! Formats that keep the names of fields may give them in any order. Those that do not give the version first.

use std::fmt;

use serde::de::{self, IgnoredAny, MapAccess, SeqAccess};
use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::job::Job;
use super::{Part, Shard};
use crate::error::Error;
use crate::scalar::InstructionSet;

const VERSION: u32 = 2;
/// Those of version 1, then those that version 2 has in their place.
const FIELDS: &[&str] = &[
    "version",
    "job",
    "index",
    "instruction_set",
    "path_steps",
    "clamped",
    "heaviest",
    "sums",
    "content",
    "checksum",
];

/// An integer that is stored as its decimal digits, since many tools round a number to the nearest double.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
struct Digits(u64);

impl From<Digits> for String {
    fn from(Digits(value): Digits) -> Self {
        value.to_string()
    }
}

impl TryFrom<String> for Digits {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        let damaged =
            |_| Error::invalid("a shard's integer", &text, "digits below 2^64; run the damaged shard again");
        text.parse().map(Self).map_err(damaged)
    }
}

impl From<Digits> for u64 {
    fn from(Digits(value): Digits) -> Self {
        value
    }
}

/// Its integers are `u64` in version 1, and `Digits` in version 2.
#[derive(Serialize, Deserialize)]
#[serde(rename = "Job")]
struct StoredJob<I> {
    fingerprint: I,
    shards: I,
    sobol: bool,
    replicates: I,
    points: I,
    points_per_subtree: I,
    payoffs: I,
    steps_per_sample: I,
}

impl<I: Into<u64>> From<StoredJob<I>> for Job {
    fn from(job: StoredJob<I>) -> Self {
        Self {
            fingerprint: job.fingerprint.into(),
            shards: job.shards.into(),
            sobol: job.sobol,
            replicates: job.replicates.into(),
            points: job.points.into(),
            points_per_subtree: job.points_per_subtree.into(),
            payoffs: job.payoffs.into(),
            steps_per_sample: job.steps_per_sample.into(),
        }
    }
}

/// All of version 2 but the version and the checksum. What may be absent is an empty list, since some formats and
/// tools have no null.
#[derive(Serialize, Deserialize)]
struct Content {
    job: StoredJob<Digits>,
    index: Digits,
    instruction_set: InstructionSet,
    path_steps: Digits,
    clamped: Digits,
    heaviest: [Digits; 2],
    sums: Vec<[Digits; 5]>,
    path_fingerprint: Vec<Digits>,
    nonconvergence: Vec<[String; 2]>,
}

impl Content {
    fn of(Shard { part, path_fingerprint, nonconvergence, .. }: &Shard) -> Self {
        let job = StoredJob {
            fingerprint: Digits(part.job.fingerprint),
            shards: Digits(part.job.shards),
            sobol: part.job.sobol,
            replicates: Digits(part.job.replicates),
            points: Digits(part.job.points),
            points_per_subtree: Digits(part.job.points_per_subtree),
            payoffs: Digits(part.job.payoffs),
            steps_per_sample: Digits(part.job.steps_per_sample),
        };
        Self {
            job,
            index: Digits(part.index),
            instruction_set: part.instruction_set,
            path_steps: Digits(part.path_steps),
            clamped: Digits(part.clamped),
            heaviest: part.heaviest.map(Digits),
            sums: part.sums.iter().map(|sums| sums.map(Digits)).collect(),
            path_fingerprint: path_fingerprint.iter().copied().map(Digits).collect(),
            nonconvergence: nonconvergence.iter().cloned().collect(),
        }
    }

    /// A wrong `checksum` is kept, and reported when the shard is used, so that the rest of a file still opens.
    fn into_shard(mut self, checksum: Digits) -> Shard {
        let part = Part {
            job: self.job.into(),
            index: self.index.into(),
            instruction_set: self.instruction_set,
            path_steps: self.path_steps.into(),
            clamped: self.clamped.into(),
            heaviest: self.heaviest.map(u64::from),
            sums: self.sums.iter().map(|sums| sums.map(u64::from)).collect(),
        };
        let path_fingerprint = self.path_fingerprint.pop().map(u64::from);
        Shard { part, path_fingerprint, nonconvergence: self.nonconvergence.pop(), checksum: checksum.into() }
    }
}

impl Serialize for Shard {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Shard", 3)?;
        fields.serialize_field("version", &VERSION)?;
        // Formats that number the fields must give these two the places that `Field` gives them.
        FIELDS[1..FIELDS.len() - 2].iter().try_for_each(|name| fields.skip_field(name))?;
        fields.serialize_field("content", &Content::of(self))?;
        fields.serialize_field("checksum", &Digits(self.checksum))?;
        fields.end()
    }
}

impl<'de> Deserialize<'de> for Shard {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_struct("Shard", FIELDS, AnyVersion)
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(field_identifier, rename_all = "snake_case")]
enum Field {
    Version,
    Job,
    Index,
    InstructionSet,
    PathSteps,
    Clamped,
    Heaviest,
    Sums,
    Content,
    Checksum,
    #[serde(other)]
    Unknown,
}

/// The fields of either version that have been read so far.
#[derive(Default)]
struct Fields {
    job: Option<StoredJob<u64>>,
    index: Option<u64>,
    instruction_set: Option<InstructionSet>,
    path_steps: Option<u64>,
    clamped: Option<u64>,
    heaviest: Option<[u64; 2]>,
    sums: Option<Vec<[u64; 5]>>,
    content: Option<Content>,
    checksum: Option<Digits>,
}

fn present<T, E: de::Error>(field: Option<T>, name: &'static str) -> Result<T, E> {
    field.ok_or_else(|| E::missing_field(name))
}

/// A tool that holds numbers as doubles may write the version as 2.0.
fn known<E: de::Error>(version: f64) -> Result<u32, E> {
    let allowed = "1 or 2; a later weak-sde reads later ones";
    let unknown =
        || E::custom(Error::invalid("the shard's format version", format_args!("{version}"), allowed));
    (1..=VERSION).find(|&known| f64::from(known) == version).ok_or_else(unknown)
}

impl Fields {
    fn into_shard<E: de::Error>(self, version: u32) -> Result<Shard, E> {
        if version == 2 {
            return Ok(present(self.content, "content")?.into_shard(present(self.checksum, "checksum")?));
        }
        let part = Part {
            job: present(self.job, "job")?.into(),
            index: present(self.index, "index")?,
            instruction_set: present(self.instruction_set, "instruction_set")?,
            path_steps: present(self.path_steps, "path_steps")?,
            clamped: present(self.clamped, "clamped")?,
            heaviest: present(self.heaviest, "heaviest")?,
            sums: present(self.sums, "sums")?,
        };
        Ok(Shard::new(part, None, None))
    }
}

struct AnyVersion;

impl<'de> de::Visitor<'de> for AnyVersion {
    type Value = Shard;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a shard")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut values: A) -> Result<Shard, A::Error> {
        let version = known(present(values.next_element::<u32>()?, "version")?.into())?;
        let fields = if version == 2 {
            Fields { content: values.next_element()?, checksum: values.next_element()?, ..Fields::default() }
        } else {
            Fields {
                job: values.next_element()?,
                index: values.next_element()?,
                instruction_set: values.next_element()?,
                path_steps: values.next_element()?,
                clamped: values.next_element()?,
                heaviest: values.next_element()?,
                sums: values.next_element()?,
                ..Fields::default()
            }
        };
        fields.into_shard(version)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Shard, A::Error> {
        let (mut version, mut fields) = (None, Fields::default());
        while let Some(field) = map.next_key()? {
            match field {
                Field::Version => {
                    version = Some(map.next_value().and_then(|Number::Any(number)| known(number))?)
                }
                Field::Job => fields.job = Some(map.next_value()?),
                Field::Index => fields.index = Some(map.next_value()?),
                Field::InstructionSet => fields.instruction_set = Some(map.next_value()?),
                Field::PathSteps => fields.path_steps = Some(map.next_value()?),
                Field::Clamped => fields.clamped = Some(map.next_value()?),
                Field::Heaviest => fields.heaviest = Some(map.next_value()?),
                Field::Sums => fields.sums = Some(map.next_value()?),
                Field::Content => fields.content = Some(map.next_value()?),
                Field::Checksum => fields.checksum = Some(map.next_value()?),
                Field::Unknown => map.next_value().map(|IgnoredAny| ())?,
            }
        }
        fields.into_shard(present(version, "version")?)
    }
}

/// A number of any type. Formats that name their fields also tell their types.
#[derive(Deserialize)]
#[serde(untagged, expecting = "the shard's format version must be a number")]
enum Number {
    Any(f64),
}
