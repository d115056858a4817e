//! Mutants beyond the seeded ones: some that sharpen the `boundary` suite, and some that no suite
//! is built from.

use signals::seed::Rng;
use spec::{Guard, Spec, StateId, Term, Transition, TransitionId};

use super::{Change, Kind, Mutant, Reach, Subject, thinning};

/// A context gives values to at most this many states.
const CONTEXT_TERMS: usize = 8;
/// Unseen faults of each kind, in one state and in all.
const UNSEEN_IN_A_STATE: usize = 30;
const UNSEEN_IN_ALL: usize = 10_000;

fn literal(term: Term, value: bool) -> Guard {
    if value { Guard::Term(term) } else { Guard::Term(term).negated() }
}

/// Each way that the other machines' states, as far as `site` reads them, can be.
fn contexts(spec: &Spec, site: StateId) -> Vec<Guard> {
    let mut read = Vec::new();
    for term in spec.exits(site).flat_map(|id| spec.transition(id).guard.terms()) {
        match term {
            Term::State(id) if id.machine != site.machine && !read.contains(&id) => read.push(id),
            _ => {}
        }
    }
    let mut contexts: Vec<Vec<(StateId, bool)>> = vec![Vec::new()];
    for &id in read.iter().take(CONTEXT_TERMS) {
        for mut context in std::mem::take(&mut contexts) {
            if !context.iter().any(|&(other, active)| active && other.machine == id.machine) {
                contexts.push([&context[..], &[(id, true)]].concat());
            }
            context.push((id, false));
            contexts.push(context);
        }
    }
    let guard = |context: &Vec<(StateId, bool)>| {
        Guard::all(context.iter().map(|&(id, active)| literal(Term::State(id), active)))
    };
    contexts.iter().filter(|context| !context.is_empty()).map(guard).collect()
}

impl Mutant {
    pub(super) fn with_exits(
        spec: &Spec,
        site: StateId,
        kind: Kind,
        fault: &str,
        edit: impl FnOnce(&mut Vec<Transition>),
    ) -> Self {
        let mut exits = spec.state(site).transitions.clone();
        edit(&mut exits);
        let text = format!("{} {fault}", spec.show_state(site));
        Self { kind, subject: Subject::State(site), text, change: Change::Exits(site, exits) }
    }

    fn with_guard(spec: &Spec, site: StateId, kind: Kind, rank: usize, guard: Guard) -> Self {
        let id = TransitionId { from: site, rank };
        let text =
            format!("{} fires on `{}` instead", spec.show_transition(id), spec.show_guard(&guard));
        let mutant = Self::with_exits(spec, site, kind, "", |exits| exits[rank].guard = guard);
        Self { subject: Subject::Transition(id), text, ..mutant }
    }

    fn with_transition(
        spec: &Spec,
        site: StateId,
        kind: Kind,
        (rank, to): (usize, usize),
        guard: Guard,
    ) -> Self {
        let target = &spec.state(StateId { state: to, ..site }).name;
        let fault = format!(
            "also goes to {target} when {}, as choice {}",
            spec.show_guard(&guard),
            rank + 1
        );
        let exit = Transition { to, guard, span: spec.state(site).span.clone() };
        Self::with_exits(spec, site, kind, &fault, |exits| exits.insert(rank, exit))
    }

    /// The faults in the terms and priorities of a state, each confined to one context.
    pub(crate) fn in_contexts(
        spec: &Spec,
        site: StateId,
        thinning: usize,
    ) -> impl Iterator<Item = Self> {
        let mut near = Self::of_logic(spec, site, Reach::Near, thinning);
        near.retain(|mutant| mutant.kind != Kind::WrongTarget && !mutant.kind.is_of_a_delay());
        contexts(spec, site).into_iter().flat_map(move |context| {
            near.iter().filter_map(|mutant| mutant.only_while(spec, &context)).collect::<Vec<_>>()
        })
    }

    fn only_while(&self, spec: &Spec, context: &Guard) -> Option<Self> {
        let Change::Exits(site, faulty) = &self.change else { return None };
        let state = spec.state(*site);
        let stay =
            Transition { to: site.state, guard: Guard::Const(true), span: state.span.clone() };
        let confined = faulty.iter().chain([&stay]).map(|exit| Transition {
            guard: Guard::all([context.clone(), exit.guard.clone()]),
            ..exit.clone()
        });
        let exits = confined.chain(state.transitions.iter().cloned()).collect();
        let text = format!("{}, while {}", self.text, spec.show_guard(context));
        Some(Self {
            kind: self.kind,
            subject: self.subject,
            text,
            change: Change::Exits(*site, exits),
        })
    }

