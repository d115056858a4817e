//! Tells which seeded faults a plan would catch, with no bench.

mod program;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use oracle::{Plan, Step, Walk};
use spec::{Model, Spec};
use text::count::Count;
use text::progress::Work;
use text::{Error, Result};

use crate::compose::Automaton;
use crate::mutate::{Effect, Mutant, Pack, Search};
use crate::plan::{MachinePlan, Options, Suite};

pub use program::fates_in_program;

const MAX_STEPS: u64 = 50_000_000;
/// The equivalent mutants are set aside after this many steps, so that a long plan can be left as
/// soon as all the others are killed.
const FIRST_STEPS: usize = 200_000;
const CHUNK: usize = 1024;
/// With more survivors than this, one walk that kills most is quicker than a search for each.
const FEW: usize = 200;
/// The most ways through a step that the search for one mutant follows.
const EFFORT: usize = 200_000_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    /// A step shows wrong outputs.
    Killed,
    /// Killed by a step in which it never settles.
    Unsettled,
    /// Some sequence would kill it, but the plan does not.
    Survived,
    /// The plan does not kill it, and it is too hard to tell whether any could.
    Undecided,
    /// No sequence tells it from the specification, in the plant or outside it.
    Equivalent,
}

/// The fate of each mutant under a plan.
pub fn fates(plan: &MachinePlan, mutants: &[Mutant]) -> Result<Vec<Fate>> {
    let steps = &plan.length()?.steps;
    if *steps > MAX_STEPS.into() {
        let limit = Count::from(MAX_STEPS);
        let message = format!("this plan has {steps} steps, and at most {limit} can be scored");
        return Err(Error::too_large(message).help(
            "score what fits your time with `--steps 1000000`, or a shorter suite such as `--suite boundary`",
        ));
    }
    // A fault that only a faulty plant shows is still a fault, so the plant has no say here.
    let (model, automaton) = if !plan.model.is_confined() {
        (Arc::clone(&plan.model), plan.automaton.clone())
    } else {
        let model =
            Arc::new(Model::new(Spec { confined_to: Vec::new(), ..Spec::clone(&plan.model) })?);
        let automaton = Automaton::compose_if_possible(&model)?.map(Arc::new);
        (model, automaton)
    };
    let plainly = |mutant: &Mutant| mutant.is_plainly_equivalent(&model, automaton.as_deref());
    let fate = |mutant| if plainly(mutant) { Fate::Equivalent } else { Fate::Undecided };
    let mut fates: Vec<Fate> = mutants.iter().map(fate).collect();
    let mut run = Scoring::new(&model, mutants, plan, &mut fates)?;
    run.go(FIRST_STEPS, &mut fates)?;
    if automaton.is_some() {
        if plan.options != boundary() {
            clear_by_a_walk(&model, mutants, &mut fates)?;
        }
        decide(&model, mutants, &mut fates);
    }
    run.packs.iter_mut().for_each(|pack| pack.retain(|mutant| fates[mutant] != Fate::Equivalent));
    run.go(usize::MAX, &mut fates)?;
    Ok(fates)
}

fn undecided(fates: &[Fate]) -> Vec<usize> {
    (0..fates.len()).filter(|&mutant| fates[mutant] == Fate::Undecided).collect()
}

fn boundary() -> Options {
    Options { suite: Suite::Boundary, ..Options::default() }
}

/// A survivor that the `boundary` suite kills is not equivalent.
fn clear_by_a_walk(model: &Arc<Model>, mutants: &[Mutant], fates: &mut [Fate]) -> Result<()> {
    let survivors = undecided(fates);
    if survivors.len() > FEW {
        let plan = MachinePlan::new(model, &boundary())?;
        let mut there = fates.to_vec();
        Scoring::new(model, mutants, &plan, &mut there)?.go(usize::MAX, &mut there)?;
        for mutant in survivors.into_iter().filter(|&mutant| there[mutant] != Fate::Undecided) {
            fates[mutant] = Fate::Survived;
        }
    }
    Ok(())
}

