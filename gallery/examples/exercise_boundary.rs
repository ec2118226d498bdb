//! Where an American put should be exercised. At a positive rate that is below one boundary. If the rate is negative and
//! the yield is more so, it is between two.
//!
//! The picture goes into the folder named by the first argument.

use std::error::Error;
use std::path::PathBuf;

use plotters::prelude::*;
use weak_sde::models::BlackScholes;
use weak_sde::prelude::*;

const STRIKE: f64 = 100.0;
const HORIZON: f64 = 5.0;

fn american_put(rate: f64, dividend_yield: f64) -> Result<Solution, weak_sde::Error> {
    let model = BlackScholes { mu: rate - dividend_yield, sigma: 0.1 };
    let put = Exercise::any_time(|t: f64, x: &[f64; 1]| (STRIKE - x[0]) * (-rate * t).exp());
    Problem::new(&model, [90.0], HORIZON)?.solve(&put, Tolerance::absolute(2e-5))
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(std::env::args().nth(1).unwrap_or("target/figures".into()));
    std::fs::create_dir_all(&folder)?;
    let file = folder.join("exercise-boundary.svg");
    let canvas = SVGBackend::new(&file, (640, 400)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let mut builder = ChartBuilder::on(&canvas);
    builder.caption("Exercise boundaries of a put at 100", ("sans-serif", 18));
    builder.margin(14).x_label_area_size(42).y_label_area_size(56);
    let mut chart = builder.build_cartesian_2d(0.0..HORIZON, 20.0..STRIKE)?;
    chart.configure_mesh().disable_mesh().x_desc("time, years").y_desc("spot").draw()?;

    for (rate, dividend_yield, colour) in
        [(0.03, 0.0, RGBColor(0, 114, 178)), (-0.01, -0.03, RGBColor(213, 94, 0))]
    {
        let (price, name) =
            (american_put(rate, dividend_yield)?, format!("rate {rate}, yield {dividend_yield}"));
        println!("{name}: {price}");
        let dates = price.exercise_boundary();
        let shown = dates.iter().step_by(dates.len().div_ceil(128));
        let points = shown.flat_map(|date| date.states.iter().map(|state| (date.time, state[0])));
        chart
            .draw_series(points.map(|point| Circle::new(point, 2, colour.filled())))?
            .label(name)
            .legend(move |point| Circle::new(point, 3, colour.filled()));
    }
    chart.configure_series_labels().position(SeriesLabelPosition::MiddleRight).draw()?;
    println!("drew {}", file.display());
    Ok(canvas.present()?)
}