    /// Each transition of `site` held back, and set off, by a state that it should not read.
    pub fn reading(spec: &Spec, site: StateId, stray: StateId) -> Vec<Self> {
        let (term, mut mutants) = (Term::State(stray), Vec::new());
        for (rank, Transition { guard, .. }) in spec.state(site).transitions.iter().enumerate() {
            let guards = [
                Guard::all([guard.clone(), literal(term, false)]),
                Guard::any([guard.clone(), literal(term, true)]),
            ];
            mutants.extend(
                guards.map(|guard| Self::with_guard(spec, site, Kind::ExtraTerm, rank, guard)),
            );
        }
        mutants
    }

    /// One for each thing that a state can do, staying included, that fails to do it.
    pub(crate) fn of_outcomes(spec: &Spec, site: StateId) -> Vec<Self> {
        let exits = spec.state(site).transitions.len();
        let other = (site.state + 1) % spec.machines[site.machine].states.len();
        let never =
            |rank| Self::with_guard(spec, site, Kind::MissingTransition, rank, Guard::Const(false));
        let restless = Self::with_transition(
            spec,
            site,
            Kind::ExtraTransition,
            (exits, other),
            Guard::Const(true),
        );
        (0..exits).map(never).chain([restless]).collect()
    }

    /// A fixed random sample of faults that no suite is built from.
    pub fn unseen(spec: &Spec) -> Vec<Self> {
        let (rng, mut mutants) = (&mut Rng::new(0), Vec::new());
        let inputs: Vec<usize> = spec.switches().collect();
        let each = (UNSEEN_IN_ALL / spec.states().count()).clamp(1, UNSEEN_IN_A_STATE);
        let thinning = thinning(spec);
        for site in spec.own_states() {
            let mut found = Self::doubles(spec, site, each, thinning, rng);
            for _ in (0..each).filter(|_| !inputs.is_empty()) {
                found.extend(Self::far_fetched(spec, site, &inputs, rng));
            }
            found.sort_by(|one, other| one.text.cmp(&other.text));
            found.dedup_by(|one, other| one.text == other.text);
            mutants.extend(found);
        }
        mutants
    }

    /// Two faults in one state, where one can best hide the other.
    fn doubles(
        spec: &Spec,
        site: StateId,
        count: usize,
        thinning: usize,
        rng: &mut Rng,
    ) -> Vec<Self> {
        let pick = |spec: &Spec, reach, rng: &mut Rng| {
            let mut all = Self::of_logic(spec, site, reach, thinning);
            all.retain(|mutant| {
                !matches!(mutant.kind, Kind::WrongOutput | Kind::TimerNotRestarted)
            });
            (!all.is_empty()).then(|| all.swap_remove(rng.below(all.len())))
        };
        let double = |turn: usize| {
            let first = pick(spec, Reach::Near, rng)?;
            let second =
                pick(&first.to_spec(spec), [Reach::Near, Reach::OtherInputs][turn % 2], rng)?;
            let text = format!("{}; and {}", first.text, second.text);
            Some(Self { kind: Kind::DoubleFault, text, change: second.change, ..first })
        };
        (0..count).filter_map(double).collect()
    }

    fn far_fetched(spec: &Spec, site: StateId, inputs: &[usize], rng: &mut Rng) -> Vec<Self> {
        let [alone, one, other] = [(); 3]
            .map(|()| literal(Term::Input(inputs[rng.below(inputs.len())]), rng.below(2) == 0));
        let (pair, exits) = (Guard::all([one, other]), &spec.state(site).transitions);
        let (states, mut mutants) = (spec.machines[site.machine].states.len(), Vec::new());
        if states > 1 {
            let to = (site.state + 1 + rng.below(states - 1)) % states;
            let place = (rng.below(exits.len() + 1), to);
            mutants.push(Self::with_transition(
                spec,
                site,
                Kind::TwoTermTransition,
                place,
                pair.clone(),
            ));
            // In a state with no transitions, the first place is the last, and that is seeded.
            if !exits.is_empty() {
                mutants.push(Self::with_transition(
                    spec,
                    site,
                    Kind::OverridingTransition,
                    (0, to),
                    alone,
                ));
            }
        }
        if !exits.is_empty() {
            let rank = rng.below(exits.len());
            let guard = match rng.below(2) {
                0 => Guard::all([exits[rank].guard.clone(), pair.negated()]),
                _ => Guard::any([exits[rank].guard.clone(), pair]),
            };
            mutants.push(Self::with_guard(spec, site, Kind::TwoExtraTerms, rank, guard));
        }
        mutants
    }
}
