//! Makes tokens of text as people type, paste and save it.

use unicode_ident::{is_xid_continue, is_xid_start};
use unicode_normalization::UnicodeNormalization;

use super::{SYMBOLS, Span, Token, TokenKind};

pub const MAX_TEXT_BYTES: usize = 1 << 20;
const MAX_NAME_BYTES: usize = 200;

/// What word processors and typeset pages put in place of an operator.
const LOOKALIKES: [(&str, &str); 6] =
    [("−–‐‑", "-"), ("×·⋅∙∗", "*"), ("÷∕", "/"), ("≤⩽", "<="), ("≥⩾", ">="), ("≠", "!=")];
const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻";

/// One spelling for the names that look the same, such as the micro sign and mu, or `w₁` and `w1`. Python has the same
/// rule for its own names.
pub fn normal_name(name: &str) -> String {
    name.nfkc().collect()
}

pub fn is_line_break(c: char) -> bool {
    matches!(c, '\n' | '\r' | '\u{85}' | '\u{2028}' | '\u{2029}')
}

/// A space, or what cannot be seen: a byte-order mark, or a space of no width.
fn is_blank(c: char) -> bool {
    c.is_whitespace() && !is_line_break(c) || matches!(c, '\u{feff}' | '\u{200b}' | '\u{2060}')
}

fn continues_name(c: char) -> bool {
    is_xid_continue(c) && c != '·' || ('₀'..='₉').contains(&c)
}

fn length_while(text: &str, holds: impl Fn(char) -> bool) -> usize {
    text.find(|c| !holds(c)).unwrap_or(text.len())
}

/// The length of the number with which `text` starts. A point that starts a range is not part of it.
fn number_length(text: &str) -> usize {
    let digits = |from: usize| from + length_while(&text[from..], |c| c.is_ascii_digit() || c == '_');
    let mut end = digits(0);
    if text[end..].starts_with('.') && !text[end..].starts_with("..") {
        end = digits(end + 1);
    }
    let exponent =
        text[end..].strip_prefix(['e', 'E']).map(|rest| rest.strip_prefix(['+', '-', '−']).unwrap_or(rest));
    match exponent.filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit())) {
        Some(rest) => digits(text.len() - rest.len()),
        None => end,
    }
}

fn number(text: &str) -> TokenKind {
    let value = normal_name(text).replace('_', "").replace('−', "-").parse::<f64>().ok();
    value
        .filter(|value| value.is_finite())
        .map_or_else(|| TokenKind::Mistake("expected a finite number".into()), TokenKind::Number)
}

/// The length of what `text` starts with, and its tokens. Its first character is `first`, and it `starts_line` if no
/// token comes before it there.
fn next(text: &str, first: char, starts_line: bool) -> (usize, Vec<TokenKind>) {
    let mistake = |length, message: &str| (length, vec![TokenKind::Mistake(message.into())]);
    let line = || length_while(text, |c| !is_line_break(c));
    if is_blank(first) {
        (first.len_utf8(), Vec::new())
    } else if text.starts_with("#[sde") {
        // As a comment it would be dropped without a word.
        mistake(line(), "text holds the items alone; leave out `#[sde(` and `)]`")
    } else if !starts_line
        && text.strip_prefix("//").is_some_and(|rest| {
            rest.trim_start_matches(is_blank).starts_with(|c: char| c.is_ascii_digit() || c == '(')
        })
    {
        mistake(line(), "this may be a division or a comment; write `/` for the one, and `#` for the other")
    } else if first == '#' || text.starts_with("//") {
        (line(), Vec::new())
    } else if let Some(comment) = text.strip_prefix("/*") {
        comment
            .find("*/")
            .map_or_else(|| mistake(text.len(), "this comment has no `*/`"), |end| (end + 4, Vec::new()))
    } else if first == '\\' && text[1..].trim_start_matches(is_blank).starts_with(is_line_break) {
        (1 + length_while(&text[1..], char::is_whitespace), Vec::new())
    } else if text.strip_prefix('.').unwrap_or(text).starts_with(|c: char| c.is_ascii_digit()) {
        let length = number_length(text);
        (length, vec![number(&text[..length])])
    } else if SUPERSCRIPTS.contains(first) {
        let length = length_while(text, |c| SUPERSCRIPTS.contains(c));
        match text[length..].trim_start_matches(is_blank) {
            rest if rest.starts_with('^') || rest.starts_with("**") => {
                mistake(length, "a power of this power needs brackets")
            }
            _ => (length, vec![TokenKind::Symbol("^"), number(&text[..length])]),
        }
    } else if is_xid_start(first) || first == '_' {
        match length_while(text, continues_name) {
            length @ ..=MAX_NAME_BYTES => (length, vec![TokenKind::Name(normal_name(&text[..length]))]),
            length => mistake(length, &format!("a name may take at most {MAX_NAME_BYTES} bytes")),
        }
    } else if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| text.starts_with(symbol)) {
        (symbol.len(), vec![TokenKind::Symbol(symbol)])
    } else if let Some((_, symbol)) = LOOKALIKES.into_iter().find(|(signs, _)| signs.contains(first)) {
        (first.len_utf8(), vec![TokenKind::Symbol(symbol)])
    } else {
        let hint = match first {
            '√' => "write `sqrt(..)`",
            '∘' => "write `*`, and state `stratonovich`",
            '\0' | '\u{fffd}' => "save the text as UTF-8",
            _ => "the operators are `+ - * / ^`",
        };
        mistake(first.len_utf8(), &format!("{first:?} has no meaning here; {hint}"))
    }
}

/// Whether a line break between two tokens ends an item. It does not if an operator joins them.
fn are_apart(before: &Token, after: &Token) -> bool {
    let joins = |token: &Token| matches!(token.kind, TokenKind::Symbol(_)) || token.word() == "else";
    (!joins(before) || before.closes()) && (!joins(after) || after.word() == "(")
}

/// The tokens of `text`. A line break outside all brackets becomes a comma, unless the item plainly goes on.
pub fn lex(text: &str) -> Vec<Token> {
    let mut tokens = Vec::<Token>::new();
    let (mut start, mut depth, mut is_new_line) = (0, 0usize, true);
    while let Some(first) = text[start..].chars().next() {
        is_new_line |= is_line_break(first);
        let (length, kinds) = if is_line_break(first) {
            (first.len_utf8(), Vec::new())
        } else {
            next(&text[start..], first, is_new_line)
        };
        for kind in kinds {
            let token = Token { kind, span: Span { start, end: start + length } };
            if is_new_line && depth == 0 && tokens.last().is_some_and(|last| are_apart(last, &token)) {
                tokens.push(Token { kind: TokenKind::Symbol(","), span: token.span });
            }
            depth = (depth + usize::from(token.opens())).saturating_sub(usize::from(token.closes()));
            is_new_line = false;
            tokens.push(token);
        }
        start += length;
    }
    tokens
}
