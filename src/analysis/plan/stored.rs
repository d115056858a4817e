//! Opens a plan file, or whatever else can be run.

use std::path::Path;

use programs::Wanted;
use search::Found;
use text::yaml::{self, Node};
use text::{Result, Source};

use super::file::{self, KEYS, MARK, WITH_A_SEARCH, digest};
use super::{AnyPlan, Changes, Edition, MachinePlan, Options, ProgramPlan, Specification, Suite};

/// What `run` and `export` take.
pub enum Stored {
    Specification(Specification),
    Plan(AnyPlan),
}

impl Stored {
    pub fn specification(&self) -> Specification {
        match self {
            Self::Specification(specification) => specification.clone(),
            Self::Plan(plan) => plan.of(),
        }
    }

    pub fn load(path: &Path, wanted: &Wanted) -> Result<Self> {
        if programs::is_a_program(path) {
            return Specification::load(path, wanted).map(Self::Specification);
        }
        let source = file::read_source(path)?;
        let root = yaml::parse(&source)?;
        if file::is_a_plan(&root) {
            read(&root).map(Self::Plan)
        } else {
            Specification::read(&root).map(Self::Specification)
        }
    }
}

impl AnyPlan {
    pub fn load(path: &Path) -> Result<Self> {
        read(&yaml::parse(&Source::read_up_to(path, file::MAX_MEGABYTES)?)?)
    }
}

fn read(root: &Node<'_>) -> Result<AnyPlan> {
    root.check_version(MARK, WITH_A_SEARCH)?;
    root.keys("a plan", &KEYS)?;
    let damaged = |node: &Node<'_>, message: String| {
        node.error(message)
            .help("the file was edited or cut short; make it again with `scanbench plan`")
    };
    let field =
        |key: &str| root.get(key).ok_or_else(|| damaged(root, format!("the plan has no `{key}`")));
    let is_first = field(MARK)?.number(1..=u64::MAX)? == Edition::First as u64;
    let options = Options {
        edition: if is_first { Edition::First } else { Edition::Second },
        suite: field("suite")?.choice("suite", &Suite::WORDS)?,
        is_default_suite: false,
        seed: field("seed")?.number(0..=u64::MAX)?,
        steps: root.optional("limit", |node| node.number(1..=u64::MAX))?,
        extra_states: root.optional("extra-states", |node| node.number(0..=8))?.unwrap_or(0)
            as usize,
        plant: root.optional("plant", Node::boolean)?.unwrap_or(false),
        without: root
            .get("without")
            .map_or(&[][..], Node::items)
            .iter()
            .map(|name| Ok(name.text()?.to_owned()))
            .collect::<Result<_>>()?,
        telling_first: root.optional("telling-first", Node::boolean)?.unwrap_or(false),
        changes: field("changes")?.choice("kind of changes", &Changes::WORDS)?,
    };
    let specification = Specification::read(field("specification")?)?;
    let found =
        root.optional("search", |node| Found::read(node, specification.as_ref().interface()))?;
    let plan = match (root.optional("sequence", Node::text)?, &specification) {
        (Some(name), _) => specification.sequence(&root.source.folder().join(name), &options)?,
        (None, Specification::Machines(model)) => {
            AnyPlan::Machines(MachinePlan::stored(model, &options, found.clone())?.into())
        }
        (None, Specification::Program(reference)) => {
            AnyPlan::Program(ProgramPlan::stored(reference, &options, found.clone())?.into())
        }
    };
    if field("digest")?.text()? != digest(&*plan, found.as_ref())? {
        return Err(damaged(
            field("digest")?,
            "`digest` does not match the rest of the plan".to_owned(),
        ));
    }
    Ok(plan)
}
