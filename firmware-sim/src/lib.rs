//! A soft PLC that runs IEC 61131-3 Structured Text.
