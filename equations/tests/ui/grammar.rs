use renamed::prelude::*;

#[derive(VectorFields)]
#[sde(ito, state(x[3]), noise(w), dx[i] = x[i + 1] * dt)]
struct Model0 {}

#[derive(VectorFields)]
#[sde(ito, state(x[3]), noise(w), dx[i] = sigam[i] * dw)]
struct Model1 { sigma: [f64; 3] }

#[derive(VectorFields)]
#[sde(ito, state(x[3]), noise(w), dx[0] = dw, dx[2] = dw)]
struct Model2 {}

#[derive(VectorFields)]
#[sde(ito, state(x[2]), noise(w[2]), dx[i] = sigma * dw[i])]
struct Model3 { sigma: [f64; 2] }

#[derive(VectorFields)]
#[sde(ito, state(x[2]), noise(w[2]), dx[i] = dw[j])]
struct Model4 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w[2]), dx = sum(j, dw[j]))]
struct Model5 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = if x > 0 { dw })]
struct Model6 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = if x == 0 { dw } else { dt })]
struct Model7 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = if x > 0 { 1 } else { dw })]
struct Model8 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = dw, reflecting(x))]
struct Model9 {}

#[derive(VectorFields)]
#[sde(ito, state(x[2]), noise(w), dx[i] = dw, reflecting(x[i] >= t))]
struct Model10 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = dw, reflecting(x >= 0), absorbing(x >= -1))]
struct Model11 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = vol(x) * dw)]
struct Model12 { vol: Surface }

#[derive(VectorFields)]
#[sde(ito, state(x[2]), noise(w), let f[i] = f[i + 1], dx[i] = f[i] * dw)]
struct Model13 {}

#[derive(VectorFields)]
#[sde(ito, state(x[2]), noise(w), dx[i] = a[i] * dw)]
struct Model14 { a: Vec<f64> }

#[derive(VectorFields)]
#[sde(ito, state(x[2]), noise(w), dx[i] = x[a] * dw)]
struct Model15 { a: f64 }

#[derive(VectorFields)]
#[sde(ito, state(x[2]), noise(w), let f[i] = nothing, dx[i] = (f[i] + f[0]) * dw)]
struct Model16 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w[2]), dx = dw[0], correlation(w[i], w[i]) = 0.5)]
struct Model17 {}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), let f[i][i] = i, dx = dw, reflecting(0 <= y))]
struct Model18 {}

fn main() {}
