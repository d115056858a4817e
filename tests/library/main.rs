//! Tests of the layers through their public items, so that none is built a second time for them.

mod adversary;
mod bench_files;
mod campaigns;
mod compose;
mod imports;
mod instrument;
mod journal;
mod layers;
mod other_oracle;
mod plans;
mod programs;
mod quantities;
mod small_parts;
mod specs;
mod suites;
mod support;
mod values;
mod verdict;
