//! The states, junctions, transitions and data of a chart.

use rustc_hash::FxHashMap;
use spec::StateId;
use text::names::{fold, integer};
use text::xml::Element;

use super::label::{StateLabel, TransitionLabel};
use super::{find_property, property};
use crate::chart::syntax::Expr;
use crate::chart::{Role, Scan, Type, Variable};

const MAX_OBJECTS: usize = 2000;

pub(super) struct State {
    pub(super) label: StateLabel,
    pub(super) line: usize,
    /// The chart itself is the first state, and its own parent.
    pub(super) parent: usize,
    /// Parallel ones in the order that they run.
    pub(super) children: Vec<usize>,
    pub(super) is_parallel: bool,
    /// The state of a machine that is active just when this is.
    pub(super) id: StateId,
    /// Where its children exclude each other: their machine's state while none is active.
    pub(super) inactive: Option<StateId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum End {
    State(usize),
    Junction(usize),
    /// Where a default transition begins, within this state.
    Default(usize),
}

pub(super) struct Transition {
    pub(super) label: TransitionLabel,
    pub(super) to: End,
    pub(super) line: usize,
}

pub(super) struct Chart {
    pub(super) states: Vec<State>,
    /// In the order that they are tested.
    pub(super) leaving: FxHashMap<End, Vec<Transition>>,
    /// The chart's state before its first step.
    pub(super) asleep: StateId,
    pub(super) enters_at_once: bool,
}

fn order(object: Element<'_>) -> i32 {
    integer(&property(object, "executionOrder")).unwrap_or(i32::MAX)
}

fn label_line(object: Element<'_>) -> usize {
    find_property(object, "labelString").unwrap_or(object).line()
}

/// Notes, and what is commented out, do not run.
fn live<'x>(parent: Element<'x>, kind: &str) -> Vec<Element<'x>> {
    let is_dead = |object: Element<'_>| {
        property(object, "isNoteBox") == "1"
            || [Some(object), object.child("comment")].into_iter().flatten().any(|at| {
                ["xplicit", "isExplicitlyCommented"].iter().any(|flag| property(at, flag) == "1")
            })
    };
    let mut objects: Vec<_> = parent
        .within("Children")
        .filter(|object| object.name() == kind && !is_dead(*object))
        .collect();
    objects.sort_by_cached_key(|object| order(*object));
    objects
}

struct Reader<'x, 's, 'r> {
    scan: &'s mut Scan<'r>,
    states: Vec<State>,
    ends: FxHashMap<&'x str, End>,
    /// Each with the state that it is drawn in.
    transitions: Vec<(Element<'x>, usize)>,
}

impl Chart {
    pub(super) fn read(element: Element<'_>, name: &str, scan: &mut Scan<'_>) -> Self {
        scan.numbers_are_truths =
            property(element, "enableBitOps") != "1" || property(element, "actionLanguage") == "2";
        if let Some(period) = find_property(element, "sampleTime")
            .filter(|period| !["", "-1"].contains(&period.text().trim()))
        {
            let note = format!(
                "the chart takes a step every {} s, and its delays are not rounded up to that",
                period.text().trim()
            );
            scan.remarks.note(period.line(), note);
        }
        let machine = scan.add_machine(name);
        let asleep = scan.add_state(machine, "start");
        let mut reader = Reader {
            scan,
            states: Vec::new(),
            ends: FxHashMap::default(),
            transitions: Vec::new(),
        };
        let is_flat = property(element, "decomposition") != "SET_CHART";
        let id = if is_flat { asleep } else { reader.scan.add_state(machine, "running") };
        let label = StateLabel { name: name.to_owned(), ..StateLabel::default() };
        let (line, inactive) = (element.line(), is_flat.then_some(asleep));
        reader.states.push(State {
            label,
            line,
            parent: 0,
            children: Vec::new(),
            is_parallel: !is_flat,
            id,
            inactive,
        });
        let settings = [
            ("enableNonTerminalStates", "1", "super step semantics"),
            ("updateMethod", "CONTINUOUS", "continuous time"),
            ("initializeOutput", "1", "outputs that are initialised at every step"),
            ("stateMachineType", "MOORE_MACHINE", "Moore semantics"),
        ];
        for (setting, _, what) in
            settings.into_iter().filter(|setting| property(element, setting.0) == setting.1)
        {
            reader.scan.remarks.refuse(
                find_property(element, setting).unwrap_or(element).line(),
                format!("the chart has {what}"),
            );
        }
        if ["state", "transition"].iter().any(|kind| element.below(kind).count() > MAX_OBJECTS) {
            reader.scan.remarks.refuse(
                line,
                format!("the chart has more than the limit of {MAX_OBJECTS} states or transitions"),
            );
        } else {
            reader.read_contents(element, 0);
        }
        reader.name_states();
        let leaving = reader.read_transitions();
        Self {
            states: reader.states,
            leaving,
            asleep,
            enters_at_once: property(element, "executeAtInitialization") == "1",
        }
    }
}

