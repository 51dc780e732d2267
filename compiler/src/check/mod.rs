//! Names, types and constraints: the syntax tree becomes the typed tree.

#[derive(Clone, Copy)]
pub enum NestedAssignment {
    Standard,
    Never,
    Interface,
}

pub struct Options {
    pub strict: bool,
    pub nested_assignment: NestedAssignment,
}

pub fn check_program(
    _: &[crate::syntax::ast::File],
    _: &Options,
    diagnostics: &mut crate::diagnostic::Diagnostics,
) -> crate::typed::Program {
    diagnostics.error(Default::default(), "semantic analysis is not supported");
    Default::default()
}
