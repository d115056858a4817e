//! Tests of the `scanbench` binary, as a user runs it.

mod campaigns;
#[cfg(unix)]
mod cards;
mod codegen;
mod figures;
mod files;
mod peers;
mod sequences;
mod support;