impl<'x> Reader<'x, '_, '_> {
    fn read_contents(&mut self, element: Element<'x>, own: usize) {
        live(element, "data").into_iter().for_each(|data| self.declare(data));
        for event in live(element, "event").into_iter().chain(live(element, "message")) {
            let name = format!("{}{}", event.get("name"), property(event, "name"));
            self.scan.remarks.refuse(
                event.line(),
                format!("`{name}` is an event or a message; a specification has only signals"),
            );
        }
        for junction in live(element, "junction") {
            (property(junction, "type") == "HISTORY_JUNCTION").then(|| {
                self.scan.remarks.refuse(junction.line(), "a history junction cannot be imported")
            });
            self.ends.insert(junction.get("SSID"), End::Junction(self.ends.len()));
        }
        self.transitions
            .extend(live(element, "transition").into_iter().map(|transition| (transition, own)));
        for child in live(element, "state") {
            let (line, text) = (label_line(child), property(child, "labelString"));
            if !["", "OR_STATE", "AND_STATE"].contains(&property(child, "type").as_str())
                || child.child("simulink").is_some()
            {
                self.scan.remarks.refuse(
                    line,
                    format!(
                        "`{}` is a function, a box or a subsystem, not a state",
                        text.lines().next().unwrap_or("")
                    ),
                );
                continue;
            }
            let label = StateLabel::read(&text, line, self.scan.remarks);
            let id = match &mut self.states[own] {
                parent if parent.is_parallel => parent.id,
                State { inactive, label: StateLabel { name, .. }, .. } => {
                    let inactive = inactive.get_or_insert_with(|| {
                        let machine = self.scan.add_machine(name);
                        self.scan.add_state(machine, "inactive")
                    });
                    self.scan.add_state(inactive.machine, &label.name)
                }
            };
            let (number, is_parallel) =
                (self.states.len(), property(child, "decomposition") == "SET_STATE");
            self.states.push(State {
                label,
                line,
                parent: own,
                children: Vec::new(),
                is_parallel,
                id,
                inactive: None,
            });
            self.states[own].children.push(number);
            self.ends.insert(child.get("SSID"), End::State(number));
            self.read_contents(child, number);
        }
    }

