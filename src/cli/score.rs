//! `scanbench score`.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use analysis::mutate::{Kind, Mutant, thinning};
use analysis::plan::{MachinePlan, Suite};
use analysis::score::{Fate, fates};
use oracle::{Gap, Plan};
use spec::Spec;
use text::count::{Count, counted};
use text::{Error, Result, save};

use super::plan::PlanOptions;
use super::{Exit, Output};

/// Survivors that the text lists; the JSON has all.
const LISTED: usize = 20;
/// The most files for one kind of fault with one fate.
const WRITTEN: usize = 25;

/// Tell which seeded faults a suite would catch; no bench is needed
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scanbench score motor.yaml --suite boundary")]
pub(super) struct Args {
    /// The specification, or a plan
    spec: PathBuf,
    /// The faults to seed
    #[arg(long, default_value = "single", ignore_case = true)]
    faults: Faults,
    /// Write up to 25 mutants of each kind and fate into an empty folder, as specifications
    #[arg(long, value_name = "DIR")]
    write_mutants: Option<PathBuf>,
    #[command(flatten)]
    options: PlanOptions,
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
struct Survivor<'a> {
    kind: &'a str,
    line: Option<usize>,
    fault: &'a str,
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
    survivors: Vec<Survivor<'a>>,
    /// Why the plan, and so the score, may have missed something.
    gaps: Vec<Gap>,
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    args.write_mutants.as_deref().map(check_empty).transpose()?;
    let plan = args.options.plan_of(&args.spec)?;
    let (mutants, one_in) = match args.faults {
        Faults::Single => (Mutant::seeded(&plan.model), thinning(&plan.model)),
        Faults::Unseen => (Mutant::unseen(&plan.model), 1),
    };
    let fates = fates(&plan, &mutants)?;
    if let Some(folder) = &args.write_mutants {
        write_mutants(folder, &plan.model, &mutants, &fates)?;
    }
    let mut score = Json {
        suite: plan.kind(),
        faults: args.faults,
        one_in,
        steps: &plan.length()?.steps,
        total: Tally::default(),
        kill_rate: None,
        kinds: BTreeMap::new(),
        survivors: Vec::new(),
        gaps: plan.automaton.iter().filter_map(|automaton| automaton.gap()).collect(),
    };
    for (mutant, &fate) in mutants.iter().zip(&fates) {
        let (kind, undecided) = (mutant.kind.words(), fate == Fate::Undecided);
        score.total.add(fate);
        score.kinds.entry(kind).or_default().add(fate);
        if undecided || fate == Fate::Survived {
            let line = mutant.line(&plan.model);
            score.survivors.push(Survivor { kind, line, fault: &mutant.text, undecided });
        }
    }
    score.kill_rate = score.total.kill_rate();
    output.print(&score, &text(&score, &plan, &args.spec));
    Ok(Exit::Done)
}

fn text(score: &Json<'_>, plan: &MachinePlan, path: &Path) -> String {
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
            format!(
                "{} of the survivors may be equivalent: the specification is too large, or its timers too many, to tell.",
                Count::from(total.undecided)
            )
        }),
        (plan.options.suite == Suite::Boundary && score.faults == Faults::Single).then(|| {
            "This suite is built from these very faults; `--faults unseen` tries it on others."
                .to_owned()
        }),
        score.gaps.first().map(Gap::to_string),
        (!survivors.is_empty()).then(|| "Survivors:".to_owned()),
    ];
    text.extend(remarks.into_iter().flatten().map(|remark| remark + "\n"));
    for Survivor { line, fault, .. } in survivors.iter().take(LISTED) {
        let line = line.map_or(String::new(), |line| format!(":{line}"));
        let _ = writeln!(text, "  {}{line}: {fault}", path.display());
    }
    if survivors.len() > LISTED {
        let more = Count::from(survivors.len() - LISTED);
        let _ = writeln!(text, "  and {more} more, which `--json` lists");
    }
    text
}

/// Files of an earlier score would pass for this one's.
fn check_empty(folder: &Path) -> Result<()> {
    match folder.read_dir().map(|mut entries| entries.next().is_none()) {
        Ok(false) => Err(Error::input(format!("{} is not empty", folder.display()))
            .help("give `--write-mutants` a new folder")),
        Err(cause) if folder.exists() => Err(Error::file("write into", folder, &cause)),
        _ => Ok(()),
    }
}

fn write_mutants(folder: &Path, spec: &Spec, mutants: &[Mutant], fates: &[Fate]) -> Result<()> {
    let mut groups: BTreeMap<(&str, Kind), Vec<usize>> = BTreeMap::new();
    for (number, (mutant, fate)) in mutants.iter().zip(fates).enumerate() {
        let fate = match fate {
            Fate::Killed => "killed",
            Fate::Unsettled => "unsettled",
            Fate::Survived => "survived",
            Fate::Undecided => "undecided",
            Fate::Equivalent => "equivalent",
        };
        groups.entry((fate, mutant.kind)).or_default().push(number);
    }
    for ((fate, kind), numbers) in groups {
        for &number in numbers.iter().step_by(numbers.len().div_ceil(WRITTEN)) {
            let name = format!("{fate}-{}-{number}.yaml", kind.words().replace(' ', "-"));
            let fault = mutants[number].text.replace(char::is_control, " ");
            let Some(yaml) = mutants[number].to_yaml(spec) else { continue };
            save(&folder.join(name), &format!("# {fault}\n{yaml}"))?;
        }
    }
    Ok(())
}
