//! `scanbench sim`.

mod bench;
mod cards;
mod faults;

use std::collections::HashSet;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use built_in::{Prepared, binding, prepare};
use firmware_sim::{Options, Plc};
use signals::harness::{Clock, Mode};
use text::{Error, ErrorKind, Result, duration, save};

use super::{Exit, Output, block_on};

/// Serve the soft PLC until Ctrl-C
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  scanbench sim plc/program.st --period 10ms\n  \
    scanbench sim motor.st --spec motor.yaml --write-bench bench.yaml --lost 0.01")]
pub(super) struct Args {
    /// The program to run: a file or a folder
    program: PathBuf,
    #[command(flatten)]
    reading: super::program_options::ProgramOptions,
    /// Where to serve Modbus TCP; port 0 takes a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:5020")]
    listen: SocketAddr,
    /// Also serve OPC UA here, free of link faults; `--write-bench` then uses it
    #[arg(long, value_name = "ADDRESS")]
    opcua: Option<SocketAddr>,
    /// The scan period; 0 scans right after each write
    #[arg(long, value_name = "TIME", default_value = "10ms", value_parser = duration)]
    period: Duration,
    /// The most loop iterations in one scan
    #[arg(long, value_name = "N", default_value_t = Options::default().watchdog)]
    watchdog: u64,
    /// Bind the program by name to this specification's signals
    #[arg(long)]
    spec: Option<PathBuf>,
    /// How the bound program keeps in step with the runner [default: handshake]
    #[arg(long, value_name = "MODE", ignore_case = true, requires = "spec")]
    sync: Option<Mode>,
    /// Whose clock the timers run on under `handshake` [default: runner]
    #[arg(long, value_name = "WHOSE", ignore_case = true, requires = "spec")]
    clock: Option<Clock>,
    /// Write a bench file for what is served
    #[arg(long, value_name = "FILE", requires = "spec")]
    write_bench: Option<PathBuf>,
    /// Append each distinct pair of the outputs before a call of the logic and its inputs
    #[arg(long, value_name = "FILE", requires = "spec")]
    record: Option<PathBuf>,
    /// Wire an I/O card to the terminals: rtu, rtu-over-tcp, firmata or dcon
    #[arg(long, value_name = "KIND[,OPTION]...", long_help = cards::HELP)]
    card: Vec<cards::Wanted>,
    #[command(flatten)]
    faults: Box<faults::Args>,
}

#[derive(serde::Serialize)]
struct Json<'a> {
    modbus_tcp: SocketAddr,
    opcua: Option<SocketAddr>,
    cards: Vec<Card<'a>>,
    signals: Vec<Signal<'a>>,
    bench: Option<String>,
}

#[derive(serde::Serialize)]
struct Card<'a> {
    protocol: &'a str,
    address: &'a str,
    units: u8,
}

#[derive(serde::Serialize)]
struct Signal<'a> {
    name: &'a str,
    address: &'a str,
    place: &'a str,
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    args.check_files()?;
    let source = args.reading.read(&args.program)?;
    let (mode, clock) = (args.sync.unwrap_or_default(), args.clock.unwrap_or_default());
    let load =
        |path| args.reading.stored(path, true)?.specification().running_freely(mode.runs_freely());
    let (specification, mut bench) = (args.spec.as_deref().map(load).transpose()?, None);
    if let Some(specification) = &specification {
        clock.check(specification.as_ref(), mode)?;
        if let Some(path) = &args.write_bench {
            bench = Some((path, bench::sync(specification, mode, args.period)?));
        }
    }
    let oracle = specification.map(|specification| specification.oracle());
    let binding = oracle.as_deref().map(|oracle| binding(oracle, mode, clock));
    let Prepared { program, origins, notes } = prepare(&source, binding.as_ref(), false)?;
    notes.iter().for_each(|note| tracing::warn!("{note}"));
    let explain = |error| origins.explain(error);
    let located = program.located();
    let plc = Plc::start(program, args.options()).map_err(explain)?;
    let address = plc.serve_modbus_tcp(args.listen).map_err(|cause| {
        Error::input(format!("cannot listen on {}: {cause}", args.listen))
            .help("choose another port with `--listen`")
    })?;
    let opcua = args.opcua.map(|wanted| {
        plc.serve_opcua(wanted).map_err(|cause| {
            Error::input(format!("cannot listen on {wanted}: {cause}"))
                .help("choose another port with `--opcua`")
        })
    });
    let opcua = opcua.transpose()?;
    let served = args
        .card
        .iter()
        .map(|card| card.serve(&plc, oracle.as_deref().map(|oracle| oracle.interface())));
    let served: Vec<_> = served.collect::<Result<_>>()?;
    if let Some((path, sync)) = &bench {
        let rack = bench::Rack { modbus_tcp: address, opcua, cards: &served };
        save(path, &rack.file(sync, mode, &located)?)?;
    }
    let mut text = format!("serving Modbus TCP on {address}\n");
    text.extend(opcua.map(|at| format!("serving OPC UA on opc.tcp://{at}, as ns=2;s=NAME\n")));
    let mut cards = Vec::new();
    for cards::Served { wanted, address } in &served {
        let (protocol, units) = (wanted.kind.protocol, wanted.card.units);
        text += &format!("serving a {protocol} card on {address}\n");
        cards.push(Card { protocol, address, units });
    }
    let mut signals = Vec::new();
    for variable in &located {
        let (name, address, place) = (&variable.name, &variable.address, &variable.place);
        text += &format!("  {name:24} {address:10} {place}\n");
        signals.push(Signal { name, address, place });
    }
    let bench = bench.map(|(path, _)| path.display().to_string());
    let stopped = async {
        loop {
            match plc.fault() {
                Some(fault) => break Error { kind: ErrorKind::Bench, ..explain(fault) },
                None => tokio::time::sleep(Duration::from_millis(100)).await,
            }
        }
    };
    block_on(async {
        // Whoever has read the first line may already send a signal.
        let ended = ended().map_err(|cause| {
            Error::bench(format!("cannot watch for signals: {cause}")).help("close other programs")
        })?;
        output.print(&Json { modbus_tcp: address, opcua, cards, signals, bench }, &text);
        tokio::select! {
            () = ended => Ok(Exit::Done),
            error = stopped => Ok(Output { json: false }.fail(&error)),
        }
    })
}

impl Args {
    fn options(&self) -> Options {
        let mut options = Options::default();
        (options.period, options.watchdog) = (self.period, self.watchdog);
        options.record.clone_from(&self.record);
        self.faults.apply(&mut options);
        options
    }

    /// Refuses to write to the program or the specification, or two things under one name.
    fn check_files(&self) -> Result<()> {
        let whole =
            |path: &PathBuf| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
        let mut taken: HashSet<_> =
            [&self.program].into_iter().chain(&self.spec).map(whole).collect();
        let written = [&self.write_bench, &self.record, &self.faults.log_faults];
        let links = self.card.iter().map(|card| &card.link);
        match written.into_iter().chain(links).flatten().find(|path| !taken.insert(whole(path))) {
            Some(path) => Err(Error::input(format!("{} would be overwritten", path.display()))
                .help("choose another name for the file to write")),
            None => Ok(()),
        }
    }
}

/// Waits for SIGINT or SIGTERM, which are caught from this call on.
#[cfg(unix)]
fn ended() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(windows)]
fn ended() -> std::io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move { _ = interrupt.recv().await })
}
