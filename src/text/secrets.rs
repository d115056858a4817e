//! Keeps a password that was written into a file out of the errors that quote its line.

const KEYS: [&str; 3] = ["password", "passwd", "pwd"];

/// Where a password may begin in `line`: after a key such as `password:`, or in a URL's user part.
fn secret_start(line: &str) -> Option<usize> {
    let lower = line.to_ascii_lowercase();
    let after_key = KEYS.iter().flat_map(|key| lower.match_indices(key)).filter_map(|(at, key)| {
        let value = lower[at + key.len()..].trim_start_matches(['"', '\'', ' ', '\t']);
        value.starts_with([':', '=']).then(|| line.len() - value.len() + 1)
    });
    let after = |mark: &str| Some(lower.find(mark)? + mark.len());
    let in_url = after("://").or(after("address:")).filter(|&at| line[at..].contains('@'));
    after_key.chain(in_url).min()
}

/// Cuts the line short, so that not even the password's length shows.
pub(crate) fn hide(line: &mut String, marked: &mut std::ops::Range<usize>) {
    if let Some(start) = secret_start(line) {
        line.replace_range(start.., " ***");
        let end = if marked.end > start { line.len() } else { marked.end };
        *marked = marked.start.min(start + 1)..end;
    }
}
