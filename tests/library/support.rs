//! Random specifications, and a plain interpreter to hold the clever code against.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use oracle::Location;
use signals::seed::Rng;
use signals::{Mask, Semantics, SignalSet, Values, Vector};
use spec::{Model, Spec, StateId, Term};
use text::{Result, Source};

pub(crate) fn parse(text: &str) -> Result<Spec> {
    text::progress::capture();
    spec::parse(&Source::new("test.yaml", text))
}

pub(crate) fn model(text: &str) -> Arc<Model> {
    Arc::new(Model::new(parse(text).unwrap()).unwrap())
}

/// One of the specifications in bench-configs, such as `motor/motor`.
pub(crate) fn example(name: &str) -> Arc<Model> {
    let path = format!("{}/bench-configs/{name}.yaml", env!("CARGO_MANIFEST_DIR"));
    Arc::new(Model::new(spec::load(path.as_ref()).unwrap()).unwrap())
}

pub(crate) fn random_guard(rng: &mut Rng, terms: &[String], depth: usize) -> String {
    if depth == 0 || rng.below(4) == 0 {
        return format!("{}{}", ["", "not "][rng.below(2)], terms[rng.below(terms.len())]);
    }
    let operator = ["and", "and", "and", "and", "or", "xor", "implies"][rng.below(7)];
    format!(
        "({} {operator} {})",
        random_guard(rng, terms, depth - 1),
        random_guard(rng, terms, depth - 1)
    )
}

/// Up to 3 machines of up to 4 states over up to 5 inputs. It may never settle.
pub(crate) fn random_text(seed: u64) -> String {
    let rng = &mut Rng::new(seed);
    let names =
        |prefix: &str, count: usize| (0..count).map(|n| format!("{prefix}{n}")).collect::<Vec<_>>();
    let (inputs, outputs) = (names("i", 1 + rng.below(5)), names("o", 1 + rng.below(4)));
    let sizes: Vec<usize> = (0..=rng.below(3)).map(|_| 2 + rng.below(3)).collect();
    let semantics =
        ["stable", "stable", "stable", "stable", "stable", "stable", "scan", "scan-delayed"]
            [rng.below(8)];
    let mut text = format!(
        "semantics: {semantics}\ninputs: [{}]\noutputs: [{}]\nmachines:\n",
        inputs.join(", "),
        outputs.join(", ")
    );
    for (machine, &size) in sizes.iter().enumerate() {
        text += &format!("  m{machine}:\n    initial: s{}\n    states:\n", rng.below(size));
        for state in 0..size {
            let set: Vec<&str> =
                outputs.iter().filter(|_| rng.below(3) == 0).map(String::as_str).collect();
            text += &format!(
                "      s{state}:\n        outputs: [{}]\n        transitions:\n",
                set.join(", ")
            );
            for rank in 0..[0, 1, 1, 1, 1, 1, 2, 2, 3][rng.below(9)] {
                let other = rng.below(sizes.len());
                let terms =
                    [&inputs[..], &[format!("m{other}.s{}", rng.below(sizes[other]))]].concat();
                let to = if rank == 0 { (state + 1) % size } else { rng.below(size) };
                text +=
                    &format!("          - {{to: s{to}, when: {}}}\n", random_guard(rng, &terms, 2));
            }
        }
    }
    text
}

/// The first `count` random specifications that settle and have more than one location.
pub(crate) fn random_models(count: usize) -> impl Iterator<Item = (Arc<Model>, Table)> {
    let valid = |seed| {
        let spec = parse(&random_text(seed)).unwrap();
        let table = Table::new(&spec).filter(|table| table.next.len() > 1)?;
        Some((Arc::new(Model::new(spec).unwrap()), table))
    };
    (0..).filter_map(valid).take(count)
}

pub(crate) type States = Vec<usize>;

pub(crate) fn plain_scan(spec: &Spec, from: &States, vector: &Vector) -> States {
    let value = |term| match term {
        Term::Input(input) => vector.get(input),
        Term::State(id) => from[id.machine] == id.state,
        Term::InputIs(is) => is.holds(spec.inputs.value(vector, is.signal)),
        _ => unreachable!(),
    };
    let next = |(machine, &state): (&spec::Machine, &usize)| {
        let transitions = &machine.states[state].transitions;
        transitions.iter().find(|exit| exit.guard.holds(&value)).map_or(state, |exit| exit.to)
    };
    spec.machines.iter().zip(from).map(next).collect()
}

pub(crate) fn plain_step(spec: &Spec, from: &States, vector: &Vector) -> Option<States> {
    let mut seen = vec![from.clone()];
    loop {
        let next = plain_scan(spec, &seen[seen.len() - 1], vector);
        if spec.semantics != Semantics::Stable || seen.last() == Some(&next) {
            return Some(next);
        }
        if seen.contains(&next) {
            return None;
        }
        seen.push(next);
    }
}

