//! `scanbench score`.

mod write;

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::PathBuf;

use analysis::mutate::{Mutant, thinning};
use analysis::plan::{AnyPlan, MachinePlan};
use analysis::score::{Fate, fates, fates_in_program};
use oracle::Gap;
use text::count::{Count, counted};
use text::{Error, Result};

use super::plan::PlanOptions;
use super::program_options::ProgramOptions;
use super::{Exit, Output};

/// Survivors that the text lists; the JSON has all.
const LISTED: usize = 20;

/// Tell which seeded faults a suite would catch; no bench is needed
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scanbench score motor.yaml --suite boundary")]
pub(super) struct Args {
    /// The specification, a program that serves as one, or a plan
    spec: PathBuf,
    /// The faults to seed
    #[arg(long, default_value = "single", ignore_case = true)]
    faults: Faults,
    /// Write up to 25 mutants of each kind and fate into an empty folder, as specifications
    #[arg(long, value_name = "DIR")]
    write_mutants: Option<PathBuf>,
    #[command(flatten)]
    options: PlanOptions,
    #[command(flatten)]
    reading: ProgramOptions,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
enum Faults {
    /// Every single fault in a target, term, transition, priority or output
    Single,
    /// A sample of double faults and two-term faults, which no suite is built from
    Unseen,
}

#[derive(Default, serde::Serialize)]
struct Tally {
    mutants: usize,
    equivalent: usize,
    killed: usize,
    survived: usize,
    /// Among the killed.
    unsettled: usize,
    /// Among the survivors.
    undecided: usize,
}

impl Tally {
    fn add(&mut self, fate: Fate) {
        self.mutants += 1;
        *match fate {
            Fate::Killed | Fate::Unsettled => &mut self.killed,
            Fate::Survived | Fate::Undecided => &mut self.survived,
            Fate::Equivalent => &mut self.equivalent,
        } += 1;
        self.unsettled += usize::from(fate == Fate::Unsettled);
        self.undecided += usize::from(fate == Fate::Undecided);
    }

    fn kill_rate(&self) -> Option<f64> {
        let faulty = self.killed + self.survived;
        (faulty > 0).then(|| self.killed as f64 / faulty as f64)
    }

    fn row(&self, name: &str) -> String {
        let figures = [self.mutants, self.equivalent, self.killed, self.survived];
        // Rounded down, so that 100 % means all.
        let rate = (self.killed * 1000).checked_div(self.killed + self.survived);
        let rate = rate.map_or("-".to_owned(), |rate| format!("{}.{} %", rate / 10, rate % 10));
        row(name, figures.map(|figure| Count::from(figure).to_string()), &rate)
    }
}

fn row(name: &str, figures: [String; 4], rate: &str) -> String {
    let figures = figures.map(|figure| format!("{figure:>12}")).concat();
    format!("{name:<21}{figures}{rate:>12}\n")
}

#[derive(serde::Serialize)]
struct Seeded {
    kind: &'static str,
    file: String,
    line: Option<usize>,
    fault: String,
    /// It may be equivalent.
    undecided: bool,
}

#[derive(serde::Serialize)]
struct Json<'a> {
    suite: &'a str,
    faults: Faults,
    /// Above 1 where the specification is so large that only a sample is seeded.
    one_in: usize,
    steps: &'a Count,
    #[serde(flatten)]
    total: Tally,
    kill_rate: Option<f64>,
    kinds: BTreeMap<&'a str, Tally>,
    survivors: Vec<Seeded>,
    /// Why the plan, and so the score, may have missed something.
    gaps: Vec<Gap>,
}

