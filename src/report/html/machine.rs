//! Draws one machine of a specification, with a marking of its transitions.

use layout::core::base::Orientation;
use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::{Point, Position};
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};
use layout::topo::layout::VisualGraph;
use maud::{Markup, html};
use spec::{Guard, Machine, Spec, State, StateId, TransitionId};

use super::svg::{LETTER, canvas, fitted, letters};

/// A larger machine is not drawn: nobody could read it, and its layout would be slow.
pub(super) const MOST_STATES: usize = 24;
pub(super) const MOST_TRANSITIONS: usize = 48;
/// The longest label, in letters.
pub(super) const LABEL: usize = 26;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Mark {
    /// `None` where that is not known.
    pub(super) fired: Option<bool>,
    pub(super) suspect: bool,
}

/// A machine's transitions, in the order that numbers them from 1.
pub(super) fn transitions(spec: &Spec, machine: usize) -> Vec<TransitionId> {
    let states = 0..spec.machines[machine].states.len();
    states.flat_map(|state| spec.exits(StateId { machine, state })).collect()
}

/// `None` where the machine is too large.
pub(super) fn draw(
    spec: &Spec,
    machine: usize,
    marking: impl Fn(TransitionId) -> Mark,
) -> Option<Markup> {
    let (bounds, content) = drawing(spec, machine, marking)?;
    Some(canvas(&format!("The machine {}", spec.machines[machine].name), bounds, &content))
}

/// The stretch of the plane that the drawing takes, and its elements.
pub(super) fn drawing(
    spec: &Spec,
    machine: usize,
    marking: impl Fn(TransitionId) -> Mark,
) -> Option<([i64; 4], Markup)> {
    let (found, ids) = (&spec.machines[machine], transitions(spec, machine));
    if found.states.len() > MOST_STATES || ids.len() > MOST_TRANSITIONS {
        return None;
    }
    let marks: Vec<Mark> = ids.iter().map(|&id| marking(id)).collect();
    // The layout asserts much, and no drawing is worth a lost report.
    let lay_out = std::panic::AssertUnwindSafe(|| lay_out(spec, machine, &ids, &marks));
    let sheet = std::panic::catch_unwind(lay_out).ok()?;
    let content = html! {
        @for (number, curve) in &sheet.curves {
            @let mark = marks[*number];
            g.edge.unfired[mark.fired == Some(false)].suspect[mark.suspect] { (curve) }
        }
        @for (number, (state, place)) in found.states.iter().zip(&sheet.states).enumerate() {
            (state_box(spec, state, place, number == found.initial))
        }
        @for (at, label) in &sheet.labels {
            text.end.label.wrong[label.starts_with(SUSPECT)] x=(at.x.round()) y=(at.y.round() + 4.0) { (label) }
        }
    };
    Some((sheet.bounds(), content))
}

const SUSPECT: &str = "suspect ";

/// A state's name, and the outputs that it sets.
fn lines(spec: &Spec, state: &State) -> [String; 2] {
    let show = |given @ (output, value): (usize, i32)| {
        let (name, is_number) = (&spec.outputs[output], spec.outputs.number(output).is_some());
        let kept = if !state.stores.contains(&given) {
            ""
        } else if value == 0 && !is_number {
            "R:"
        } else {
            "S:"
        };
        if is_number { format!("{kept}{name}={value}") } else { format!("{kept}{name}") }
    };
    let outputs: Vec<String> = state.gives(&spec.outputs).into_iter().map(show).collect();
    [fitted(&state.name, LABEL), fitted(&outputs.join(" "), LABEL)]
}

fn state_box(spec: &Spec, state: &State, place: &Position, initial: bool) -> Markup {
    let ([name, outputs], (corner, _)) = (lines(spec, state), place.bbox(false));
    let (size, middle) = (place.size(false), place.center());
    let (x, y) = (corner.x.round(), corner.y.round());
    html! {
        @if initial {
            rect.state x=(x - 3.0) y=(y - 3.0) width=(size.x + 6.0) height=(size.y + 6.0) rx="8" {}
        }
        rect.state x=(x) y=(y) width=(size.x) height=(size.y) rx="5" {}
        text.middle.name x=(middle.x.round()) y=(y + if outputs.is_empty() { 23.0 } else { 16.0 }) { (name) }
        text.middle.quiet x=(middle.x.round()) y=(y + 30.0) { (outputs) }
    }
}

