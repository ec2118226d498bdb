//! Tokens, and a cursor over those of one item.

use super::Name;
use crate::diagnostics::Mistake;

/// The operators and the brackets. One that starts with another comes before it.
pub const SYMBOLS: [&str; 28] = [
    "..=", "..", "**", "&&", "||", "==", "!=", "<=", ">=", "+", "-", "*", "/", "%", "^", "!", "<", ">", "=",
    ",", ";", ".", "(", ")", "[", "]", "{", "}",
];

/// A range of the source: bytes of a text, or positions among the tokens of a derive.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub(super) fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum TokenKind {
    Name(String),
    /// The path of a Rust constant.
    Path(String),
    Number(f64),
    Symbol(&'static str),
    /// What the grammar has no place for, with the words that say so.
    Mistake(String),
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: TokenKind,
    pub span: Span,
}

impl Token {
    /// The symbol or the name, and nothing for any other token.
    pub(super) fn word(&self) -> &str {
        match &self.kind {
            TokenKind::Symbol(symbol) => symbol,
            TokenKind::Name(name) => name,
            _ => "",
        }
    }

    pub(super) fn opens(&self) -> bool {
        matches!(self.word(), "(" | "[" | "{")
    }

    pub(super) fn closes(&self) -> bool {
        matches!(self.word(), ")" | "]" | "}")
    }
}

pub(super) type Parsed<T> = Result<T, Mistake>;

pub(super) struct Cursor<'a> {
    tokens: &'a [Token],
    pub(super) position: usize,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(tokens: &'a [Token]) -> Self {
        Self { tokens, position: 0 }
    }

    pub(super) fn peek(&self) -> Option<&'a Token> {
        self.tokens.get(self.position)
    }

    /// The word of the token that lies so far `ahead`.
    pub(super) fn word(&self, ahead: usize) -> &'a str {
        self.tokens.get(self.position + ahead).map_or("", Token::word)
    }

    /// That of the next token, or of the last if none is left.
    pub(super) fn span(&self) -> Span {
        self.peek().or(self.tokens.last()).map_or(Span::default(), |token| token.span)
    }

    /// From `first` to the last token that has been taken.
    pub(super) fn since(&self, first: Span) -> Span {
        self.tokens[..self.position].last().map_or(first, |last| first.to(last.span))
    }

    pub(super) fn mistake<T>(&self, message: impl std::fmt::Display) -> Parsed<T> {
        Err(Mistake::new(self.span(), message))
    }

    pub(super) fn take(&mut self, word: &str) -> bool {
        let is_next = self.word(0) == word;
        self.position += usize::from(is_next);
        is_next
    }

    pub(super) fn expect(&mut self, word: &str) -> Parsed<()> {
        if self.take(word) { Ok(()) } else { self.mistake(format!("expected `{word}`")) }
    }

    /// Takes the `bracket` that must follow an expression.
    pub(super) fn close(&mut self, bracket: &str) -> Parsed<()> {
        if self.take(bracket) {
            return Ok(());
        }
        self.mistake(format!("expected an operator such as `*`, or `{bracket}`"))
    }

    pub(super) fn name(&mut self) -> Parsed<Name> {
        let Some(Token { kind: TokenKind::Name(text), span }) = self.peek() else {
            return self.mistake("expected a name");
        };
        self.position += 1;
        Ok(Name { text: text.clone(), span: *span })
    }

    /// `(a, b, ..)`.
    pub(super) fn list<T>(&mut self, entry: impl Fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.expect("(")?;
        let mut entries = Vec::new();
        while !self.take(")") {
            entries.push(entry(self)?);
            if self.word(0) != ")" && !self.take(",") {
                return self.mistake("expected an operator such as `*`, or a comma");
            }
        }
        Ok(entries)
    }

    /// The tokens that have been taken from the position `first` on, spaced as people write them.
    pub(super) fn text_since(&self, first: usize) -> String {
        let (mut text, mut wants_operand) = (String::new(), true);
        for token in &self.tokens[first..self.position] {
            text += &match &token.kind {
                TokenKind::Number(number) => number.to_string(),
                TokenKind::Symbol(",") => ", ".into(),
                TokenKind::Symbol(symbol) if !(wants_operand || token.opens() || token.closes()) => {
                    format!(" {symbol} ")
                }
                TokenKind::Path(path) => path.clone(),
                _ => token.word().into(),
            };
            wants_operand = matches!(token.kind, TokenKind::Symbol(_)) && !token.closes();
        }
        text
    }
}
