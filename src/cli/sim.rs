//! `scanbench sim`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use firmware_sim::Plc;

use super::{Exit, Output, block_on};
use crate::bench::{compile, program_error};
use crate::error::{Error, Kind, Result};
use crate::text::{Source, duration};

/// Serve the soft PLC until Ctrl-C
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scanbench sim plc/program.st --period 10ms")]
pub(super) struct Args {
    /// The Structured Text to run
    #[arg(value_name = "PROGRAM.st")]
    program: PathBuf,
    /// Where to serve Modbus TCP; port 0 takes a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:5020")]
    listen: SocketAddr,
    /// The scan period; 0 scans right after each write
    #[arg(long, value_name = "TIME", default_value = "10ms", value_parser = duration)]
    period: Duration,
    /// The most loop iterations in one scan
    #[arg(long, value_name = "N", default_value_t = firmware_sim::Options::default().watchdog)]
    watchdog: u64,
}

#[derive(serde::Serialize)]
struct Json {
    modbus_tcp: SocketAddr,
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    let source = Source::read(&args.program)?;
    let program = compile(&source)?;
    let located = program.located();
    let mut options = firmware_sim::Options::default();
    (options.period, options.watchdog) = (args.period, args.watchdog);
    let plc = Plc::start(program, options).map_err(|error| program_error(&source, error))?;
    let address = plc.serve_modbus_tcp(args.listen).map_err(|cause| {
        Error::input(format!("cannot listen on {}: {cause}", args.listen))
            .help("choose another port with `--listen`")
    })?;
    let mut text = format!("serving Modbus TCP on {address}\n");
    for variable in located {
        text += &format!("  {:24} {:10} {}\n", variable.name, variable.address, variable.place);
    }
    output.print(&Json { modbus_tcp: address }, &text);
    let stopped = async {
        loop {
            match plc.fault() {
                Some(fault) => break Error { kind: Kind::Bench, ..program_error(&source, fault) },
                None => tokio::time::sleep(Duration::from_millis(100)).await,
            }
        }
    };
    block_on(async {
        tokio::select! {
            _ = tokio::signal::ctrl_c() => Ok(Exit::Done),
            error = stopped => Ok(Output { json: false }.fail(&error)),
        }
    })
}
