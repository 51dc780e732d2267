//! Names, types and constraints: the syntax tree becomes the typed tree.
