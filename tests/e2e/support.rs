//! Runs the binary in a scratch folder, and starts servers that stop with their test.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use serde_json::Value;

pub(crate) const FAULTS: [&str; 5] = [
    "drive-off-unassigned-in-error",
    "start-ignores-off-command",
    "error-clears-without-acknowledge",
    "stop-outranks-lost-check-back",
    "stop-skips-stopping",
];

/// A file of the repository.
pub(crate) fn repo(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

pub(crate) fn example(path: &str) -> String {
    repo(&format!("bench-configs/{path}"))
}

pub(crate) fn fixture(path: &str) -> String {
    repo(&format!("tests/e2e/fixtures/{path}"))
}

/// The kinds of a result's gaps.
pub(crate) fn gaps(result: &Value) -> Vec<&str> {
    result["gaps"].as_array().unwrap().iter().map(|gap| gap["kind"].as_str().unwrap()).collect()
}

/// Sends one Modbus request of five bytes, and gives the last word of the reply.
pub(crate) fn modbus(port: u16, request: [u8; 5], reply_bytes: usize) -> u16 {
    let mut socket = TcpStream::connect(("127.0.0.1", port)).unwrap();
    socket.write_all(&[&[0, 1, 0, 0, 0, 6, 1], &request[..]].concat()).unwrap();
    let mut reply = vec![0; 7 + reply_bytes];
    socket.read_exact(&mut reply).unwrap();
    u16::from_be_bytes([reply[reply.len() - 2], reply[reply.len() - 1]])
}

pub(crate) fn motor() -> String {
    example("motor/motor.yaml")
}

pub(crate) fn text_of(path: &str) -> String {
    std::fs::read_to_string(path).unwrap()
}

pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Replaces text that must be there.
    pub(crate) fn edit(&self, name: &str, old: &str, new: &str) {
        let text = self.read(name);
        assert!(text.contains(old), "no `{old}` in:\n{text}");
        self.write(name, text.replacen(old, new, 1));
    }

    pub(crate) fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_scanbench"));
        command.args(args).current_dir(self.0.path()).env("NO_COLOR", "1").stdin(Stdio::null());
        command
    }

    pub(crate) fn run(&self, args: &[&str]) -> Run {
        Run::from(self.command(args).output().unwrap())
    }

    /// The JSON result of a command that must exit with `code`.
    #[track_caller]
    pub(crate) fn json(&self, code: i32, args: &[&str]) -> Value {
        self.run(&[args, &["--json"]].concat()).exits(code).json()
    }

    /// Serves a program on the soft PLC, at a free port.
    pub(crate) fn sim(&self, program: &str, options: &[&str]) -> Server {
        Server::start(
            self.command(&[&["sim", program, "--listen", "127.0.0.1:0"], options].concat()),
        )
    }

    /// Serves a program bound to a specification's names, and writes a patient bench.yaml for it.
    pub(crate) fn bound(&self, program: &str, spec: &str, options: &[&str]) -> Server {
        let period = if options.contains(&"--period") { &[][..] } else { &["--period", "0ms"] };
        let sim = self.sim(
            program,
            &[&["--spec", spec, "--write-bench", "bench.yaml"], period, options].concat(),
        );
        self.write("bench.yaml", patient(&self.read("bench.yaml")));
        sim
    }

    pub(crate) fn bound_motor(&self, options: &[&str]) -> Server {
        self.bound(&example("motor/motor.st"), &motor(), options)
    }

    /// For generated logic, which settles in one call: each line of the soft PLC's record is then one case.
    pub(crate) fn one_call_a_step(&self, bench: &str) {
        let text = self.read(bench);
        self.edit(
            bench,
            text.split(['{', ',', '}']).find(|part| part.contains("scans")).unwrap(),
            " scans: 1",
        );
    }

    /// Shortens a patient bench's timeouts, for tests that lose replies on purpose.
    pub(crate) fn hurry(&self, bench: &str) {
        self.write(bench, self.read(bench).replace("timeout: 20s", "timeout: 60ms"));
    }

    /// Points the generated bench file at a server, with time to spare for a loaded machine.
    pub(crate) fn aim(&self, bench: &str, server: &Server) {
        let patient = patient(&self.read(bench));
        let line = patient.lines().find(|line| line.contains("address:")).unwrap();
        self.write(
            "aimed.yaml",
            patient.replace(line, &format!("    address: 127.0.0.1:{}", server.port)),
        );
    }
}

fn patient(bench: &str) -> String {
    bench.replace("timeout: 1s", "timeout: 20s").replace("sync: {", "sync: {timeout: 20s, ")
}

#[track_caller]
pub(crate) fn wait_until(mut is_so: impl FnMut() -> bool) {
    let began = std::time::Instant::now();
    while !is_so() {
        assert!(began.elapsed().as_secs() < 60, "waited a minute in vain");
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
}

#[cfg(unix)]
pub(crate) fn signal(child: &Child, name: &str) {
    let kill = format!("kill -{name} {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

pub(crate) struct Run {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl From<std::process::Output> for Run {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Run {
    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "\n{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub(crate) fn says(self, text: &str) -> Self {
        let all = format!("{}{}", self.stdout, self.stderr);
        assert!(all.contains(text), "no `{text}` in:\n{all}");
        self
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|_| panic!("{}{}", self.stdout, self.stderr))
    }
}

/// A process whose first line ends with the port or the pty that it listens on.
pub(crate) struct Server {
    pub(crate) child: Child,
    /// 0 for a pty.
    pub(crate) port: u16,
    /// The port or the pty, as printed.
    pub(crate) address: String,
}

impl Server {
    pub(crate) fn start(mut command: Command) -> Self {
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut server = Self { child, port: 0, address: String::new() };
        let mut line = String::new();
        BufReader::new(server.child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        server.address = line.trim().rsplit([' ', ':']).next().unwrap().into();
        let port = server.address.parse().ok().or(server.address.starts_with("/dev/").then_some(0));
        server.port = port.unwrap_or_else(|| panic!("{command:?} did not start: {line}"));
        server
    }

    /// One of the independent peers, by its path under target/peers.
    pub(crate) fn peer(program: &str, args: &[impl AsRef<Path>]) -> Self {
        let mut command = Command::new(repo(&format!("target/peers/{program}")));
        command.args(args.iter().map(AsRef::as_ref));
        Self::start(command)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// A ring of `size` states, each with an input and an output of its own.
pub(crate) fn ring(size: usize) -> String {
    let list =
        |prefix: &str| (0..size).map(|n| format!("{prefix}{n}")).collect::<Vec<_>>().join(", ");
    let state = |n: usize| {
        let next = (n + 1) % size;
        format!(
            "      s{n}: {{outputs: [o{n}], transitions: [{{to: s{next}, when: i{n} and not i{next}}}]}}\n"
        )
    };
    let states: String = (0..size).map(state).collect();
    format!(
        "inputs: [{}]\noutputs: [{}]\nmachines:\n  ring:\n    states:\n{states}",
        list("i"),
        list("o")
    )
}
