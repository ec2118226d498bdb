//! The grammar. Nothing here knows what a name means.
//!
//! The derive makes tokens from its attributes, and [`lex`] makes them from text. One parser reads both.

mod expression;
mod items;
mod lexer;
mod token;
mod tree;

pub(crate) use items::{Boundary, Correlation, Jump, Timing};
pub use items::{Declaration, Dialect, Field, FieldKind};
pub use lexer::{MAX_TEXT_BYTES, is_line_break, lex, normal_name};
pub use token::{SYMBOLS, Span, Token, TokenKind};
pub(crate) use tree::{Call, Indexed, Kind, Operator, Sum};
pub use tree::{Name, Syntax, Variable};
