//! What scanbench tells editors, shells and `man` about itself.

use std::path::PathBuf;

use clap::CommandFactory;
use text::{Error, Result};

use super::{Cli, Exit, Output};

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Format {
    #[value(alias = "spec")]
    Specification,
    Bench,
}

impl Format {
    pub(super) const fn schema(self) -> &'static str {
        match self {
            Self::Specification => include_str!("../../docs/schemas/specification.json"),
            Self::Bench => include_str!("../../docs/schemas/bench.json"),
        }
    }
}

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Print the JSON Schema of a file format, for an editor
    #[command(after_help = "Example:\n  scanbench schema bench > bench.json")]
    Schema {
        #[arg(ignore_case = true)]
        format: Format,
    },
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(scanbench completions bash)")]
    Completions {
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
    /// Write the man pages
    #[command(after_help = "Example:\n  scanbench man -o ~/.local/share/man/man1")]
    Man {
        /// The folder for one page for each command [default: print the main page]
        #[arg(short, long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
}

pub(super) fn run(command: &Command, output: Output) -> Result<Exit> {
    let mut text = Vec::new();
    match command {
        Command::Schema { format } => text.extend(format.schema().bytes()),
        _ if output.json => {
            return Err(Error::input("this command prints no JSON").help("leave out `--json`"));
        }
        Command::Completions { shell } => {
            clap_complete::generate(*shell, &mut Cli::command(), "scanbench", &mut text);
        }
        // Writing to memory cannot fail.
        Command::Man { out: None } => _ = clap_mangen::Man::new(Cli::command()).render(&mut text),
        Command::Man { out: Some(folder) } => std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), folder))
            .map_err(|cause| Error::file("write", folder, &cause))?,
    }
    Output { json: false }.print(&(), &String::from_utf8_lossy(&text));
    Ok(Exit::Done)
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[test]
    fn every_help_has_an_example_that_parses() {
        let cli = Cli::command();
        for command in cli.get_subcommands().chain([&cli]) {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let examples: Vec<_> =
                help.lines().filter_map(|line| line.split_once("scanbench ")).collect();
            assert!(!examples.is_empty(), "{}", command.get_name());
            for (_, rest) in examples {
                let words = rest.split(['>', ')', '#']).next().unwrap().split_whitespace();
                assert!(
                    Cli::try_parse_from(["scanbench"].into_iter().chain(words)).is_ok(),
                    "{rest}"
                );
            }
        }
    }
}