/// Also gives how thinly they were sampled.
fn seed_machines(args: &Args, plan: &MachinePlan) -> Result<(Vec<(Seeded, Fate)>, usize)> {
    let (mutants, one_in) = match args.faults {
        Faults::Single => (Mutant::seeded(&plan.model), thinning(&plan.model)),
        Faults::Unseen => (Mutant::unseen(&plan.model), 1),
    };
    let fates = fates(plan, &mutants)?;
    if let Some(folder) = &args.write_mutants {
        write::write_mutants(folder, &plan.model, &mutants, &fates)?;
    }
    let seeded = |mutant: Mutant| {
        let (kind, line) = (mutant.kind.words(), mutant.line(&plan.model));
        Seeded {
            kind,
            file: args.spec.display().to_string(),
            line,
            fault: mutant.text,
            undecided: false,
        }
    };
    Ok((mutants.into_iter().map(seeded).zip(fates).collect(), one_in))
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    args.write_mutants.as_deref().map(write::check_empty).transpose()?;
    let plan = args.options.plan_of(&args.spec, &args.reading)?;
    let ((seeded, one_in), gaps) = match &plan {
        AnyPlan::Machines(plan) => (
            seed_machines(args, plan)?,
            plan.automaton.iter().filter_map(|automaton| automaton.gap()).collect(),
        ),
        AnyPlan::Program(_) if args.faults == Faults::Unseen || args.write_mutants.is_some() => {
            return Err(Error::input(
                "a program is seeded with single faults only, in its compiled code",
            )
            .help("leave out `--faults` and `--write-mutants`"));
        }
        AnyPlan::Program(plan) => {
            let (faults, one_in) = fates_in_program(plan)?;
            let seeded = |(it, fate): (reference::ProgramFault, _)| {
                (
                    Seeded {
                        kind: it.kind,
                        file: it.file,
                        line: Some(it.line),
                        fault: it.text,
                        undecided: false,
                    },
                    fate,
                )
            };
            ((faults.into_iter().map(seeded).collect(), one_in), Vec::new())
        }
    };
    let mut score = Json {
        suite: plan.kind(),
        faults: args.faults,
        one_in,
        steps: &plan.length()?.steps,
        total: Tally::default(),
        kill_rate: None,
        kinds: BTreeMap::new(),
        survivors: Vec::new(),
        gaps,
    };
    for (fault, fate) in seeded {
        let undecided = fate == Fate::Undecided;
        score.total.add(fate);
        score.kinds.entry(fault.kind).or_default().add(fate);
        if undecided || fate == Fate::Survived {
            score.survivors.push(Seeded { undecided, ..fault });
        }
    }
    score.survivors.sort_by_key(|fault| fault.undecided);
    score.kill_rate = score.total.kill_rate();
    output.print(&score, &text(&score, matches!(plan, AnyPlan::Program(_))));
    Ok(Exit::Done)
}

fn text(score: &Json<'_>, is_a_program: bool) -> String {
    let Json { suite, total, survivors, .. } = score;
    let mut text = format!("{suite} suite, {}\n\n", counted(score.steps.clone(), "step"));
    let heads = ["mutants", "equivalent", "killed", "survived"];
    text += &row("fault", heads.map(str::to_owned), "kill rate");
    text.extend(score.kinds.iter().map(|(kind, tally)| tally.row(kind)));
    text += &(total.row("all") + "\n");
    let remarks = [
        (score.one_in > 1).then(|| {
            format!(
                "The specification is large, so about one fault in {} was seeded.",
                score.one_in
            )
        }),
        (total.unsettled > 0).then(|| {
            format!(
                "{} of the kills came from a step that never settles. A bench sees that only if it \
                 reads the outputs at a wrong moment.",
                Count::from(total.unsettled)
            )
        }),
        (total.undecided > 0).then(|| {
            let why = match is_a_program {
                true => "no other plan and no long random walk shows them either",
                false => "the specification is too large, or its timers too many, to tell",
            };
            format!("{} of the survivors may be equivalent: {why}.", Count::from(total.undecided))
        }),
        (*suite == "boundary" && score.faults == Faults::Single).then(|| match is_a_program {
            true => "This suite aims at faults of these kinds.".to_owned(),
            false => {
                "This suite is built from these very faults; `--faults unseen` tries it on others."
                    .to_owned()
            }
        }),
        score.gaps.first().map(Gap::to_string),
        (!survivors.is_empty()).then(|| "Survivors:".to_owned()),
    ];
    text.extend(remarks.into_iter().flatten().map(|remark| remark + "\n"));
    for Seeded { file, line, fault, .. } in survivors.iter().take(LISTED) {
        let line = line.map_or(String::new(), |line| format!(":{line}"));
        let _ = writeln!(text, "  {file}{line}: {fault}");
    }
    if survivors.len() > LISTED {
        let more = Count::from(survivors.len() - LISTED);
        let _ = writeln!(text, "  and {more} more, which `--json` lists");
    }
    text
}
