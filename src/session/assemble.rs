//! Turns everything entered so far into one program.
//!
//! Each input that declares something becomes a module, which uses the one before it and hides the names that it
//! declares anew. The executable statements of the last input become the main program.

use std::collections::HashSet;

use bumpalo::Bump;
use fvm_compiler::syntax::Entry;
use fvm_compiler::syntax::ast::*;

/// Starts the names that are made here, which no user can write.
pub const HIDDEN: &str = "input ";

pub struct Assembly<'a> {
    arena: &'a Bump,
    /// The user's own modules and other units.
    units: Vec<Unit<'a>>,
    inputs: Vec<Unit<'a>>,
    declared: HashSet<&'a str>,
    has_openmp: bool,
}

fn is_lasting(statement: &Stmt) -> bool {
    !statement.kind.is_executable() && !matches!(statement.kind, StmtKind::Format(_) | StmtKind::ImplicitNone { .. })
}

/// Whether later inputs need it.
pub fn declares_anything(entry: &Entry) -> bool {
    let has_units = entry.units.iter().any(|unit| !matches!(unit.kind, UnitKind::Program));
    has_units || !entry.subprograms.is_empty() || entry.statements.iter().any(is_lasting)
}

fn declared_names<'a>(entry: &Entry<'a>) -> Vec<Name<'a>> {
    let mut names: Vec<Name> = entry.subprograms.iter().filter_map(|unit| unit.name).collect();
    for statement in &entry.statements {
        match statement.kind {
            StmtKind::Declaration(Declaration { entities, .. })
            | StmtKind::Procedure(ProcedureDeclaration { entities, .. }) => {
                names.extend(entities.iter().map(|entity| entity.name));
            }
            StmtKind::TypeDefinition(definition) => names.push(definition.name),
            StmtKind::Interface(interface) => names.extend(interface.bodies.iter().filter_map(|body| body.name)),
            StmtKind::Template(unit) | StmtKind::Requirement(unit) => names.extend(unit.name),
            _ => {}
        }
    }
    names
}

fn unit<'a>(kind: UnitKind<'a>, name: &'a str, span: Span, body: Block<'a>, contains: &'a [Unit<'a>]) -> Unit<'a> {
    let (name, end) = (Some(Name { text: name, span }), End { span, label: None });
    Unit { span, kind, name, body, contains, end, size: 0, directives: &[], has_errors: false }
}

fn statement(span: Span, kind: StmtKind) -> Stmt {
    Stmt { span, label: None, kind }
}

fn generic(name: Name) -> GenericSpec {
    GenericSpec { span: name.span, kind: GenericKind::Name(name.text) }
}

impl<'a> Assembly<'a> {
    pub fn new(arena: &'a Bump) -> Self {
        Self { arena, units: Vec::new(), inputs: Vec::new(), declared: HashSet::new(), has_openmp: false }
    }

