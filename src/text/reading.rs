//! Reads untrusted text within limits, and shows its mistakes where they stand.

use std::{panic, thread};

use weak_sde_equations::Mistake;
use weak_sde_equations::syntax::{MAX_TEXT_BYTES, Token, is_line_break, lex};

use crate::error::{Error, Result, require_within};

/// The algebra recurses as deep as its limit lets an expression nest. Only the pages that it touches cost memory.
const STACK_BYTES: usize = 1 << 28;
/// Of a long line, so many characters are shown on each side of a mistake.
const CONTEXT: usize = 60;

/// What `work` makes of the tokens of `text`. It runs on a thread of its own, which takes the algebra's memory with it.
pub(super) fn read<T: Send>(
    text: &str,
    work: impl FnOnce(&[Token]) -> Result<T, Vec<Mistake>> + Send,
) -> Result<T> {
    require_within(
        "the length of the text in bytes",
        text.len() as f64,
        MAX_TEXT_BYTES as f64,
        "use arrays and `sum`",
    )?;
    let ran = thread::scope(|scope| {
        let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || work(&lex(text)));
        thread.map(|thread| thread.join().unwrap_or_else(|payload| panic::resume_unwind(payload)))
    });
    let no_thread = |cause| {
        Error::unsupported(
            format!("no thread could be started to read the text ({cause})"),
            "allow the process one more",
        )
    };
    ran.map_err(no_thread)?.map_err(|mistakes| {
        let shown: Vec<_> = mistakes.iter().map(|mistake| show(text, mistake)).collect();
        let (line, column, _) = shown.first().cloned().unwrap_or_default();
        Error::InvalidText {
            line,
            column,
            report: Vec::from_iter(shown.into_iter().map(|each| each.2)).join("\n"),
        }
    })
}

/// The line and the column of a mistake, and the mistake above that line, with its token marked.
fn show(text: &str, Mistake { span, message }: &Mistake) -> (usize, usize, String) {
    let (earlier, rest) = text.split_at(span.start);
    let line = 1 + earlier.matches(is_line_break).count() - earlier.matches("\r\n").count();
    let visible = |part: &str| -> Vec<char> {
        part.chars().filter(|&c| c != '\u{feff}').map(|c| if c.is_control() { ' ' } else { c }).collect()
    };
    let before = visible(earlier.rsplit(is_line_break).next().unwrap_or_default());
    let after = visible(rest.split(is_line_break).next().unwrap_or_default());
    let (column, before) = (before.len() + 1, &before[before.len().saturating_sub(CONTEXT)..]);
    let after = &after[..after.len().min(CONTEXT)];
    let marks = "^".repeat(text[span.start..span.end].chars().count().min(after.len()).max(1));
    let source: String = before.iter().chain(after).collect();
    let indent = " ".repeat(before.len());
    (line, column, format!("line {line}, column {column}: {message}\n    {source}\n    {indent}{marks}"))
}
