use renamed::prelude::*;

#[derive(VectorFields)]
#[sde(ito, state(x), jump(n, j = normal(0, 1)), dx = j * dn)]
struct Model0 {}

#[derive(VectorFields)]
#[sde(ito, state(x), jump(n, rate = 1, j = nromal(0, 1)), dx = j * dn)]
struct Model1 {}

#[derive(VectorFields)]
#[sde(ito, state(x), jump(n, rate = 1, j = exponential(1, 2)), dx = j * dn)]
struct Model2 {}

#[derive(VectorFields)]
#[sde(ito, state(x), jump(n, rate = 1, j = normal(0, 1)), dx = j * dt + dn)]
struct Model3 {}

#[derive(VectorFields)]
#[sde(ito, state(x), jump(n, rate = j, j = exponential(1)), dx = dn)]
struct Model4 {}

#[derive(VectorFields)]
#[sde(ito, state(x), jump(n, rate = 1, j = normal(0, 1)), jump(m, rate = 1), dx = j * dm)]
struct Model5 {}

#[derive(VectorFields)]
#[sde(ito, state(x), jump(paid, at = date), dx = dpaid)]
struct Model6 { dates: Vec<f64> }

#[derive(VectorFields)]
#[sde(ito, state(x), jump(paid, at = dates), dx = compensated(dpaid))]
struct Model7 { dates: Vec<f64> }

#[derive(VectorFields)]
#[sde(ito, state(x), jump(n, rate = 1, j = normal(0, 1)), dx = min(j, x) * compensated(dn))]
struct Model8 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), jump(n, rate = 1), dx = compensated(dw) + n * dt)]
struct Model9 {}

#[derive(VectorFields)]
#[sde(ito, state(x), jump(n, rate = 1, j = normal(k, 1), k = normal(0, 1)), dx = j * dn)]
struct Model10 {}

fn main() {}
