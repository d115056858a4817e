//! Plan files. One holds the specification and the options, from which the walk is made again,
//! and a digest that proves it to be the same walk.

use std::path::Path;
use std::sync::Arc;

use oracle::{Oracle, Plan as _};
use sha2::{Digest, Sha256};
use spec::Model;
use text::yaml::{self, Node};
use text::{Error, Result, Source, hex, save};

use super::{Changes, Edition, MachinePlan, Options, Route, Suite, export};

const MARK: &str = "scanbench-plan";
const KEYS: [&str; 12] = [
    MARK,
    "plant",
    "without",
    "telling-first",
    "sequence",
    "extra-states",
    "suite",
    "seed",
    "limit",
    "changes",
    "digest",
    "specification",
];
/// A plan that is a sequence file keeps a copy of it under this name, beside itself.
const SEQUENCE: &str = "sequence.csv";
const DIGESTED_STEPS: usize = 10_000;

/// What `run` and `export` take.
#[derive(Debug)]
pub enum Stored {
    Spec(Arc<Model>),
    MachinePlan(Box<MachinePlan>),
}

impl Stored {
    pub(super) fn is_plan(source: &Source) -> bool {
        yaml::parse(source).is_ok_and(|root| root.get(MARK).is_some())
    }
    pub fn load(path: &Path) -> Result<Self> {
        let source = Source::read(path)?;
        let root = yaml::parse(&source)?;
        if root.get(MARK).is_some() {
            Ok(Self::MachinePlan(Box::new(MachinePlan::from_node(&root)?)))
        } else {
            Ok(Self::Spec(Arc::new(Model::new(spec::read(&root)?)?)))
        }
    }
}

impl MachinePlan {
    /// Tells this plan from any other: by its specification, its first steps and what they must show.
    pub fn digest(&self) -> Result<String> {
        let (behaviour, cases) = (hex(&self.model.digest()), self.cases.digits());
        let mut digest = Digesting(Sha256::new_with_prefix(format!(
            "{behaviour} {cases} {:?}\n",
            self.options.steps
        )));
        // Only its every step tells one sequence file from another.
        let digested =
            if matches!(self.route, Route::Sequence(_)) { usize::MAX } else { DIGESTED_STEPS };
        let _ = export(&self.model, self.walk()?.take(digested), &mut digest)?;
        Ok(hex(&digest.0.finalize()[..12]))
    }

    pub fn load(path: &Path) -> Result<Self> {
        Self::from_node(&yaml::parse(&Source::read(path)?)?)
    }

    pub(super) fn write(&self, path: &Path) -> Result<()> {
        if let Route::Sequence(sequence) = &self.route {
            let copy = path.with_file_name(SEQUENCE);
            // As UTF-8, so that `resume` needs no `--encoding`.
            let mut text = text::open_decoded(&sequence.path)?;
            let copied = std::fs::File::create(&copy).and_then(|mut file| {
                std::io::copy(&mut text, &mut file).map(|_| _ = file.sync_all())
            });
            copied.map_err(|cause| Error::file("write", &copy, &cause))?;
        }
        save(path, &self.to_yaml()?)
    }

    fn to_yaml(&self) -> Result<String> {
        let Options {
            suite,
            seed,
            steps,
            changes,
            extra_states,
            plant,
            without,
            telling_first,
            edition,
        } = &self.options;
        let lines = [
            Some("# A scanbench plan. `scanbench export` prints its steps.".to_owned()),
            Some(format!("{MARK}: {}", *edition as u8)),
            Some(format!("suite: {}", suite.word())),
            (*suite == Suite::Wp).then(|| format!("extra-states: {extra_states}")),
            matches!(self.route, Route::Sequence(_)).then(|| format!("sequence: {SEQUENCE}")),
            plant.then(|| {
                format!("plant: true\nwithout: {}", yaml::list(without.iter().map(String::as_str)))
            }),
            telling_first.then(|| "telling-first: true".to_owned()),
            Some(format!("seed: {seed}")),
            steps.map(|steps| format!("limit: {steps}")),
            Some(format!("changes: {}", Changes::WORDS[*changes as usize].0)),
            Some(format!("digest: '{}'", self.digest()?)),
            Some(format!("specification:\n{}", yaml::indented(&self.model.to_yaml()))),
        ];
        Ok(lines.into_iter().flatten().collect::<Vec<_>>().join("\n"))
    }

    fn from_node(root: &Node<'_>) -> Result<Self> {
        root.check_version(MARK, Edition::default() as u64)?;
        root.keys("a plan", &KEYS)?;
        let damaged = |node: &Node<'_>, message: String| {
            node.error(message)
                .help("the file was edited or cut short; make it again with `scanbench plan`")
        };
        let field = |key: &str| {
            root.get(key).ok_or_else(|| damaged(root, format!("the plan has no `{key}`")))
        };
        let is_first = field(MARK)?.number(1..=u64::MAX)? == Edition::First as u64;
        let options = Options {
            edition: if is_first { Edition::First } else { Edition::Second },
            suite: field("suite")?.choice("suite", &Suite::WORDS)?,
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
        let model = Arc::new(Model::new(spec::read(field("specification")?)?)?);
        let plan = match root.optional("sequence", Node::text)? {
            Some(name) => Self::from_sequence(&model, &root.source.folder().join(name), &options)?,
            None => Self::new(&model, &options)?,
        };
        if field("digest")?.text()? != plan.digest()? {
            return Err(damaged(
                field("digest")?,
                "`digest` does not match the rest of the plan".to_owned(),
            ));
        }
        Ok(plan)
    }
}

struct Digesting(Sha256);

impl std::io::Write for Digesting {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
