//! Tests of the `scanbench` binary, as a user runs it.

mod campaigns;
mod codegen;
mod figures;
mod files;
mod peers;
mod sequences;
mod support;
