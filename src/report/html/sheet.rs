//! All the machines of a specification, one below another, as an SVG file.

use maud::{PreEscaped, html};
use spec::Spec;

use super::machine::{LABEL, MOST_STATES, MOST_TRANSITIONS, Mark, drawing, transitions};
use super::svg::{LETTER, letters};

const LINE: i64 = 18;
const MARGIN: i64 = 12;
/// Colours are written out, since some viewers know no CSS variables.
const STYLE: &str = "text{font:11.5px ui-monospace,Consolas,'DejaVu Sans Mono',monospace;fill:#1c232b}\
    .quiet{fill:#59636e}.middle{text-anchor:middle}.end{text-anchor:end}.name{font-weight:bold}\
    .state{fill:#f3f5f7;stroke:#1c232b}.line{fill:none;stroke:#1c232b}.head{fill:#1c232b}";

/// The file's text, and the names of the machines that are too large to be drawn.
pub fn machines(spec: &Spec) -> (String, Vec<&str>) {
    let (mut parts, mut too_large, mut width, mut top) = (Vec::new(), Vec::new(), 0, 0);
    for (number, machine) in spec.machines[..spec.own_machines()].iter().enumerate() {
        let drawn = drawing(spec, number, |_| Mark::default());
        let is_cut = |id| letters(&spec.show_guard(&spec.transition(id).guard)) > LABEL;
        let cut = (1..).zip(transitions(spec, number)).filter(|&(_, id)| is_cut(id));
        let notes: Vec<String> = match drawn {
            Some(_) => {
                cut.map(|(number, id)| format!("{number}: {}", spec.show_transition(id))).collect()
            }
            None => {
                too_large.push(machine.name.as_str());
                vec![format!(
                    "not drawn: over {MOST_STATES} states or {MOST_TRANSITIONS} transitions"
                )]
            }
        };
        let ([x, y, wide, high], content) = drawn.unwrap_or_default();
        let below = top + 2 * LINE + high;
        parts.push(html! {
            text.name x=(MARGIN) y=(top + LINE + 4) { (machine.name) }
            g transform=(format!("translate({} {})", MARGIN - x, top + 2 * LINE - y)) { (content) }
            @for (line, note) in (1..).zip(&notes) {
                text.quiet x=(MARGIN) y=(below + line * LINE) { (note) }
            }
        });
        let texts = notes.iter().chain([&machine.name]).map(|text| (letters(text) * LETTER) as i64);
        width = texts.fold(width.max(wide), i64::max);
        top = below + (notes.len() as i64 + 1) * LINE;
    }
    let width = width + 2 * MARGIN;
    let file = html! {
        svg xmlns="http://www.w3.org/2000/svg" viewBox=(format!("0 0 {width} {top}")) width=(width) height=(top) {
            title { (spec.name) }
            style { (PreEscaped(STYLE)) }
            rect width="100%" height="100%" fill="#fff" {}
            @for part in parts { (part) }
        }
    };
    // XML has no way to write these.
    let is_illegal = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    (file.into_string().replace(is_illegal, " ") + "\n", too_large)
}
