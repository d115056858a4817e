//! What the drawings share. Their text is monospaced, so its width can be reckoned.

use maud::{Markup, html};

/// The width of one letter, in pixels.
pub(super) const LETTER: usize = 7;

/// A drawing of a stretch of the plane, which shrinks to fit the page.
pub(super) fn canvas(label: &str, [x, y, width, height]: [i64; 4], content: &Markup) -> Markup {
    html! {
        svg role="img" aria-label=(label) viewBox=(format!("{x} {y} {width} {height}")) width=(width) {
            (content)
        }
    }
}

/// The room that a text takes, in letters. East Asian ones take two.
pub(super) fn letters(text: &str) -> usize {
    text.chars().map(|c| if c < '\u{2e80}' { 1 } else { 2 }).sum()
}

/// The text, cut short to take at most `most` letters.
pub(super) fn fitted(text: &str, most: usize) -> String {
    if letters(text) <= most {
        return text.to_owned();
    }
    let ends = text.char_indices().map(|found| found.0);
    let end = ends.take_while(|&end| letters(&text[..end]) < most).last().unwrap_or(0);
    format!("{}…", &text[..end])
}