/// Each state's place from the top: the initial one first, and as few transitions upwards as a
/// depth-first search gives.
fn depths(machine: &Machine) -> Vec<usize> {
    fn visit(machine: &Machine, state: usize, seen: &mut [bool], left: &mut Vec<usize>) {
        if !std::mem::replace(&mut seen[state], true) {
            let exits = machine.states[state].transitions.iter();
            exits.for_each(|exit| visit(machine, exit.to, seen, left));
            left.push(state);
        }
    }
    let count = machine.states.len();
    let (mut seen, mut left, mut depths) = (vec![false; count], Vec::new(), vec![0; count]);
    for state in std::iter::once(machine.initial).chain(0..count) {
        visit(machine, state, &mut seen, &mut left);
    }
    left.into_iter().rev().enumerate().for_each(|(depth, state)| depths[state] = depth);
    depths
}

fn lay_out(spec: &Spec, machine: usize, ids: &[TransitionId], marks: &[Mark]) -> Sheet {
    let found = &spec.machines[machine];
    let look = StyleAttr { font_size: LETTER, ..StyleAttr::simple() };
    let mut graph = VisualGraph::new(Orientation::TopToBottom);
    graph.dag.set_validate(false);
    let node = |state| {
        let longest = lines(spec, state).iter().map(|line| letters(line)).max().unwrap_or(0);
        let size = Point::new((longest.max(8) * LETTER + 24) as f64, 38.0);
        let mut node =
            Element::create(ShapeKind::new_box(""), look.clone(), Orientation::LeftToRight, size);
        node.pos = Position::new(Point::zero(), size, Point::zero(), Point::new(40.0, 22.0));
        graph.add_node(node)
    };
    let nodes: Vec<_> = found.states.iter().map(node).collect();
    let (depths, mut edges, mut sheet) = (depths(found), Vec::new(), Sheet::default());
    for (number, (&id, mark)) in ids.iter().zip(marks).enumerate() {
        let (from, exit) = (id.from.state, spec.transition(id));
        let mut label = format!("{}{}", if mark.suspect { SUSPECT } else { "" }, number + 1);
        if !matches!(exit.guard, Guard::Const(true)) {
            label += &format!(": {}", fitted(&spec.show_guard(&exit.guard), LABEL));
        }
        // The layout gets the place, as wide as the label.
        let stand_in = format!("{number:0$}", letters(&label));
        sheet.labels.push((Point::zero(), label));
        let mut arrow = Arrow::simple_with_properties(&stand_in, number.to_string());
        arrow.look = look.clone();
        edges.push(match depths[from] <= depths[exit.to] {
            true => (from, exit.to, arrow),
            false => (exit.to, from, arrow.reverse()),
        });
    }
    // From the top down, the layout's search for cycles ends at once; else it tries every path.
    edges.sort_by_key(|edge| depths[edge.0]);
    edges.into_iter().for_each(|(from, to, arrow)| graph.add_edge(arrow, nodes[from], nodes[to]));
    graph.do_it(false, false, false, &mut sheet);
    sheet.states = nodes.iter().map(|&node| graph.pos(node)).collect();
    sheet
}

/// Where the layout has put things.
#[derive(Default)]
struct Sheet {
    states: Vec<Position>,
    /// By the transition's place in its machine.
    curves: Vec<(usize, Markup)>,
    /// Where each transition's label ends.
    labels: Vec<(Point, String)>,
    /// The drawing must hold these points.
    extent: Vec<Point>,
}

impl Sheet {
    fn bounds(&self) -> [i64; 4] {
        const MARGIN: i64 = 10;
        let range = |axis: fn(&Point) -> f64| {
            let values = self.extent.iter().map(|point| axis(point) as i64);
            (values.clone().min().unwrap_or(0) - MARGIN, values.max().unwrap_or(0) + MARGIN)
        };
        let ((left, right), (top, bottom)) = (range(|point| point.x), range(|point| point.y));
        [left, top, right - left, bottom - top]
    }
}

