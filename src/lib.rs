//! Hardware-in-the-loop conformance testing for PLCs.
