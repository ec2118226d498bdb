use renamed::prelude::*;

#[derive(VectorFields)]
#[sde(state(x), noise(w), dx = dw)]
struct Model0 {}

#[derive(VectorFields)]
#[sde(ito, state(x, y), noise(w), dx = dw)]
struct Model1 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = dw, dx = dt)]
struct Model2 {}

#[derive(VectorFields)]
#[sde(ito, state(spot), noise(w), dspto = dw)]
struct Model3 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = mu * x + dw)]
struct Model4 { mu: f64 }

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w1), dx = dw1 * dw1)]
struct Model5 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = x & 2 * dt)]
struct Model6 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = exp(dw))]
struct Model7 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = x.sqrt() * dw)]
struct Model8 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = x dt)]
struct Model9 {}

fn main() {}
