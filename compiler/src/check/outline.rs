//! Questions about the syntax tree that need no names.

use ast::{StmtKind as S, UnitKind, UpperBound};

use crate::syntax::ast;
use hashbrown::HashSet;

pub fn header<'a>(unit: &ast::Unit<'a>) -> Option<&'a ast::ProcedureHeader<'a>> {
    match unit.kind {
        UnitKind::Subroutine(header) | UnitKind::Function(header) => Some(header),
        _ => None,
    }
}

pub fn is_separate(unit: &ast::Unit) -> bool {
    matches!(unit.kind, UnitKind::ModuleProcedure) || header(unit).is_some_and(|header| header.prefixes.module)
}

pub fn entry_points<'a>(
    unit: &'a ast::Unit<'a>,
) -> impl Iterator<Item = (ast::Name<'a>, &'a ast::ProcedureHeader<'a>)> {
    let entries = unit.body.iter().filter_map(|stmt| match stmt.kind {
        ast::StmtKind::Entry(name, header) => Some((*name, header)),
        _ => None,
    });
    unit.name.zip(header(unit)).into_iter().chain(entries)
}

pub fn is_implied_shape(spec: &ast::ArraySpec) -> bool {
    !spec.dimensions.is_empty() && spec.dimensions.iter().all(|dimension| matches!(dimension.upper, UpperBound::Star))
}

/// Whether the value of `name` is used in `expr`.
pub fn uses(expr: &ast::Expr, name: &str) -> bool {
    occurs(expr, name, &["kind", "bit_size", "digits", "huge", "radix", "range", "storage_size"])
}

/// Whether `name` stands in `expr`, if only to be inquired about.
pub fn mentions(expr: &ast::Expr, name: &str) -> bool {
    occurs(expr, name, &[])
}

/// Whether `name` stands in `expr` outside the arguments of these `inquiries`.
fn occurs(expr: &ast::Expr, name: &str, inquiries: &[&str]) -> bool {
    let uses = |part: &ast::Expr, name| stacker::maybe_grow(64 << 10, 1 << 20, || occurs(part, name, inquiries));
    use ast::ExprKind as E;
    let any = |items: &[Option<&ast::Expr>]| items.iter().flatten().any(|item| uses(item, name));
    match expr.kind {
        E::Name(text) => *text == name,
        E::Integer(&ast::IntegerLiteral { kind, .. })
        | E::Logical { kind, .. }
        | E::Character(&ast::CharacterLiteral { kind, .. }) => any(&[kind]),
        E::Real(literal) => any(&[literal.kind]),
        E::Parenthesized(a) | E::Unary(_, a) | E::DefinedUnary((_, a)) => uses(a, name),
        E::Complex([a, b]) | E::Binary(_, [a, b]) | E::DefinedBinary((_, [a, b])) => uses(a, name) || uses(b, name),
        E::Conditional(parts) => parts.iter().any(|part| uses(part, name)),
        E::ArrayConstructor(constructor) => constructor.items.iter().any(|item| uses(item, name)),
        E::ImpliedDo(repeat) => {
            let control = &repeat.control;
            repeat.items.iter().any(|item| uses(item, name))
                || any(&[Some(&control.start), Some(&control.end), control.step.as_ref()])
        }
        E::Reference(ast::Reference { base, parts }) => {
            let in_part = |part: &ast::Part| match part.kind {
                ast::PartKind::Arguments(list) => list.iter().any(|argument| any(&[argument.as_expr()])),
                _ => false,
            };
            !base.as_name().is_some_and(|base| inquiries.contains(&base.text)) && parts.iter().any(in_part)
        }
        E::Invalid | E::Hollerith(_) | E::Boz { .. } | E::Nil => false,
    }
}

/// The blocks of a construct, and its END statement.
pub fn blocks_of<'a>(stmt: &ast::Stmt<'a>) -> (Vec<ast::Block<'a>>, Option<ast::End>) {
    fn arms<'a, Guard>(arms: &[ast::Arm<'a, Guard>], end: ast::End) -> (Vec<ast::Block<'a>>, Option<ast::End>) {
        (arms.iter().map(|arm| arm.body).collect(), Some(end))
    }
    fn one<'a, Head>(construct: &ast::Construct<'a, Head>) -> (Vec<ast::Block<'a>>, Option<ast::End>) {
        (vec![construct.body], Some(construct.end))
    }
    match stmt.kind {
        S::If(it) | S::Where(it) => arms(it.arms, it.end),
        S::SelectCase(it) => arms(it.arms, it.end),
        S::SelectRank(it) => arms(it.arms, it.end),
        S::SelectType(it) => arms(it.arms, it.end),
        S::Do(it) => one(it),
        S::Inspect(it) => one(it),
        S::Associate(it) => one(it),
        S::Block(it) => one(it),
        S::Critical(it) => one(it),
        S::ChangeTeam(it) => one(it),
        S::Forall(it) => one(it),
        S::OpenMp(it) => (vec![it.body], Some(it.end)),
        _ => (Vec::new(), None),
    }
}

