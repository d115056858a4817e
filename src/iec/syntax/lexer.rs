//! Splits source text into tokens, dropping comments and pragmas.

use super::literal;
use crate::Dialect;
use crate::address::Address;
use crate::error::{Error, Result, Span, fold};

const MAX_NAME: usize = 255;
const MAX_BAD: usize = 100;

/// Longer ones come first.
const SYMBOLS: [&str; 24] = [
    ":=", "=>", "<=", ">=", "<>", "**", "..", "(", ")", "[", "]", ",", ";", ":", ".", "+", "-",
    "*", "/", "=", "<", ">", "&", "#",
];

#[derive(Clone, Debug, PartialEq)]
pub enum Tok {
    /// A name or keyword, folded.
    Word(String),
    /// A name in quotes or after `#`, as written, and whether it passes over local variables.
    Quoted(String, bool),
    Text(String),
    Symbol(&'static str),
    Int(u64),
    Real(f64),
    Time(i64),
    /// `None` is `%I*`, which leaves the place open.
    Address(Option<Address>),
    /// Reported only when the parser gets here, so that errors come in the file's order.
    Bad(Box<Error>),
    End,
}

pub struct Token {
    pub tok: Tok,
    pub span: Span,
}

/// The tokens of `source`. The last is `End`, or `Bad` where there are too many of those.
pub fn tokens(source: &str) -> Vec<Token> {
    tokens_in(source, Dialect::Plain, true)
}

pub fn tokens_in(source: &str, dialect: Dialect, comments_nest: bool) -> Vec<Token> {
    let mut lexer = Lexer { source, dialect, comments_nest, start: 0, at: 0 };
    let (mut tokens, mut bad) = (Vec::<Token>::new(), 0);
    loop {
        let tok = lexer.next().unwrap_or_else(|error| Tok::Bad(Box::new(error)));
        bad += usize::from(matches!(tok, Tok::Bad(_)));
        let last = tok == Tok::End || bad == MAX_BAD;
        // A missing end is best shown at the last thing that is there.
        let before_end = tokens.last().filter(|_| tok == Tok::End);
        tokens.push(Token { span: before_end.map_or(lexer.span(), |token| token.span), tok });
        if last {
            return tokens;
        }
    }
}

struct Lexer<'a> {
    source: &'a str,
    dialect: Dialect,
    comments_nest: bool,
    start: usize,
    at: usize,
}

fn in_word(c: char) -> bool {
    c.is_alphanumeric() || unicode_ident::is_xid_continue(c)
}

