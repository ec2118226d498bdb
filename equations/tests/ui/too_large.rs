use renamed::prelude::*;

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = (((((((((((((((((((((((((((((((((x))))))))))))))))))))))))))))))))) * dw)]
struct Model0 {}

fn main() {}
