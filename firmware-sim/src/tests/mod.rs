//! Tests that step the CPU on a clock of their own.