impl<'a> Lexer<'a> {
    fn rest(&self) -> &'a str {
        &self.source[self.at..]
    }

    fn span(&self) -> Span {
        Span::new(self.start, self.at)
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.rest().starts_with(text);
        self.at += if found { text.len() } else { 0 };
        found
    }

    fn take(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let taken = &rest[..rest.find(|c| !keep(c)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    fn next(&mut self) -> Result<Tok> {
        self.skip_blanks()?;
        let Some(first) = self.rest().chars().next() else { return Ok(Tok::End) };
        if first.is_ascii_digit() {
            return self.number();
        }
        if in_word(first) {
            return self.word();
        }
        if self.eat("'") {
            return self.text();
        }
        if let Some(name) = self.quoted()? {
            return Ok(name);
        }
        // Siemens writes a word's bit as `w.%X3`.
        if self.source[..self.at].ends_with('.') && (self.eat("%X") || self.eat("%x")) {
            self.start = self.at;
            return self.number();
        }
        if self.eat("%") {
            return self.address();
        }
        for (foreign, ours) in
            [("==", "="), ("!=", "<>"), ("&&", "AND"), ("||", "OR"), ("!", "NOT")]
        {
            if self.eat(foreign) {
                let message = format!("`{foreign}` is not an operator of Structured Text");
                return Err(self.span().error(message, format!("write `{ours}`")));
            }
        }
        if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| self.eat(symbol)) {
            return Ok(Tok::Symbol(symbol));
        }
        self.at += first.len_utf8();
        Err(match first {
            '"' => self.span().unsupported("WSTRING literals and names in double quotes"),
            '^' => self.span().unsupported("POINTER access with `^`"),
            _ => self.span().error(
                format!("unexpected character `{}`", first.escape_debug()),
                "remove it, or put it in a comment",
            ),
        })
    }

    fn skip_blanks(&mut self) -> Result<()> {
        loop {
            // Old editors end a file with Ctrl-Z.
            self.take(|c| c.is_whitespace() || c == '\u{feff}' || c == '\u{1a}');
            self.start = self.at;
            // OpenPLC Editor appends C code to what it generates, a line to each such comment.
            if self.eat("//")
                || self.rest().starts_with("(*DBG:")
                    && self.rest().lines().next().is_some_and(|line| line.ends_with("*)"))
            {
                self.take(|c| c != '\n' && c != '\r');
            } else if self.eat("(*") {
                self.skip_to("*)", self.comments_nest.then_some("(*"))?;
            } else if self.eat("/*") {
                self.skip_to("*/", None)?;
            } else if self.eat("{") {
                let inside = self.rest().trim_start();
                self.skip_to("}", None)?;
                // Skipping it would run both branches.
                if inside.split(|c| !in_word(c)).next().is_some_and(|word| fold(word) == "IF") {
                    return Err(self
                        .span()
                        .unsupported("conditional compilation with the pragma {IF}"));
                }
            } else if self.dialect == Dialect::Siemens && self.begins_siemens_remark() {
                self.take(|c| c != '\n');
            } else {
                return Ok(());
            }
        }
    }

    /// Whether the rest of the line is a region's bound or a block's attribute.
    fn begins_siemens_remark(&self) -> bool {
        let (word, rest) = self.rest().split_at(self.rest().find(|c| !in_word(c)).unwrap_or(0));
        let is = |words: &str| words.split(' ').any(|known| known.eq_ignore_ascii_case(word));
        let line = || rest.lines().next().unwrap_or("").trim_start();
        let is_first = || self.source[..self.at].trim_end_matches([' ', '\t']).ends_with('\n');
        (is("REGION") && !line().starts_with([':', '{'])
            || is("END_REGION")
                && (line().trim_matches([';', ' ']).is_empty() || line().starts_with("//"))
            || is("TITLE") && line().starts_with('=')
            || is("VERSION AUTHOR FAMILY NAME") && line().starts_with(':') && !line().contains(';'))
            && is_first()
    }

    /// Any dialect may put a name in backquotes. Siemens has `"global"`, `#local` and `#"local"`.
    fn quoted(&mut self) -> Result<Option<Tok>> {
        let is_siemens = self.dialect == Dialect::Siemens;
        let is_local = is_siemens && !self.source[..self.at].ends_with(in_word) && self.eat("#");
        let quote = match () {
            () if self.eat("`") => '`',
            () if is_siemens && self.eat("\"") => '"',
            () => return Ok(is_local.then(|| Tok::Quoted(self.take(in_word).into(), false))),
        };
        let name = self.take(|c| c != quote && c != '\n');
        if name.is_empty() || !self.eat(&quote.to_string()) {
            return Err(self
                .span()
                .error("this name is never closed", format!("end it with {quote}")));
        }
        Ok(Some(Tok::Quoted(name.into(), quote == '"' && !is_local)))
    }

    fn text(&mut self) -> Result<Tok> {
        let mut text = String::new();
        loop {
            text += self.take(|c| !"'$\n".contains(c));
            if self.eat("'") {
                return Ok(Tok::Text(text));
            }
            let wrong = self.span().error(
                "this STRING is never closed",
                "end it with ' in the same line, and write $$ for $",
            );
            let escaped = self.rest().strip_prefix('$').ok_or_else(|| wrong.clone())?;
            let code = escaped.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok());
            let letter = escaped.get(..1).and_then(|letter| "$'LNPRT".find(&fold(letter)));
            text.push(code.or(letter.map(|at| b"$'\n\n\x0c\r\t"[at])).ok_or(wrong)?.into());
            self.at += if code.is_some() { 3 } else { 2 };
        }
    }

    fn skip_to(&mut self, close: &str, nests: Option<&str>) -> Result<()> {
        let opening = self.span();
        let mut depth = 1;
        while depth > 0 {
            if self.eat(close) {
                depth -= 1;
            } else if nests.is_some_and(|open| self.eat(open)) {
                depth += 1;
            } else if let Some(c) = self.rest().chars().next() {
                self.at += c.len_utf8();
            } else {
                let also = if nests.is_some() { ", and each comment inside it too" } else { "" };
                return Err(
                    opening.error("this is never closed", format!("close it with `{close}`{also}"))
                );
            }
        }
        Ok(())
    }

    fn word(&mut self) -> Result<Tok> {
        let word = self.take(in_word);
        if word.chars().count() > MAX_NAME {
            let help = format!("a name has at most {MAX_NAME} characters");
            return Err(self.span().error("this name is too long", help));
        }
        let word = fold(word);
        let _this = word == "THIS" && self.eat("^");
        if !matches!(word.as_str(), "T" | "TIME" | "LT" | "LTIME") || !self.eat("#") {
            return Ok(Tok::Word(word));
        }
        self.take(|c| c == ' ');
        let from = self.at;
        let _signed = self.eat("-") || self.eat("+");
        self.take(|c| in_word(c) || c == '.');
        literal::duration(&self.plain(from)).map(Tok::Time).ok_or_else(|| {
            self.span().error("this is not a duration", "write it like T#500ms, T#1.5s or T#1h30m")
        })
    }

    /// The text since `from`, as `literal` wants it.
    fn plain(&self, from: usize) -> String {
        fold(&self.source[from..self.at]).replace('_', "")
    }

    /// Takes `lead` only where a digit follows, which tells `1.5` from `1..5`.
    fn eat_before_digit(&mut self, lead: &str) -> bool {
        let after = self.rest().strip_prefix(lead);
        after.is_some_and(|after| after.starts_with(|c: char| c.is_ascii_digit())) && self.eat(lead)
    }

    fn number(&mut self) -> Result<Tok> {
        self.take(in_word);
        let tok = if self.eat("#") {
            self.take(in_word);
            literal::integer(&self.plain(self.start)).map(Tok::Int)
        } else {
            if self.eat_before_digit(".") {
                self.take(in_word);
            }
            let exponent = self.source[..self.at].ends_with(['e', 'E']);
            if exponent && (self.eat_before_digit("-") || self.eat_before_digit("+")) {
                self.take(in_word);
            }
            let text = self.plain(self.start);
            if text.contains(['.', 'E']) {
                text.parse().ok().filter(|real: &f64| real.is_finite()).map(Tok::Real)
            } else {
                literal::integer(&text).map(Tok::Int)
            }
        };
        tok.ok_or_else(|| {
            self.span().error(
                "this is not a number of at most 64 bits",
                "write numbers like 42, 16#FF, 2#1010 or 1.5E3, and durations like T#5s",
            )
        })
    }

    fn address(&mut self) -> Result<Tok> {
        let letters = fold(self.take(|c| c.is_ascii_alphabetic()));
        if letters.starts_with(['I', 'Q', 'M']) && self.eat("*") {
            return Ok(Tok::Address(None));
        }
        let text = letters + self.take(|c| c.is_ascii_digit() || c == '.');
        Address::parse(&text, self.span()).map(|address| Tok::Address(Some(address)))
    }
}
