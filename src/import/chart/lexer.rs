//! The words and signs of Structured Text, and of Stateflow's two action languages.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Dialect {
    StructuredText,
    /// MATLAB or C.
    Stateflow,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Token {
    /// With its dots.
    Name(String),
    Number(f64),
    Time(u32),
    /// As Structured Text spells it.
    Sign(&'static str),
    /// What cannot be read, and why.
    Wrong(String),
    End,
}

const SHARED: [&str; 12] = ["<=", ">=", "<", ">", "(", ")", ",", ";", "+", "-", "*", "/"];
const OF_STRUCTURED_TEXT: [(&str, &str); 5] =
    [(":=", ":="), ("=>", "=>"), ("<>", "<>"), ("=", "="), ("&", "AND")];
const OF_STATEFLOW: [(&str, &str); 12] = [
    ("==", "="),
    ("!=", "<>"),
    ("~=", "<>"),
    ("<>", "<>"),
    ("&&", "AND"),
    ("||", "OR"),
    ("&", "AND"),
    ("|", "OR"),
    ("!", "NOT"),
    ("~", "NOT"),
    ("=", ":="),
    ("\n", ";"),
];
const KEYWORDS: [&str; 9] = ["AND", "OR", "XOR", "NOT", "IF", "THEN", "ELSIF", "ELSE", "END_IF"];

/// Each token, with the lines before it.
pub(super) fn tokens(text: &str, dialect: Dialect) -> Vec<(Token, usize)> {
    let comments: &[(&str, &str)] = match dialect {
        Dialect::StructuredText => &[("(*", "*)"), ("/*", "*/"), ("//", ""), ("{", "}")],
        Dialect::Stateflow => &[("/*", "*/"), ("//", ""), ("%", ""), ("...", "\n")],
    };
    let (mut tokens, mut rest, mut lines) = (Vec::new(), text, 0);
    while let Some(first) = rest.chars().next() {
        let (token, length) = match comments.iter().find(|comment| rest.starts_with(comment.0)) {
            Some(("{", _)) if is_conditional(rest) => (
                Some(Token::Wrong("a conditional pragma cannot be imported".into())),
                rest.find('}').map_or(rest.len(), |at| at + 1),
            ),
            Some((_, "")) => (None, rest.find('\n').unwrap_or(rest.len())),
            Some((open, close)) => (
                None,
                rest[open.len()..]
                    .find(close)
                    .map_or(rest.len(), |at| open.len() + at + close.len()),
            ),
            None if first.is_whitespace()
                && (first != '\n' || dialect == Dialect::StructuredText) =>
            {
                (None, first.len_utf8())
            }
            None => {
                let (token, length) = token(rest, first, dialect);
                (Some(token), length)
            }
        };
        tokens.extend(token.map(|token| (token, lines)));
        lines += rest[..length].matches('\n').count();
        rest = &rest[length..];
    }
    tokens.push((Token::End, lines));
    tokens
}

/// `{IF defined(X)}` and its kin decide which code runs.
fn is_conditional(pragma: &str) -> bool {
    let word = pragma[1..].trim_start().split(|c: char| !c.is_alphabetic() && c != '_').next();
    ["IF", "ELSIF", "ELSE", "END_IF"]
        .iter()
        .any(|known| word.is_some_and(|word| word.eq_ignore_ascii_case(known)))
}

fn token(rest: &str, first: char, dialect: Dialect) -> (Token, usize) {
    let own: &[_] =
        if dialect == Dialect::StructuredText { &OF_STRUCTURED_TEXT } else { &OF_STATEFLOW };
    let mut signs = own.iter().copied().chain(SHARED.map(|sign| (sign, sign)));
    if let Some((written, sign)) = signs.find(|sign| rest.starts_with(sign.0)) {
        return (Token::Sign(sign), written.len());
    }
    let mut before = ' ';
    let ends = |c: char| {
        let signed =
            "+-".contains(c) && (before == '#' || first.is_ascii_digit() && "eE".contains(before));
        before = c;
        !(c.is_alphanumeric()
            || "_.#%".contains(c) && (c != '%' || dialect == Dialect::StructuredText)
            || signed)
    };
    let word = &rest[..rest.find(ends).unwrap_or(rest.len())];
    let keyword = KEYWORDS.into_iter().find(|keyword| keyword.eq_ignore_ascii_case(word));
    let token = match keyword.filter(|_| dialect == Dialect::StructuredText) {
        _ if word.is_empty() => {
            return (Token::Wrong(format!("`{first}` is not understood")), first.len_utf8());
        }
        Some(keyword) => Token::Sign(keyword),
        None if first.is_ascii_digit() || first == '.' || word.contains('#') => literal(word)
            .unwrap_or_else(|| {
                Token::Wrong(format!(
                    "`{word}` is no number, and no time in whole milliseconds up to 10 days"
                ))
            }),
        None => Token::Name(word.to_owned()),
    };
    (token, word.len())
}

fn literal(word: &str) -> Option<Token> {
    let word = word.replace('_', "").to_lowercase();
    let word = word.strip_prefix("0x").map_or(word.clone(), |digits| format!("16#{digits}"));
    let Some((kind, value)) = word.split_once('#') else {
        return word.parse().ok().map(Token::Number);
    };
    match (kind, kind.parse()) {
        ("t" | "time" | "lt" | "ltime", _) => {
            crate::spec::milliseconds(value).ok().map(Token::Time)
        }
        (_, Ok(radix @ (2 | 8 | 16))) => {
            Some(Token::Number(i64::from_str_radix(value, radix).ok()? as f64))
        }
        ("bool", _) if value.starts_with(['t', 'f']) => Some(Token::Name(value.to_owned())),
        _ if value.matches('#').count() <= 1 => literal(value),
        _ => None,
    }
}