    fn declare(&mut self, data: Element<'_>) {
        let (name, line) = (format!("{}{}", data.get("name"), property(data, "name")), data.line());
        let inner = |path: &str, key: &str| {
            data.child(path).map(|found| property(found, key)).unwrap_or_default()
        };
        let role = match property(data, "scope").as_str() {
            "INPUT_DATA" => Role::Input,
            "OUTPUT_DATA" => Role::Output,
            "CONSTANT_DATA" | "PARAMETER_DATA" => Role::Constant,
            "DATA_STORE_MEMORY_DATA" => Role::Shared,
            _ => Role::Private,
        };
        let limit = |key| inner("props/range", key).parse::<f64>().ok();
        let given = limit("minimum")
            .zip(limit("maximum"))
            .map(|(first, last)| first.ceil() as i32..=last.floor() as i32);
        let given = given.filter(|range| !range.is_empty());
        let whole =
            |first: i32, last: i32| Type::Whole(Some(given.clone().unwrap_or(first..=last)));
        let kind = match property(data, "dataType").as_str() {
            _ if !["", "-1", "1"].contains(&inner("props/array", "size").as_str()) => {
                Type::Other("array".into())
            }
            "boolean" => Type::Bool,
            "int8" => whole(i8::MIN.into(), i8::MAX.into()),
            "uint8" => whole(0, u8::MAX.into()),
            "int16" => whole(i16::MIN.into(), i16::MAX.into()),
            "uint16" => whole(0, u16::MAX.into()),
            "int32" => whole(i32::MIN, i32::MAX),
            "uint32" => whole(0, i32::MAX),
            "double" | "single" => Type::Real(given),
            other if other.is_empty() || other.starts_with("Inherit") => {
                given.map_or(Type::Inferred, |range| Type::Real(Some(range)))
            }
            other => Type::Other(other.to_owned()),
        };
        let initial = Some(inner("props", "initialValue")).filter(|text| !text.is_empty());
        let initial: Option<Expr> =
            initial.map(|text| super::label::condition(&text, line, self.scan.remarks));
        let initial = initial.or((role == Role::Private).then_some(Expr::Number(0.0)));
        if role != Role::Input
            && [property(data, "initFromWorkspace"), inner("props", "initFromWorkspace")]
                .contains(&"1".to_owned())
        {
            self.scan.remarks.refuse(
                line,
                format!("`{name}` takes its value from the workspace, which is not in the file"),
            );
        }
        if self.scan.variable(&name).is_some() {
            self.scan
                .remarks
                .refuse(line, format!("two data are called `{name}`, whatever their letter case"));
        }
        self.scan.declare(Variable { name, kind, role, initial, line });
    }

    /// For `in`: each state goes by every end of its path that no other has.
    fn name_states(&mut self) {
        let mut meanings: FxHashMap<String, Option<StateId>> = FxHashMap::default();
        for (mut at, state) in self.states.iter().enumerate().skip(1) {
            let mut path = String::new();
            while at != 0 {
                path = fold(&self.states[at].label.name)
                    + if path.is_empty() { "" } else { "." }
                    + &path;
                meanings
                    .entry(path.clone())
                    .and_modify(|meaning| *meaning = None)
                    .or_insert(Some(state.id));
                at = self.states[at].parent;
            }
        }
        self.scan
            .steps
            .extend(meanings.into_iter().filter_map(|(path, meaning)| Some((path, meaning?))));
    }

    fn read_transitions(&mut self) -> FxHashMap<End, Vec<Transition>> {
        let mut leaving: FxHashMap<End, Vec<Transition>> = FxHashMap::default();
        self.transitions.sort_by_cached_key(|found| order(found.0));
        for &(element, within) in &self.transitions {
            let line = label_line(element);
            let end =
                |side| element.child(side).map(|end| property(end, "SSID")).unwrap_or_default();
            let from = Some(end("src"))
                .filter(|id| !id.is_empty())
                .map_or(Some(End::Default(within)), |id| self.ends.get(id.as_str()).copied());
            let label =
                TransitionLabel::read(&property(element, "labelString"), line, self.scan.remarks);
            match (from, self.ends.get(end("dst").as_str())) {
                _ if ["SUPER", "SUB"].contains(&property(element, "type").as_str()) => {
                    self.scan.remarks.refuse(line, "a transition crosses the border of a subchart")
                }
                (Some(from), _) if from == End::State(within) => {
                    self.scan.remarks.refuse(line, "an inner transition cannot be imported")
                }
                (Some(from), Some(&to)) => {
                    leaving.entry(from).or_default().push(Transition { label, to, line })
                }
                _ => self
                    .scan
                    .remarks
                    .refuse(line, "a transition has a loose end, or one at what is no state"),
            }
        }
        leaving
    }
}
