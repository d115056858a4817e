//! Sets of vectors, as binary decision diagrams. The only place that knows the BDD crate.

mod changes;
mod classes;

use biodivine_lib_bdd::{Bdd, BddPointer, BddVariable, BddVariableSet, op_function};
use signals::Vector;
use signals::seed::mix;
use spec::{Guard, Spec, Term};
use text::count::Count;
use text::{Error, Result};

use classes::Spelled;

/// No set grows past this many nodes.
const MAX_NODES: usize = 1 << 20;

/// The vectors of a specification's cases. Its test signals stay at rest.
#[derive(Debug, Clone)]
pub struct Space {
    variables: BddVariableSet,
    /// The input that each level of a diagram decides.
    input_at: Vec<usize>,
    level_of: Vec<Option<usize>>,
    numbers: Vec<Spelled>,
    proper: Option<Set>,
    rest: Vector,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Set(Bdd);

type Operator = fn(Option<bool>, Option<bool>) -> Option<bool>;

impl Set {
    fn apply(&self, other: &Self, operator: Operator) -> Result<Self> {
        Bdd::binary_op_with_limit(MAX_NODES, &self.0, &other.0, operator)
            .map(Self)
            .ok_or_else(too_tangled)
    }

    pub fn and(&self, other: &Self) -> Result<Self> {
        self.apply(other, op_function::and)
    }

    pub fn or(&self, other: &Self) -> Result<Self> {
        self.apply(other, op_function::or)
    }

    pub fn without(&self, other: &Self) -> Result<Self> {
        self.apply(other, op_function::and_not)
    }

    pub fn complement(&self) -> Self {
        Self(self.0.not())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_false()
    }

    pub fn nodes(&self) -> usize {
        self.0.size()
    }

    fn level(&self, node: BddPointer) -> usize {
        self.0.var_of(node).to_index()
    }

    fn children(&self, node: BddPointer) -> [BddPointer; 2] {
        [self.0.low_link_of(node), self.0.high_link_of(node)]
    }

    /// A value for each node, made from its children's. Children come before their parents.
    fn fold<T>(&self, no: T, yes: T, join: impl Fn(BddPointer, &T, &T) -> T) -> Vec<T> {
        let mut values = vec![no, yes];
        for node in self.0.pointers().skip(2) {
            let [low, high] = self.children(node).map(BddPointer::to_index);
            values.push(join(node, &values[low], &values[high]));
        }
        values
    }

    /// How many ways the levels from each node's own on lead to "yes".
    fn counts(&self) -> Vec<Count> {
        self.fold(Count::ZERO, Count::ONE, |node, low, high| {
            let [skipped_low, skipped_high] =
                self.children(node).map(|child| self.level(child) - self.level(node) - 1);
            &(low << skipped_low) + &(high << skipped_high)
        })
    }

    pub(super) fn count(&self) -> Count {
        let root = self.0.root_pointer();
        &self.counts()[root.to_index()] << self.level(root)
    }
}

pub(super) fn too_tangled() -> Error {
    Error::too_large(
        "the guards are too tangled to compose: their sets of vectors outgrow the limit",
    )
    .help(super::TOO_LARGE)
}

impl Space {
    pub fn new(spec: &Spec) -> Self {
        // Inputs that meet in a guard lie side by side, which keeps diagrams small. Long guards
        // come last: one that lists every input says nothing of what belongs together.
        let mut guards: Vec<Vec<Term>> =
            spec.transitions().map(|id| spec.at_rest(&spec.transition(id).guard).terms()).collect();
        guards.sort_by_key(|terms| !(2..=8).contains(&terms.len()));
        let cases = spec.case_inputs();
        let (mut input_at, mut numbers) = (Vec::new(), Vec::new());
        let mut level_of = vec![None; spec.inputs.len()];
        for term in guards.into_iter().flatten().chain(cases.iter().map(Term::Input)) {
            if let Some(input) = term.input()
                && cases.contains(input)
                && level_of[input].is_none()
            {
                level_of[input] = Some(input_at.len());
                let spelled =
                    spec.inputs.number(input).map(|number| Spelled::new(number, input_at.len()));
                input_at.resize(
                    spelled.as_ref().map_or(input_at.len() + 1, |spelled| spelled.levels.end),
                    input,
                );
                numbers.extend(spelled);
            }
        }
        let variables = BddVariableSet::new_anonymous(input_at.len() as u16);
        let space =
            Self { variables, input_at, level_of, numbers, proper: None, rest: spec.rest() };
        Self { proper: space.proper_spellings(), ..space }
    }

    /// How many levels a diagram has: one for each Boolean input that varies, and some for each number.
    pub fn width(&self) -> usize {
        self.input_at.len()
    }

    pub(crate) fn varies(&self, input: usize) -> bool {
        self.level_of[input].is_some()
    }

    pub fn everything(&self) -> Set {
        Set(self.variables.mk_true())
    }

    pub fn nothing(&self) -> Set {
        Set(self.variables.mk_false())
    }

    fn constant(&self, value: bool) -> Set {
        if value { self.everything() } else { self.nothing() }
    }

    /// The vectors in which `input` is true.
    pub fn input(&self, input: usize) -> Set {
        match self.level_of[input] {
            Some(level) => Set(self.variables.mk_var(BddVariable::from_index(level))),
            None => self.constant(self.rest.get(input)),
        }
    }