/// Visits every statement, also those inside constructs.
pub fn each_statement<'a>(statements: ast::Block<'a>, visit: &mut impl FnMut(&'a ast::Stmt<'a>)) {
    let mut pending = vec![statements];
    while let Some(block) = pending.pop() {
        for stmt in block {
            visit(stmt);
            pending.extend(blocks_of(stmt).0);
        }
    }
}

/// The label that ends the innermost of a nest of loops, if the nest ends `body`.
pub fn shared_terminal(mut body: ast::Block) -> Option<u32> {
    let mut label = None;
    loop {
        body = match body.last().map(|stmt| stmt.kind) {
            Some(S::Do(inner)) => {
                label =
                    inner.end.label.or(inner.body.last().and_then(|stmt| stmt.label.copied())).map(|label| label.value);
                inner.body
            }
            Some(S::OpenMp(directive)) => directive.body,
            _ => return label,
        };
    }
}

/// Whether the dummy at this place among those of `header` is declared with the VALUE attribute.
pub fn takes_by_value(unit: &ast::Unit, header: &ast::ProcedureHeader, position: usize) -> bool {
    let Some(ast::Dummy::Name(dummy)) = header.dummies.get(position) else { return false };
    unit.body.iter().any(|stmt| {
        let (attributes, entities) = match stmt.kind {
            S::Declaration(it) => (it.attributes, it.entities),
            S::Attribute(it) => (std::slice::from_ref(&it.attribute), it.entities),
            _ => return false,
        };
        attributes.iter().any(|it| matches!(it.kind, ast::AttributeKind::Value))
            && entities.iter().any(|it| it.name.text == dummy.text)
    })
}

/// The dummies whose type and rank a directive exempts from checking: gfortran's `ATTRIBUTES NO_ARG_CHECK`.
pub fn unchecked_dummies(unit: &ast::Unit) -> Vec<String> {
    let lists = unit.directives.iter().filter(|it| matches!(it.sentinel, "gcc$" | "dec$" | "dir$")).filter_map(|it| {
        let (attributes, names) = it.text.split_once("::")?;
        attributes.to_ascii_lowercase().contains("no_arg_check").then_some(names)
    });
    lists.flat_map(|names| names.split(',')).map(|name| name.trim().to_ascii_lowercase()).collect()
}

/// Visits the name of each module that a unit, or any unit inside it, uses or is a submodule of.
pub fn each_needed_module<'a>(unit: &'a ast::Unit<'a>, visit: &mut impl FnMut(&'a str)) {
    let mut pending = vec![unit];
    while let Some(unit) = pending.pop() {
        if let UnitKind::Submodule { ancestor, .. } = unit.kind {
            visit(ancestor.text);
        }
        pending.extend(unit.contains);
        each_statement(unit.body, &mut |stmt| match stmt.kind {
            S::Use(it) => visit(it.module.text),
            S::Interface(it) => pending.extend(it.bodies),
            S::Template(inner) | S::Requirement(inner) => pending.push(inner),
            _ => {}
        });
    }
}

/// The units to check. One of a library is left out if a file that is no library defines its name. So is a procedure
/// that an earlier library defines.
pub fn units_of<'a>(files: &[ast::File<'a>]) -> Vec<&'a ast::Unit<'a>> {
    let name =
        |unit: &ast::Unit<'a>| if let UnitKind::Program = unit.kind { Some("") } else { unit.name.map(|it| it.text) };
    let mut defined = HashSet::new();
    if files.iter().any(|file| file.is_library) {
        let own = files.iter().filter(|file| !file.is_library).flat_map(|file| file.units);
        defined.extend(own.flat_map(|unit| entry_points(unit).map(|(name, _)| name.text).chain(name(unit))));
    }
    let all = files.iter().flat_map(|file| file.units.iter().map(|unit| (file.is_library, unit)));
    let is_kept = |&(is_library, unit): &(bool, &'a ast::Unit<'a>)| match (unit.kind, name(unit)) {
        (UnitKind::Module | UnitKind::Submodule { .. }, Some(name)) if is_library => !defined.contains(name),
        (_, Some(name)) if is_library => defined.insert(name),
        _ => true,
    };
    all.filter(is_kept).map(|(_, unit)| unit).collect()
}

/// The first USE of each module that is neither intrinsic nor among the files.
pub fn undefined_modules<'a>(files: &[ast::File<'a>]) -> Vec<ast::Name<'a>> {
    let mut units: Vec<&ast::Unit> = files.iter().rev().flat_map(|file| file.units.iter().rev()).collect();
    let modules = units.iter().filter(|unit| matches!(unit.kind, UnitKind::Module)).filter_map(|unit| unit.name);
    let mut known: HashSet<&str> =
        modules.map(|name| name.text).chain(crate::intrinsics::modules::MODULE_NAMES).collect();
    let mut undefined = Vec::new();
    while let Some(unit) = units.pop() {
        units.extend(unit.contains.iter().rev());
        each_statement(unit.body, &mut |stmt| match stmt.kind {
            S::Use(it) if it.intrinsic != Some(true) && known.insert(it.module.text) => undefined.push(it.module),
            S::Interface(block) => units.extend(block.bodies),
            S::Template(template) => units.push(template),
            _ => {}
        });
    }
    undefined
}
