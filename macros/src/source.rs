//! The struct and its `#[sde(..)]` attributes as a declaration, and the way back from that to the user's tokens.

use proc_macro2::{Delimiter, Group, Punct, Spacing, TokenStream, TokenTree};
use quote::{ToTokens, quote_spanned};
use syn::parse::{ParseStream, Parser};
use syn::spanned::Spanned;
use syn::{Data, DeriveInput, Expr, ExprPath, Fields, Lit, Path, Token, Type};
use weak_sde_equations::code::Place;
use weak_sde_equations::syntax::{
    self, Declaration, Dialect, Field, FieldKind, Name, SYMBOLS, Span, TokenKind,
};
use weak_sde_equations::{Diagnostics, Mistake};

/// Any other type may be an alias of `f64`, and is left to the compiler.
const NOT_F64: [&str; 12] =
    ["f32", "bool", "i8", "i16", "i32", "i64", "isize", "u8", "u16", "u32", "u64", "usize"];
/// The parser refuses far less, so what is deeper need not be read.
const MAX_NESTING: usize = 128;

#[derive(Default)]
pub(crate) struct Source {
    /// What each position of a [`Span`] stands for.
    originals: Vec<TokenStream>,
    /// The path that `crate = ..` gives.
    pub(crate) library: Option<Path>,
}

/// The kind of an array's elements, and its lengths, where they are written as numbers.
fn shape(of: &Type) -> (FieldKind, Vec<Option<usize>>) {
    fn length(syntax: &Expr) -> Option<usize> {
        match syntax {
            Expr::Group(inner) => length(&inner.expr),
            Expr::Lit(syn::ExprLit { lit: Lit::Int(number), .. }) => number.base10_parse().ok(),
            _ => None,
        }
    }
    match of {
        Type::Group(inner) => shape(&inner.elem),
        Type::Array(array) => {
            let (kind, inner) = shape(&array.elem);
            (kind, [vec![length(&array.len)], inner].concat())
        }
        _ => match of.to_token_stream().to_string().rsplit([' ', ':']).next().unwrap_or_default() {
            "Curve" => (FieldKind::Curve, Vec::new()),
            "Surface" => (FieldKind::Surface, Vec::new()),
            other if NOT_F64.contains(&other) => (FieldKind::Other(other.into()), Vec::new()),
            _ => (FieldKind::Number, Vec::new()),
        },
    }
}

fn number(literal: &Lit) -> TokenKind {
    let value = match literal {
        Lit::Int(number) => number.base10_parse::<f64>().ok(),
        Lit::Float(number) => number.base10_parse().ok(),
        _ => None,
    };
    match (value.filter(|value| value.is_finite()), literal.suffix()) {
        (None, _) => TokenKind::Mistake("expected a finite number".into()),
        (Some(value), suffix)
            if matches!(suffix, "" | "f64" | "i128" | "u128") || NOT_F64.contains(&suffix) =>
        {
            TokenKind::Number(value)
        }
        (Some(value), name) => TokenKind::Mistake(format!("to multiply, write `{value} * {name}`")),
    }
}

/// The brackets that a `group` stands in. One that a `macro_rules!` has made needs them only around an operation.
fn brackets(group: &Group) -> Option<[&'static str; 2]> {
    match group.delimiter() {
        Delimiter::Parenthesis => Some(["(", ")"]),
        Delimiter::Bracket => Some(["[", "]"]),
        Delimiter::Brace => Some(["{", "}"]),
        Delimiter::None => {
            matches!(syn::parse2(group.stream()), Ok(Expr::Binary(_) | Expr::Unary(_))).then_some(["(", ")"])
        }
    }
}

/// The symbol with which the input starts.
fn symbol(input: ParseStream) -> Option<&'static str> {
    let (mut signs, mut cursor) = (String::new(), input.cursor());
    while let Some((sign, rest)) = cursor.punct() {
        signs.push(sign.as_char());
        if sign.spacing() == Spacing::Alone {
            break;
        }
        cursor = rest;
    }
    SYMBOLS.into_iter().find(|symbol| signs.starts_with(symbol))
}

impl Source {
    pub(crate) fn span(&mut self, original: impl ToTokens) -> Span {
        self.originals.push(original.into_token_stream());
        Span { start: self.originals.len() - 1, end: self.originals.len() }
    }