    /// The vectors that satisfy `guard`, given the value of each state, output and test signal that it reads.
    pub fn satisfying(&self, guard: &Guard, known: &impl Fn(Term) -> bool) -> Result<Set> {
        let joined = |neutral: bool, operator: Operator| {
            guard.operands().iter().rev().try_fold(self.constant(neutral), |all, operand| {
                self.satisfying(operand, known)?.apply(&all, operator)
            })
        };
        match guard {
            Guard::Const(value) => Ok(self.constant(*value)),
            Guard::Term(Term::Input(input)) if self.varies(*input) => Ok(self.input(*input)),
            Guard::Term(Term::InputIs(is)) if let Some(spelled) = self.spelled(is.signal) => {
                Ok(self.in_classes(spelled, |class| is.holds(spelled.number.marks[class])))
            }
            Guard::Term(term) => Ok(self.constant(known(*term))),
            Guard::Not(inner) => Ok(self.satisfying(inner, known)?.complement()),
            Guard::And(_) => joined(true, op_function::and),
            Guard::Xor(_) => joined(false, op_function::xor),
            Guard::Or(_) => joined(false, op_function::or),
            Guard::Implies(pair) => self
                .satisfying(&pair[0], known)?
                .apply(&self.satisfying(&pair[1], known)?, op_function::imp),
        }
    }

    pub fn contains(&self, set: &Set, vector: &Vector) -> bool {
        let mut node = set.0.root_pointer();
        while !node.is_terminal() {
            node = set.children(node)[usize::from(self.decides(vector, set.level(node)))];
        }
        node.is_one()
    }

    /// The member of a set, which is not empty, that differs from `near` in the fewest inputs.
    pub fn closest(&self, set: &Set, near: &Vector) -> Vector {
        if !self.numbers.is_empty() {
            return self.closest_by_class(set, near);
        }
        let wanted = |node| usize::from(near.get(self.input_at[set.level(node)]));
        let costs = set.fold(usize::MAX / 2, 0, |node, low, high| {
            let costs = [*low, *high];
            costs[wanted(node)].min(costs[1 - wanted(node)] + 1)
        });
        let (mut vector, mut node) = (near.clone(), set.0.root_pointer());
        while !node.is_terminal() {
            let (children, same) = (set.children(node), wanted(node));
            let keep = costs[children[same].to_index()] == costs[node.to_index()];
            let branch = if keep { same } else { 1 - same };
            vector.set(self.input_at[set.level(node)], branch == 1);
            node = children[branch];
        }
        vector
    }

    /// Numbers the members of a set.
    pub fn numbered(&self, set: &Set) -> Numbered {
        let proper = self.properly_spelled(set);
        let set = proper.as_ref().unwrap_or(set);
        let counts = set.counts();
        let node = |at: BddPointer| {
            let children = set.children(at);
            let below = |child: BddPointer| match at.is_terminal() {
                true => 0,
                false => (&counts[child.to_index()] << (set.level(child) - set.level(at) - 1))
                    .saturating(),
            };
            NumberedNode {
                level: set.level(at),
                children: children.map(BddPointer::to_index),
                counts: children.map(below),
            }
        };
        Numbered { nodes: set.0.pointers().map(node).collect(), length: set.count().saturating() }
    }

    /// Member number `index`, which is below the set's length.
    pub fn member(&self, set: &Numbered, mut index: u64) -> Vector {
        // Where 64 bits cannot number every member, what was chosen so far shuffles what follows.
        let huge = set.length == u64::MAX;
        if set.nodes.len() == 2 && self.level_of.len() < 64 && self.numbers.is_empty() {
            let bits = self
                .input_at
                .iter()
                .enumerate()
                .map(|(level, input)| (index >> level & 1) << input);
            let mut vector = Vector::default();
            vector.bits.set(0, bits.fold(self.rest.bits.get(0), |word, bit| word | bit));
            return vector;
        }
        let mut chosen = 0;
        let (mut vector, mut class) = (self.rest.clone(), 0);
        self.numbers.iter().for_each(|spelled| self.choose(&mut vector, spelled.number.signal, 0));
        let mut node = &set.nodes[set.nodes.len() - 1];
        for (level, &input) in self.input_at.iter().enumerate() {
            let first = (chosen & 1) as usize;
            let branch;
            if node.level == level {
                let skip = index >= node.counts[first];
                index -= if skip { node.counts[first] } else { 0 };
                branch = first ^ usize::from(skip);
                node = &set.nodes[node.children[branch]];
            } else {
                branch = first ^ (index & 1) as usize;
                index >>= 1;
            }
            match self.spelled(input) {
                None => vector.set(input, branch == 1),
                Some(Spelled { levels, .. }) => {
                    class |= branch << (level - levels.start);
                    if level + 1 == levels.end {
                        self.choose(&mut vector, input, std::mem::take(&mut class));
                    }
                }
            }
            if huge {
                chosen = mix(chosen ^ (branch as u64) << 32);
            }
        }
        vector
    }
}

#[derive(Debug, Clone)]
struct NumberedNode {
    level: usize,
    children: [usize; 2],
    counts: [u64; 2],
}

/// A set whose members can be picked by number; see [`Space::member`].
#[derive(Debug, Clone)]
pub struct Numbered {
    nodes: Vec<NumberedNode>,
    /// The number of members, saturated.
    pub length: u64,
}
