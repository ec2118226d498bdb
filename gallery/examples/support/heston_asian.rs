//! The model of the two papers by Ninomiya: Heston's, with the spot's running integral.

use weak_sde::prelude::*;

#[derive(VectorFields)]
#[sde(ito, state(s, v, a), noise(w1, w2), correlation(w1, w2) = rho)]
#[sde(ds = 0.05 * s * dt + s * sqrt(v) * dw1, dv = 2 * (0.09 - v) * dt + 0.1 * sqrt(v) * dw2, da = s * dt)]
pub struct HestonAsian {
    pub rho: f64,
}

pub const START: [f64; 3] = [1.0, 0.09, 0.0];