    /// A unit replaces an earlier one of its name. Main programs are left out.
    pub fn add_units(&mut self, units: &[Unit<'a>]) {
        let names: HashSet<_> = units.iter().filter_map(|unit| Some(unit.name?.text)).collect();
        self.units.retain(|unit| unit.name.is_none_or(|name| !names.contains(name.text)));
        self.units.extend(units.iter().filter(|unit| !matches!(unit.kind, UnitKind::Program)));
    }

    fn use_last(&self, span: Span, list: UseList<'a>) -> Option<Stmt<'a>> {
        let module = Name { span, ..self.inputs.last()?.name? };
        Some(statement(span, StmtKind::Use(self.arena.alloc(Use { module, intrinsic: None, list }))))
    }

    pub fn add(&mut self, entry: &Entry<'a>) {
        self.has_openmp |= entry.has_openmp;
        self.add_units(&entry.units);
        let lasting = || entry.statements.iter().copied().filter(is_lasting);
        let Some(span) = lasting().map(|it| it.span).chain(entry.subprograms.iter().map(|it| it.span)).next() else {
            return;
        };
        let (module, names) = (format!("{HIDDEN}{}", self.inputs.len()), declared_names(entry));
        let hide = |&name: &Name<'a>| {
            let text = self.arena.alloc_str(&format!("{module} {}", name.text));
            UseItem { local: Some(generic(Name { text, ..name })), remote: generic(name) }
        };
        let items: Vec<UseItem> = names.iter().filter(|name| self.declared.contains(name.text)).map(hide).collect();
        let earlier = self.use_last(span, UseList { only: false, items: self.arena.alloc_slice_copy(&items) });
        let mut body: Vec<Stmt> = earlier.into_iter().chain(lasting()).collect();
        body.sort_by_key(|statement| !matches!(statement.kind, StmtKind::Use(_)));
        let (body, contains) = (self.arena.alloc_slice_copy(&body), self.arena.alloc_slice_copy(&entry.subprograms));
        self.inputs.push(unit(UnitKind::Module, self.arena.alloc_str(&module), span, body, contains));
        self.declared.extend(names.iter().map(|name| name.text));
    }

    fn with_main(&self, main: Unit<'a>) -> File<'a> {
        File {
            units: self.arena.alloc_slice_copy(&[&self.units[..], &self.inputs, &[main]].concat()),
            is_library: false,
            has_openmp: self.has_openmp,
        }
    }

    fn main(&self, list: UseList<'a>, statements: impl Iterator<Item = Stmt<'a>>) -> File<'a> {
        let mut statements = statements.peekable();
        let span = statements.peek().map_or_else(Span::default, |first| first.span);
        let strict = statement(span, StmtKind::ImplicitNone { types: true, externals: false });
        let body: Vec<Stmt> = self.use_last(span, list).into_iter().chain([strict]).chain(statements).collect();
        self.with_main(unit(UnitKind::Program, "prompt", span, self.arena.alloc_slice_copy(&body), &[]))
    }

    /// The program that runs an entry, which has been [added](Self::add).
    pub fn program(&self, entry: &Entry<'a>) -> File<'a> {
        let runs = |it: &Stmt| it.kind.is_executable() || matches!(it.kind, StmtKind::Format(_));
        match entry.units.iter().find(|unit| matches!(unit.kind, UnitKind::Program)) {
            Some(&main) => self.with_main(main),
            None => self.main(UseList::default(), entry.statements.iter().copied().filter(runs)),
        }
    }

    /// A program that is right only if the name means something. `None` if nothing has been declared.
    pub fn name_probe(&self, name: Name<'a>) -> Option<File<'a>> {
        let items = self.arena.alloc([UseItem { local: None, remote: generic(name) }]);
        self.inputs.last().map(|_| self.main(UseList { only: true, items }, std::iter::empty()))
    }

    /// A program whose only statement associates a name with the value.
    pub fn type_probe(&self, value: &'a Expr<'a>) -> File<'a> {
        let span = value.span;
        let (name, selector) = (Some(Name { text: HIDDEN, span }), Expr { span, kind: ExprKind::Parenthesized(value) });
        let head = &self.arena.alloc([Association { name, selector }])[..];
        let construct = self.arena.alloc(Construct { name: None, head, body: &[], end: End { span, label: None } });
        self.main(UseList::default(), [statement(span, StmtKind::Associate(construct))].into_iter())
    }

    /// A procedure that a type or generic of the entry names, and that has not been entered.
    pub fn awaited(&self, entry: &Entry<'a>) -> Option<Name<'a>> {
        let mut named = Vec::new();
        for statement in &entry.statements {
            match statement.kind {
                StmtKind::Interface(interface) => named.extend(interface.procedures.iter().map(|it| it.name)),
                StmtKind::TypeDefinition(definition) => definition.bindings.iter().for_each(|it| match it.kind {
                    BindingKind::Specific { name, procedure, interface, .. } => {
                        named.push(interface.or(procedure).unwrap_or(name));
                    }
                    BindingKind::Final(names) => named.extend(names),
                    BindingKind::Generic { .. } => {}
                }),
                _ => {}
            }
        }
        named.into_iter().find(|name| !self.declared.contains(name.text))
    }
}

/// The names that statements define as a whole, in order, each with its value or else as a loop's index.
#[derive(Default)]
pub struct Defined<'a>(pub Vec<(Name<'a>, Option<&'a Expr<'a>>)>);

impl<'a> Defined<'a> {
    pub fn block(&mut self, block: &[Stmt<'a>]) {
        for statement in block {
            match statement.kind {
                StmtKind::Assignment { target, value } => {
                    self.expression(value);
                    self.0.extend(target.as_name().map(|name| (name, Some(value))));
                }
                StmtKind::Do(construct) => {
                    match construct.head {
                        DoControl::Counted(control) => self.0.push((control.variable, None)),
                        DoControl::Concurrent(header, _) => self.indices(&header),
                        _ => {}
                    }
                    self.block(construct.body);
                }
                StmtKind::Forall(construct) => self.indices(&construct.head),
                StmtKind::If(construct) => construct.arms.iter().for_each(|arm| self.block(arm.body)),
                StmtKind::SelectCase(construct) => construct.arms.iter().for_each(|arm| self.block(arm.body)),
                StmtKind::Io(io) => io.items.iter().for_each(|item| self.expression(item)),
                StmtKind::Call { arguments, .. } => self.arguments(arguments),
                _ => {}
            }
        }
    }

    fn indices(&mut self, header: &ConcurrentHeader<'a>) {
        self.0.extend(header.controls.iter().filter(|_| header.type_spec.is_none()).map(|it| (it.variable, None)));
    }

    fn arguments(&mut self, arguments: &[Argument<'a>]) {
        arguments.iter().filter_map(Argument::as_expr).for_each(|argument| self.expression(argument));
    }

    fn expression(&mut self, expr: &Expr<'a>) {
        let mut pending = vec![expr];
        while let Some(expr) = pending.pop() {
            match expr.kind {
                ExprKind::ImpliedDo(implied) => {
                    self.0.extend(implied.type_spec.is_none().then_some((implied.control.variable, None)));
                    pending.extend(implied.items);
                }
                ExprKind::ArrayConstructor { items, .. } => pending.extend(items),
                ExprKind::Parenthesized(inner) | ExprKind::Unary(_, inner) => pending.push(inner),
                ExprKind::Binary(_, a, b) => pending.extend([a, b]),
                ExprKind::Reference { parts, .. } => {
                    for part in parts {
                        if let PartKind::Arguments(arguments) = part.kind {
                            pending.extend(arguments.iter().filter_map(Argument::as_expr));
                        }
                    }
                }
                _ => {}
            }
        }
    }
}