    pub(crate) fn read(&mut self, input: &DeriveInput, diagnostics: &mut Diagnostics) -> Declaration {
        let mut fields = Vec::new();
        match &input.data {
            _ if !input.generics.params.is_empty() => diagnostics.report(
                self.span(&input.generics),
                "a derived model cannot be generic; implement `VectorFieldSystem` by hand",
            ),
            Data::Struct(data) if !matches!(data.fields, Fields::Unnamed(_)) => {
                for (name, of) in
                    data.fields.iter().filter_map(|field| Some((field.ident.as_ref()?, &field.ty)))
                {
                    let (kind, lengths) = shape(of);
                    fields.push(Field {
                        name: Name { text: name.to_string(), span: self.span(name) },
                        kind,
                        lengths,
                    });
                }
            }
            _ => diagnostics
                .report(self.span(&input.ident), "a model is a struct whose parameters are named fields"),
        }
        let mut declaration = Declaration::new(Dialect::Derive, fields);
        for attribute in input.attrs.iter().filter(|attribute| attribute.path().is_ident("sde")) {
            let mut tokens = Vec::new();
            match attribute.meta.require_list().and_then(|list| self.lex(list.tokens.clone(), 0, &mut tokens))
            {
                Ok(()) => declaration.read(&tokens, diagnostics),
                Err(error) => diagnostics.report(self.span(quote_spanned!(error.span()=> _)), error),
            }
        }
        declaration
    }

    fn lex(&mut self, stream: TokenStream, depth: usize, tokens: &mut Vec<syntax::Token>) -> syn::Result<()> {
        let read_all = |input: ParseStream| {
            while !input.is_empty() {
                self.lex_one(input, depth, tokens)?;
            }
            Ok(())
        };
        read_all.parse2(stream)
    }

    fn lex_one(
        &mut self,
        input: ParseStream,
        depth: usize,
        tokens: &mut Vec<syntax::Token>,
    ) -> syn::Result<()> {
        let (kind, original) = match input.fork().parse::<TokenTree>()? {
            TokenTree::Group(group) => {
                input.parse::<TokenTree>()?;
                let ends = brackets(&group);
                let bracket = |source: &mut Self, end: usize| {
                    let at = [group.span_open(), group.span_close()][end];
                    Some(syntax::Token {
                        kind: TokenKind::Symbol(ends?[end]),
                        span: source.span(quote_spanned!(at=> _)),
                    })
                };
                tokens.extend(bracket(self, 0));
                if depth < MAX_NESTING {
                    self.lex(group.stream(), depth + 1, tokens)?;
                }
                tokens.extend(bracket(self, 1));
                return Ok(());
            }
            TokenTree::Ident(name) if name == "crate" && input.peek2(Token![=]) => {
                input.parse::<Token![crate]>()?;
                input.parse::<Token![=]>()?;
                self.library = Some(input.call(Path::parse_mod_style)?);
                return Ok(());
            }
            tree if input.peek(Token![::])
                || matches!(tree, TokenTree::Ident(_)) && input.peek2(Token![::]) =>
            {
                let path = input.parse::<ExprPath>()?.into_token_stream();
                (TokenKind::Path(path.to_string().replace(' ', "")), path)
            }
            TokenTree::Ident(name) => (TokenKind::Name(name.to_string()), input.parse::<TokenTree>()?.into()),
            TokenTree::Literal(literal) => (number(&Lit::new(literal)), input.parse::<TokenTree>()?.into()),
            TokenTree::Punct(_) => {
                let symbol = symbol(input);
                let signs = (0..symbol.map_or(1, str::len)).map(|_| input.parse::<TokenTree>());
                let mistake = || TokenKind::Mistake("the operators are `+ - * / ^`".into());
                (symbol.map_or_else(mistake, TokenKind::Symbol), signs.collect::<syn::Result<_>>()?)
            }
        };
        tokens.push(syntax::Token { kind, span: self.span(original) });
        Ok(())
    }

    /// The user's own token for `name`, so that the compiler reports a wrong type there.
    pub(crate) fn name(&self, name: &Name) -> &TokenStream {
        &self.originals[name.span.start]
    }

    /// `place` within `model`.
    pub(crate) fn place(&self, model: &TokenStream, Place { field, indices }: &Place) -> TokenStream {
        let field = self.name(field);
        quote_spanned!(field.span()=> #model.#field #([#indices])*)
    }

    pub(crate) fn error(&self, Mistake { span, message }: &Mistake) -> TokenStream {
        let trees = self.originals[span.start..span.end].iter().cloned().flatten();
        let marks = trees.map(|tree| {
            let mut mark = Punct::new('!', Spacing::Alone);
            mark.set_span(tree.span());
            TokenTree::from(mark)
        });
        syn::Error::new_spanned(marks.collect::<TokenStream>(), message).to_compile_error()
    }
}
