//! What the equations of any model show before a path is run: where the fields switch, where the domain
//! ends, and what happens quickly in time.

mod edge;
mod equations;
mod expansion;
mod factor;
mod jumps;
mod layers;
mod line;
mod switch;
mod timeline;

pub(crate) use edge::Edge;
pub(crate) use equations::{Equations, Piece, Point};
use expansion::sign_times;
pub(crate) use expansion::{Atom, Sum};
pub(crate) use factor::FoundFactor;
pub(crate) use jumps::{Footprint, JumpLaw};
pub(crate) use layers::{Equation, Layers, non_negative};
pub(crate) use line::{Cell, Line};
pub(crate) use switch::{Kind, Switch};
pub(crate) use timeline::Timeline;
