//! When a noisy leaky integrate-and-fire neuron first fires after a stimulus, with a picture of some of its paths.
//!
//! The picture goes into the folder named by the first argument.

use std::error::Error;
use std::path::PathBuf;

use plotters::prelude::*;
use weak_sde::prelude::*;

const THRESHOLD: f64 = -55.0;
const HORIZON: f64 = 20.0;

/// The membrane potential in mV, driven by a decaying synaptic current. Time is in ms.
#[derive(VectorFields)]
#[sde(ito, state(v, current), noise(w))]
#[sde(dv = (rest - v + current) / tau * dt + noise * sqrt(2 / tau) * dw)]
#[sde(dcurrent = -current / tau_synapse * dt)]
struct Neuron {
    rest: f64,
    tau: f64,
    tau_synapse: f64,
    noise: f64,
}

fn main() -> Result<(), Box<dyn Error>> {
    let neuron = Neuron { rest: -70.0, tau: 10.0, tau_synapse: 5.0, noise: 3.0 };
    let problem = Problem::new(&neuron, [neuron.rest, 55.0], HORIZON)?;
    let v = problem.coordinate("v")?;

    let fires = Exit::above(v, THRESHOLD, |stop: &Stop<2>| f64::from(stop.touched));
    let spike_time = Exit::above(v, THRESHOLD, |stop: &Stop<2>| if stop.touched { stop.time } else { 0.0 });
    let chance = problem.solve(&fires, Tolerance::relative(1e-3))?;
    let time = problem.solve(&spike_time, Tolerance::relative(1e-3))?;
    println!("it fires within {HORIZON} ms with the chance {chance}");
    println!("if it does, it fires after {:.2} ms on average", time.value() / chance.value());

    let paths = problem.sample_paths(NinomiyaVictoir::new(), Uniform::new(400), 1)?.take(12);
    let potentials = |path: SamplePath<2>| path.points().map(|(t, x)| (t, x[v])).collect();
    draw(&paths.map(|path| path.map(potentials)).collect::<Result<Vec<_>, _>>()?)
}

/// Draws each path up to its first spike.
fn draw(paths: &[Vec<(f64, f64)>]) -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(std::env::args().nth(1).unwrap_or("target/figures".into()));
    std::fs::create_dir_all(&folder)?;
    let file = folder.join("neuron.svg");
    let canvas = SVGBackend::new(&file, (640, 400)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let mut builder = ChartBuilder::on(&canvas);
    builder.caption("Paths up to the first spike", ("sans-serif", 18));
    builder.margin(14).x_label_area_size(42).y_label_area_size(56);
    let mut chart = builder.build_cartesian_2d(0.0..HORIZON, -73.0..-53.0)?;
    chart.configure_mesh().disable_mesh().x_desc("time, ms").y_desc("potential, mV").draw()?;
    chart.draw_series(LineSeries::new([(0.0, THRESHOLD), (HORIZON, THRESHOLD)], BLACK))?;
    for path in paths {
        let spike = path.iter().position(|&(_, potential)| potential >= THRESHOLD);
        let colour = if spike.is_some() { RGBColor(213, 94, 0) } else { RGBColor(0, 114, 178) };
        let points = path[..spike.map_or(path.len(), |spike| spike + 1)].iter();
        chart.draw_series(LineSeries::new(points.map(|&(t, v)| (t, v.min(THRESHOLD))), colour))?;
        chart.draw_series(spike.map(|spike| Circle::new((path[spike].0, THRESHOLD), 3, colour.filled())))?;
    }
    println!("drew {}", file.display());
    Ok(canvas.present()?)
}
