//! A long job that saves each shard as it ends. Kill it and start it again, and it goes on from there.
//! Change the job, or damage a file, and the shards that no longer fit are run again.
//! Run it with `--features serde`.

#[path = "support/progress.rs"]
mod progress;

use std::error::Error;
use std::fs;

use weak_sde::Shard;
use weak_sde::models::Heston;
use weak_sde::prelude::*;

const SHARDS: usize = 16;

fn main() -> Result<(), Box<dyn Error>> {
    let (model, bar) = (Heston { mu: 0.0, kappa: 0.5, theta: 0.04, xi: 1.0, rho: -0.9 }, progress::bar());
    let problem = Problem::new(&model, [100.0, 0.04], 10.0)?.with_observer(&bar);
    let call = [Call::new(|x: &[f64; 2]| x[0], 100.0)];
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(128), Sobol::new(1 << 19));

    let (folder, mut shards) = (std::path::Path::new("target/long-run"), Vec::<Shard>::new());
    fs::create_dir_all(folder)?;
    for index in 0..SHARDS {
        let (file, partial) = (folder.join(format!("{index}.json")), folder.join("partial"));
        if file.exists() {
            let load = || -> Result<Shard, Box<dyn Error>> {
                let shard = serde_json::from_slice(&fs::read(&file)?)?;
                problem.check_shard(&shard, &call, &pipeline, index, SHARDS)?;
                Ok(shard)
            };
            match load() {
                Ok(shard) => {
                    shards.push(shard);
                    continue;
                }
                Err(error) => eprintln!("replacing {}: {error}", file.display()),
            }
        }
        let shard = problem.estimate_shard(&call, &pipeline, index, SHARDS)?;
        // Renaming makes the file appear whole or not at all.
        fs::write(&partial, serde_json::to_vec(&shard)?)?;
        fs::rename(&partial, &file)?;
        shards.push(shard);
    }
    println!("{}", Shard::merge(&shards)?[0]);
    Ok(())
}
