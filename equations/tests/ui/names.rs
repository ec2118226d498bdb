use renamed::prelude::*;

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = -kapa * x * dt + dw)]
struct Model0 { kappa: f64 }

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = w * dt)]
struct Model1 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = sqr(x) * dw)]
struct Model2 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = erf(x) * dw)]
struct Model3 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = kappa(1 - x) * dt)]
struct Model4 { kappa: f64 }

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), absorbing(y), dx = dw)]
struct Model5 {}

#[derive(VectorFields)]
#[sde(ito, stat(x), noise(w), dx = dw)]
struct Model6 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = x * dw)]
struct Model7 { x: f64 }

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = sigma * dw)]
struct Model8 { sigma: f32 }

fn main() {}
