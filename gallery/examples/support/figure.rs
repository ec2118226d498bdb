//! Prints curves as a table, and draws them as SVG into the folder named by the first argument.

use std::error::Error;

use plotters::prelude::*;

pub type Curve = (String, Vec<(f64, f64)>);
pub type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// The points (x, |y(x)|).
#[allow(dead_code, reason = "not every example uses it")]
pub fn curve(
    name: impl Into<String>,
    xs: impl IntoIterator<Item = usize>,
    y: impl Fn(usize) -> Result<f64, weak_sde::Error>,
) -> Outcome<Curve> {
    Ok((name.into(), xs.into_iter().map(|x| Ok((x as f64, y(x)?.abs()))).collect::<Outcome<_>>()?))
}

/// Both axes are logarithmic, except that of strikes.
pub fn draw(file: &str, title: &str, [x_label, y_label]: [&str; 2], curves: &[Curve]) -> Outcome {
    println!("\n{title}: {y_label} against {x_label}");
    for (name, points) in curves {
        println!(
            "  {name}: {}",
            points.iter().map(|(x, y)| format!("{x}: {y:.2e}")).collect::<Vec<_>>().join(", ")
        );
    }
    let folder = std::path::PathBuf::from(std::env::args().nth(1).unwrap_or("target/figures".into()));
    std::fs::create_dir_all(&folder)?;
    let (path, linear) = (folder.join(file), x_label == "strike");
    let place = |&(x, y): &(f64, f64)| (if linear { x } else { x.log2() }, y.max(1e-16).log10());
    let range = |axis: fn((f64, f64)) -> f64, below: f64| {
        let (low, high) = curves
            .iter()
            .flat_map(|curve| &curve.1)
            .map(place)
            .map(axis)
            .fold((f64::MAX, f64::MIN), |(low, high), at| (low.min(at), high.max(at)));
        low - below * (high - low)..high + 0.05 * (high - low)
    };

    let canvas = SVGBackend::new(&path, (640, 440)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let mut builder = ChartBuilder::on(&canvas);
    builder.caption(title, ("sans-serif", 18)).margin(14).x_label_area_size(42).y_label_area_size(70);
    // The room below the curves is for the legend.
    let mut chart = builder.build_cartesian_2d(
        range(|point| point.0, 0.05),
        range(|point| point.1, 0.1 + 0.06 * curves.len() as f64),
    )?;
    let power = |y: &f64| if y.fract() == 0.0 { format!("1e{y}") } else { String::new() };
    let x_tick = |x: &f64| {
        if linear || x.fract() == 0.0 {
            format!("{}", if linear { *x } else { x.exp2() })
        } else {
            String::new()
        }
    };
    chart
        .configure_mesh()
        .max_light_lines(0)
        .x_labels(7)
        .y_labels(8)
        .x_desc(x_label)
        .y_desc(y_label)
        .x_label_formatter(&x_tick)
        .y_label_formatter(&power)
        .draw()?;
    let colours = [
        RGBColor(0, 114, 178),
        RGBColor(213, 94, 0),
        RGBColor(0, 158, 115),
        RGBColor(204, 121, 167),
        RGBColor(230, 159, 0),
        BLACK,
    ];
    for ((name, points), colour) in curves.iter().zip(colours.into_iter().cycle()) {
        let line = LineSeries::new(points.iter().map(place), colour.filled().stroke_width(2)).point_size(3);
        chart
            .draw_series(line)?
            .label(name)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2)));
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::LowerLeft)
        .background_style(WHITE)
        .draw()?;
    Ok(canvas.present()?)
}