impl RenderBackend for Sheet {
    fn draw_rect(
        &mut self,
        corner: Point,
        size: Point,
        _: &StyleAttr,
        _: Option<String>,
        _: Option<ClipHandle>,
    ) {
        self.extent.extend([corner, corner.add(size)]);
    }

    /// Only labels have a text: their transition's place.
    fn draw_text(&mut self, at: Point, text: &str, _: &StyleAttr) {
        if let Ok(number) = text.trim().parse::<usize>() {
            self.labels[number].0 = at;
        }
    }

    /// The first pair is a point and its control point; the others are the other way round.
    fn draw_arrow(
        &mut self,
        path: &[(Point, Point)],
        _: bool,
        (backwards, _): (bool, bool),
        _: &StyleAttr,
        number: Option<String>,
        _: &str,
    ) {
        let number = number.and_then(|number| number.parse::<usize>().ok());
        let (Some(number), [first, between @ .., last]) = (number, path) else { return };
        // The layout may leave a label far from its arrow. It belongs just to the left.
        let (at, label) = &mut self.labels[number];
        let points = between.iter().map(|pair| pair.1);
        let beside = points.min_by_key(|point| (point.y - at.y).abs() as u64).unwrap_or(*at);
        at.x = beside.x - 7.0;
        self.extent.push(at.sub(Point::new((letters(label) * LETTER) as f64, 0.0)));
        let xy = |point: Point| format!("{:.0} {:.0}", point.x, point.y);
        let mut line = format!("M{}C{}", xy(first.0), xy(first.1));
        for (index, &(control, point)) in path[1..].iter().enumerate() {
            line += &format!("{}{} {}", if index == 0 { " " } else { "S" }, xy(control), xy(point));
            self.extent.extend([control, point]);
        }
        let (tip, control) = if backwards { *first } else { (last.1, last.0) };
        let angle = (control.y - tip.y).atan2(control.x - tip.x);
        let barb = |turn: f64| {
            xy(tip.add(Point::new((angle + turn).cos(), (angle + turn).sin()).scale(10.0)))
        };
        let head = format!("M{}L{} {}z", xy(tip), barb(0.38), barb(-0.38));
        let curve = html! { path.line d=(line) {} path.head d=(head) {} };
        self.curves.push((number, curve));
    }

    // Boxes and arrows need none of these.
    fn draw_line(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}
    fn draw_circle(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}
    fn create_clip(&mut self, _: Point, _: Point, _: usize) -> ClipHandle {
        0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use signals::seed::Rng;

    #[test]
    fn any_machine_within_the_limits_is_drawn_whole_with_no_state_on_another() {
        for seed in 0..24 {
            let (mut rng, count) = (Rng::new(seed), 1 + seed as usize);
            let mut text = "inputs: [a]\noutputs: [o]\nmachines:\n  m:\n    states:\n".to_owned();
            for state in 0..count {
                let exits: Vec<String> = (0..rng.below(2) + usize::from(state % 5 != 4))
                    .map(|_| format!("{{to: s{}, when: a}}", rng.below(count)))
                    .collect();
                text += &format!("      s{state}: {{transitions: [{}]}}\n", exits.join(", "));
            }
            let spec = spec::parse(&text::Source::new("", &text)).unwrap();
            let ids = transitions(&spec, 0);
            let sheet = lay_out(&spec, 0, &ids, &vec![Mark::default(); ids.len()]);
            assert_eq!(sheet.curves.len(), ids.len(), "{text}");
            assert!(sheet.labels.iter().all(|label| label.0.y > 0.0), "{text}");
            for (number, one) in sheet.states.iter().enumerate() {
                for other in &sheet.states[..number] {
                    let apart = one.center().sub(other.center());
                    let size = one.size(false);
                    assert!(apart.x.abs() >= size.x || apart.y.abs() >= size.y, "{text}");
                }
            }
        }
    }
}
