//! Resets the PLC by a command of the user's, such as one that cycles its power.

use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use text::Result;
use text::progress::spoken;
use text::yaml::Node;

use crate::{Incident, Trouble};

#[derive(Debug, Clone)]
pub struct ResetCommand {
    /// The program and its arguments. No shell reads them.
    words: Vec<String>,
    folder: PathBuf,
    timeout: Duration,
    /// How long the PLC needs afterwards.
    pub(crate) wait: Duration,
}

impl ResetCommand {
    pub(crate) fn read(node: &Node<'_>, folder: PathBuf) -> Result<Self> {
        node.keys("`reset`", &["command", "wait", "timeout"])?;
        let command = node.require("command", "command: [powerswitch, cycle, '3']")?;
        let words: Vec<String> = command
            .items()
            .iter()
            .map(|word| Ok(word.text()?.to_owned()))
            .collect::<Result<_>>()?;
        if words.is_empty() || command.text().is_ok_and(|text| text.contains(' ')) {
            let error =
                command.error("the command must be a list: the program, then each argument");
            return Err(error.help("write it as `[powerswitch, cycle, '3']`; no shell reads it"));
        }
        Ok(Self {
            words,
            folder,
            timeout: node.optional("timeout", Node::duration)?.unwrap_or(Duration::from_secs(60)),
            wait: node.optional("wait", Node::duration)?.unwrap_or_default(),
        })
    }

    pub(crate) async fn run(&self) -> Result<(), Incident> {
        let name = &self.words[0];
        let failed = |what: String| {
            let help = "try it by hand in the bench file's folder; it must exit with 0 once the PLC is reset";
            Incident::new(Trouble::Reset, format!("the reset command `{name}` {what}"), help)
        };
        let program = if name.contains(['/', '\\']) { self.folder.join(name) } else { name.into() };
        let mut command = tokio::process::Command::new(program);
        // Its output goes to standard error: standard output is the result's, and a pipe would
        // stay open for as long as any process that the command leaves running.
        command
            .args(&self.words[1..])
            .current_dir(&self.folder)
            .stdin(Stdio::null())
            .stdout(std::io::stderr());
        match tokio::time::timeout(self.timeout, command.kill_on_drop(true).status()).await {
            Ok(Ok(status)) if status.success() => Ok(()),
            Ok(Ok(status)) => Err(failed(format!("failed with {status}"))),
            Ok(Err(cause)) => Err(failed(format!("cannot be started: {cause}"))),
            Err(_) => {
                Err(failed(format!("did not end within {}", spoken(self.timeout.as_secs_f64()))))
            }
        }
    }
}
