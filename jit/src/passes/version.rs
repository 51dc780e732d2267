pub fn run(_: &mut crate::ir::Function, _: &mut super::Context) -> bool { false }