pub(crate) fn states_of(model: &Model, location: &Location) -> States {
    model.active_states(location).map(|id: StateId| id.state).collect()
}

/// Every case of a specification, found by trying every vector.
pub(crate) struct Table {
    pub(crate) start: States,
    pub(crate) vectors: Vec<Vector>,
    pub(crate) next: BTreeMap<States, Vec<States>>,
}

impl Table {
    /// `None` where a case never settles.
    pub(crate) fn new(spec: &Spec) -> Option<Self> {
        let inputs: Vec<usize> = spec.case_inputs().iter().collect();
        let vector = |number: usize| {
            let ones = inputs.iter().enumerate().filter(|(bit, _)| number >> bit & 1 == 1);
            joined(&raised(ones.map(|found| *found.1)), &spec.rest())
        };
        let vectors: Vec<Vector> = (0..1 << inputs.len()).map(vector).collect();
        let mut start: States = spec.machines.iter().map(|machine| machine.initial).collect();
        if spec.semantics == Semantics::Stable {
            start = plain_step(spec, &start, &spec.rest())?;
        }
        let (mut next, mut waiting) = (BTreeMap::new(), vec![start.clone()]);
        while let Some(from) = waiting.pop() {
            if let std::collections::btree_map::Entry::Vacant(entry) = next.entry(from) {
                let row: Vec<States> = vectors
                    .iter()
                    .map(|v| plain_step(spec, entry.key(), v))
                    .collect::<Option<_>>()?;
                waiting.extend(row.iter().cloned());
                entry.insert(row);
            }
        }
        Some(Self { start, vectors, next })
    }

    pub(crate) fn evolutions(&self) -> BTreeSet<(States, States)> {
        self.next
            .iter()
            .flat_map(|(from, row)| row.iter().map(|to| (from.clone(), to.clone())))
            .collect()
    }

    /// The cases that single input changes reach.
    pub(crate) fn single_change_cases(&self) -> BTreeSet<(States, Vector)> {
        let (mut cases, mut waiting) =
            (BTreeSet::new(), vec![(&self.start, self.vectors[0].clone())]);
        while let Some((at, held)) = waiting.pop() {
            for (vector, to) in self.vectors.iter().zip(&self.next[at]) {
                if changed(vector, &held).len() <= 1 && cases.insert((at.clone(), vector.clone())) {
                    waiting.push((to, vector.clone()));
                }
            }
        }
        cases
    }

    /// The steps from `from` to each location that it reaches.
    pub(crate) fn distances(&self, from: &States) -> BTreeMap<States, usize> {
        let mut found = BTreeMap::from([(from.clone(), 0)]);
        for steps in 0..self.next.len() {
            for (at, _) in found.clone().into_iter().filter(|entry| entry.1 == steps) {
                self.next[&at]
                    .iter()
                    .for_each(|to| _ = found.entry(to.clone()).or_insert(steps + 1));
            }
        }
        found
    }
}

/// `text` with a few places overwritten by what troubles parsers.
pub(crate) fn damaged(mut text: String, rng: &mut Rng) -> String {
    let pieces = [
        "!",
        "\"",
        "'",
        "{",
        "]",
        ": ",
        "\n",
        "é",
        "&a ",
        "*a",
        "- ",
        "\t",
        "|",
        "? ",
        "---\n",
        "漢",
        "(*",
        "#",
        ",",
        ";",
        ".",
        "",
        "-1",
        "99999999999999999999",
    ];
    for _ in 0..=rng.below(3) {
        let at = text.floor_char_boundary(rng.below(text.len()));
        let end = text.floor_char_boundary(at + rng.below(4));
        text.replace_range(at..end, pieces[rng.below(pieces.len())]);
    }
    text
}

/// How many damaged files a test tries. `SCANBENCH_FUZZ=100` makes that a hundred times as many.
pub(crate) fn rounds(usual: u64) -> u64 {
    usual * std::env::var("SCANBENCH_FUZZ").map_or(1, |times| times.parse().unwrap())
}

pub(crate) trait Written {
    fn to_yaml(&self) -> String;
    fn behaviour_digest(&self) -> [u8; 32];
}

impl Written for Spec {
    fn to_yaml(&self) -> String {
        spec::to_yaml(self)
    }

    fn behaviour_digest(&self) -> [u8; 32] {
        spec::digest(self)
    }
}

/// The vector in which just these Booleans are true.
pub(crate) fn raised(inputs: impl IntoIterator<Item = usize>) -> Vector {
    SignalSet::from_iter(inputs).into()
}

/// The Booleans that differ.
pub(crate) fn changed(one: &Values, other: &Values) -> SignalSet {
    Mask::between(one, other).true_signals()
}

pub(crate) fn joined<V: Clone + AsMut<Values>>(one: &V, other: &Values) -> V {
    let mut both = one.clone();
    both.as_mut().add(other);
    both
}