fn decide(model: &Model, mutants: &[Mutant], fates: &mut [Fate]) {
    let (survivors, next) = (undecided(fates), AtomicUsize::new(0));
    let decided = on_all_cores((0..cores()).collect(), |core: usize| {
        let work = (core == 0).then(|| Work::begin("looking for equivalent mutants", "survivors"));
        let mut decided = Vec::new();
        loop {
            let number = next.fetch_add(1, Ordering::Relaxed);
            let Some(&mutant) = survivors.get(number) else { return decided };
            work.iter().for_each(|work| work.update(number, survivors.len()));
            let fate = match mutants[mutant].search(model, &mut { EFFORT }) {
                Search::Shown(_) | Search::Unsettled(_) => Fate::Survived,
                Search::Equivalent => Fate::Equivalent,
                Search::Abandoned => Fate::Undecided,
            };
            decided.push((mutant, fate));
        }
    });
    decided.into_iter().flatten().for_each(|(mutant, fate)| fates[mutant] = fate);
}

/// A plan on its way, with the mutants that are still alive shared among the cores.
struct Scoring<'a> {
    packs: Vec<Pack<'a>>,
    walk: Walk,
    done: usize,
    steps: Count,
}

impl<'a> Scoring<'a> {
    fn new(
        model: &'a Model,
        mutants: &'a [Mutant],
        plan: &MachinePlan,
        fates: &mut [Fate],
    ) -> Result<Self> {
        let (alive, cores, mut packs) = (undecided(fates), cores(), Vec::new());
        for core in 0..cores {
            let mut pack = Pack::new(model, mutants);
            alive.iter().skip(core).step_by(cores).for_each(|&mutant| pack.add(mutant));
            pack.reset(|mutant, effect| {
                fates[mutant] = killed_by(effect).unwrap_or(fates[mutant])
            })?;
            packs.push(pack);
        }
        // The mutants know nothing of the plant's own states.
        let logic = plan.model.logic_mask();
        let walk = plan.walk()?.map(move |step| {
            step.map(|step| oracle::Step {
                from: step.from.masked(&logic),
                to: step.to.masked(&logic),
                ..step
            })
        });
        Ok(Self { packs, walk: Box::new(walk), done: 0, steps: plan.length()?.steps.clone() })
    }

    fn go(&mut self, until: usize, fates: &mut [Fate]) -> Result<()> {
        let work = Work::resume("running the mutants", "steps", self.done as u64);
        while self.done < until {
            let steps: Vec<Step> = self.walk.by_ref().take(CHUNK).collect::<Result<_>>()?;
            self.packs.retain(|pack| pack.len() > 0);
            if steps.is_empty() || self.packs.is_empty() {
                break;
            }
            for kills in on_all_cores(self.packs.iter_mut().collect(), |pack| kills(pack, &steps)) {
                kills?.into_iter().for_each(|(mutant, fate)| fates[mutant] = fate);
            }
            self.done += steps.len();
            work.update(self.done, self.steps.clone());
        }
        Ok(())
    }
}

fn kills(pack: &mut Pack<'_>, steps: &[Step]) -> Result<Vec<(usize, Fate)>> {
    let mut kills = Vec::new();
    let mut report = |mutant, effect| kills.extend(killed_by(effect).map(|fate| (mutant, fate)));
    for step in steps {
        if step.reset {
            pack.reset(&mut report)?;
        }
        pack.step(&step.stimulus, &mut report)?;
    }
    Ok(kills)
}

fn killed_by(effect: Effect) -> Option<Fate> {
    match effect {
        Effect::Shown => Some(Fate::Killed),
        Effect::Unsettled => Some(Fate::Unsettled),
        Effect::Astray(_) => None,
    }
}

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, |cores| cores.get().min(16))
}

fn on_all_cores<I: Send, T: Send>(shares: Vec<I>, work: impl Fn(I) -> T + Sync) -> Vec<T> {
    let work = &work;
    std::thread::scope(|scope| {
        let threads: Vec<_> =
            shares.into_iter().map(|share| scope.spawn(move || work(share))).collect();
        let results = threads.into_iter().map(|thread| thread.join());
        results
            .map(|result| result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}
