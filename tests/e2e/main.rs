//! Tests of the `scanbench` binary, as a user runs it.

mod bench_faults;
mod burst;
mod campaigns;
#[cfg(unix)]
mod cards;
mod codegen;
mod design_to_test;
mod field;
mod figures;
mod files;
mod findings;
mod first_use;
mod free_running;
mod import;
mod link_faults;
mod opcua;
mod overnight;
mod peers;
mod probe;
mod programs;
mod quantities;
mod references;
mod released;
mod reports;
mod safety;
mod score;
mod search;
mod sequences;
mod serial;
mod suites;
mod support;
mod tag_tables;
mod tested;
mod verdicts;
