//! IEC 61131-3: source text is parsed (`syntax`), checked and turned into instructions
//! (`compile`), and run (`vm`). The importer and the soft PLC share it.
//!
//! It must never know of specifications, and has no files, sockets or clock.

pub mod address;
pub mod bind;
pub mod compile;
mod dialect;
pub mod error;
pub mod syntax;
pub mod vm;

pub use dialect::Dialect;
