//! Names: compared without letter case, and guessed at when misspelt.

use rustc_hash::FxHashMap;

/// The form in which names are compared.
pub fn fold(name: &str) -> String {
    // Through upper case, so that both Greek sigmas, and ß and ss, meet.
    name.to_uppercase().to_lowercase()
}

/// The candidate that `wrong` most likely meant, if any is close.
pub fn nearest<'a>(wrong: &str, candidates: &[&'a str]) -> Option<&'a str> {
    let wrong: String = fold(wrong).chars().take(256).collect();
    let allowed = (wrong.chars().count() / 3).max(1);
    let distance = |name: &'a str| {
        let folded = fold(name);
        let edits = strsim::osa_distance(&wrong, &folded);
        let begins_alike = wrong.len().min(folded.len()) >= 3
            && (folded.starts_with(&wrong) || wrong.starts_with(&folded));
        (edits <= allowed || begins_alike).then_some((edits, name))
    };
    candidates.iter().copied().filter_map(distance).min_by_key(|found| found.0).map(|found| found.1)
}

/// What to try in place of `wrong`: the nearest name, or else the names that there are.
pub fn suggest<'a>(wrong: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let candidates: Vec<&str> = candidates.into_iter().collect();
    match nearest(wrong, &candidates) {
        Some(name) => format!("did you mean `{name}`?"),
        None if candidates.is_empty() => "there are none to choose from".to_owned(),
        None => format!("choose from {}", listed(&candidates)),
    }
}

/// Names in a sentence, cut short where there are many.
pub fn listed(names: &[impl AsRef<str>]) -> String {
    cut_short(names.iter().map(|name| format!("`{}`", name.as_ref())), ", ")
}

/// The same for phrases, of which any may hold.
pub fn either(phrases: &[String]) -> String {
    cut_short(phrases.iter().cloned(), " or ")
}

fn cut_short(items: impl ExactSizeIterator<Item = String>, between: &str) -> String {
    const SHOWN: usize = 12;
    let more = items.len().saturating_sub(SHOWN);
    let shown = items.take(SHOWN).collect::<Vec<_>>().join(between);
    if more == 0 { shown } else { format!("{shown} and {more} more") }
}

/// A truth value as people and spreadsheets write it.
pub fn truth(text: &str) -> Option<bool> {
    match text.trim() {
        "0" => Some(false),
        "1" => Some(true),
        other => match fold(other).as_str() {
            "false" | "off" | "no" | "falsch" | "faux" => Some(false),
            "true" | "on" | "yes" | "wahr" | "vrai" => Some(true),
            // As `1,0` from a spreadsheet, or `1.000e+00` from a numerical tool.
            number => match number.replace(',', ".").parse::<f64>() {
                Ok(0.0) => Some(false),
                Ok(1.0) => Some(true),
                _ => None,
            },
        },
    }
}

/// A whole number, also as `800.0`, `800,0`, `8.0e+02`, `1_000`, `16#FF` or `INT#5`. `1.000` may mean
/// either of two, so it is none.
pub fn integer(text: &str) -> Option<i32> {
    if let Some(value) = literal(text.trim()) {
        return Some(value);
    }
    let text = text.trim().replace(',', ".").replace('\u{2212}', "-");
    let ambiguous = text
        .split_once('.')
        .is_some_and(|(whole, rest)| rest.len() == 3 && whole.len() <= 4 && whole != "0");
    let value = text.parse::<f64>().ok().filter(|_| !ambiguous)?;
    Some(value as i32).filter(|&whole| f64::from(whole) == value)
}

/// A whole number as Structured Text or C writes it.
fn literal(text: &str) -> Option<i32> {
    const TYPES: &str = "sint int dint lint usint uint udint ulint byte word dword lword";
    let text = text.to_ascii_lowercase();
    let typed = text.split_once('#').filter(|parts| TYPES.split(' ').any(|kind| kind == parts.0));
    let text = typed.map_or(&*text, |parts| parts.1);
    let bases = [("16#", 16), ("0x", 16), ("8#", 8), ("2#", 2), ("", 10)];
    let (digits, base) =
        bases.iter().find_map(|&(prefix, base)| Some((text.strip_prefix(prefix)?, base)))?;
    let is_grouped = !digits.starts_with('_') && !digits.ends_with('_');
    i32::from_str_radix(&digits.replace('_', ""), base).ok().filter(|_| is_grouped)
}

/// A list of names that finds one whatever its letter case.
#[derive(Debug, Clone, Default)]
pub struct Names {
    names: Vec<String>,
    index: FxHashMap<String, usize>,
}

impl Names {
    /// Adds a name and gives its number; an error holds the number of the one it repeats.
    pub fn add(&mut self, name: &str) -> Result<usize, usize> {
        if let Some(earlier) = self.find(name) {
            return Err(earlier);
        }
        self.index.insert(fold(name), self.names.len());
        self.names.push(name.to_owned());
        Ok(self.names.len() - 1)
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.index.get(&fold(name)).copied()
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        self.names.iter().map(String::as_str)
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }
}

impl std::ops::Index<usize> for Names {
    type Output = str;
    fn index(&self, number: usize) -> &str {
        &self.names[number]
    }
}
