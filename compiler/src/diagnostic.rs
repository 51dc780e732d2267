//! Errors and warnings about source text.
