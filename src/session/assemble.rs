//! Turns an input, and the earlier ones that it needs, into one program.
//!
//! What an input declares becomes a module, which uses those of earlier inputs. The executable statements of the last
//! input become the main program.

use bumpalo::Bump;
use fvm_compiler::syntax::Entry;
use fvm_compiler::syntax::ast::*;

/// Starts the names that are made here, which no user can write.
pub const HIDDEN: &str = "input ";

/// The host's subroutines that show a bare expression's values, and then end its line.
pub const SHOW: [&str; 2] = ["fvm_show_value", "fvm_show_end"];

/// The declarations of those.
pub const SHOW_INTERFACE: &str = "interface
subroutine fvm_show_value(value)
class(*), intent(in) :: value(..)
end
subroutine fvm_show_end()
end
end interface";

pub struct Assembly<'a> {
    arena: &'a Bump,
    /// The user's own modules and other units.
    units: Vec<Unit<'a>>,
    inputs: Vec<Unit<'a>>,
    has_openmp: bool,
}

pub fn module_name(piece: usize) -> String {
    format!("{HIDDEN}{piece}")
}

fn is_lasting(statement: &Stmt) -> bool {
    !statement.kind.is_executable() && !matches!(statement.kind, StmtKind::Format(_) | StmtKind::ImplicitNone { .. })
}

/// Whether later inputs need it.
pub fn declares_anything(entry: &Entry) -> bool {
    let has_units = entry.units.iter().any(|unit| !matches!(unit.kind, UnitKind::Program));
    has_units || !entry.subprograms.is_empty() || entry.statements.iter().any(is_lasting)
}

/// The names that it declares anew, whatever they have meant so far.
pub fn declared_names<'a>(entry: &Entry<'a>) -> Vec<Name<'a>> {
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
            StmtKind::Enum(definition) => {
                names.extend(definition.enumerators.iter().map(|it| it.0).chain(definition.name))
            }
            StmtKind::Use(Use { list, .. }) | StmtKind::Instantiate(Instantiate { list, .. }) => {
                names.extend(list.items.iter().map(|item| item.local.unwrap_or(item.remote)).filter_map(|spec| {
                    match spec.kind {
                        GenericKind::Name(text) => Some(Name { text, span: spec.span }),
                        _ => None,
                    }
                }));
            }
            _ => {}
        }
    }
    names
}

fn unit<'a>(kind: UnitKind<'a>, name: &'a str, span: Span, body: Block<'a>, contains: &'a [Unit<'a>]) -> Unit<'a> {
    let (name, end) = (Some(Name { text: name, span }), End::at(span));
    Unit { span, kind, name, body, postponed: None, contains, end, size: 0, directives: &[], has_errors: false }
}

fn statement(span: Span, kind: StmtKind) -> Stmt {
    Stmt { span, label: None, kind }
}

fn generic(name: Name) -> GenericSpec {
    GenericSpec { span: name.span, kind: GenericKind::Name(name.text) }
}

impl<'a> Assembly<'a> {
    pub fn new(arena: &'a Bump) -> Self {
        Self { arena, units: Vec::new(), inputs: Vec::new(), has_openmp: false }
    }

    pub fn add_file(&mut self, file: &File<'a>) {
        self.has_openmp |= file.has_openmp;
        self.add_units(file.units);
    }

    /// A unit replaces an earlier one of its name. Main programs are left out.
    fn add_units(&mut self, units: &[Unit<'a>]) {
        let names: std::collections::HashSet<_> = units.iter().filter_map(|unit| Some(unit.name?.text)).collect();
        self.units.retain(|unit| unit.name.is_none_or(|name| !names.contains(name.text)));
        self.units.extend(units.iter().filter(|unit| !matches!(unit.kind, UnitKind::Program)));
    }

    fn use_last(&self, span: Span, list: UseList<'a>) -> Option<Stmt<'a>> {
        let module = Name { span, ..self.inputs.last()?.name? };
        Some(statement(span, StmtKind::Use(self.arena.alloc(Use { module, intrinsic: None, list }))))
    }

    /// Each import is a USE statement, and the number of the input that it is to name.
    pub fn add(&mut self, number: usize, entry: &Entry<'a>, imports: impl Iterator<Item = (Stmt<'a>, usize)>) {
        self.has_openmp |= entry.has_openmp;
        self.add_units(&entry.units);
        let aimed = |(stmt, from): (Stmt<'a>, usize)| {
            let StmtKind::Use(&import) = stmt.kind else { return stmt };
            let module = Name { text: self.arena.alloc_str(&module_name(from)), ..import.module };
            statement(stmt.span, StmtKind::Use(self.arena.alloc(Use { module, ..import })))
        };
        let mut body: Vec<Stmt> =
            imports.map(aimed).chain(entry.statements.iter().copied().filter(is_lasting)).collect();
        body.sort_by_key(|statement| !matches!(statement.kind, StmtKind::Use(_)));
        let span = entry.statements.iter().map(|it| it.span).chain(entry.subprograms.iter().map(|it| it.span)).next();
        let (body, contains) = (self.arena.alloc_slice_copy(&body), self.arena.alloc_slice_copy(&entry.subprograms));
        self.inputs.push(unit(
            UnitKind::Module,
            self.arena.alloc_str(&module_name(number)),
            span.unwrap_or_default(),
            body,
            contains,
        ));
    }

    fn with_main(&self, main: Unit<'a>) -> File<'a> {
        File {
            mentioned: &[],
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

    /// The program that runs an entry, which has been [added](Self::add). Without the interface for showing values,
    /// bare expressions are printed.
    pub fn program(&self, entry: &Entry<'a>, show: Option<Stmt<'a>>) -> File<'a> {
        let runs = |it: &Stmt| it.kind.is_executable() || matches!(it.kind, StmtKind::Format(_));
        let expanded = |stmt: Stmt<'a>| match stmt.kind {
            StmtKind::Io(io) if show.is_some() && entry.bare.contains(&stmt.span) => {
                let values = io.items.iter().map(|item| self.call(SHOW[0], stmt.span, Some(*item)));
                values.chain([self.call(SHOW[1], stmt.span, None)]).collect()
            }
            _ => vec![stmt],
        };
        match entry.units.iter().find(|unit| matches!(unit.kind, UnitKind::Program)) {
            Some(&main) => self.with_main(main),
            None => self.main(
                UseList::default(),
                show.into_iter().chain(entry.statements.iter().copied().filter(runs).flat_map(expanded)),
            ),
        }
    }

    fn call(&self, text: &'a str, span: Span, value: Option<Expr<'a>>) -> Stmt<'a> {
        let argument =
            value.map(|value| Argument { span: value.span, keyword: None, value: ArgumentValue::Expr(value) });
        let callee = Expr { span, kind: ExprKind::Name(self.arena.alloc(text)) };
        let arguments = self.arena.alloc_slice_copy(argument.as_slice());
        statement(span, StmtKind::Call(self.arena.alloc(Call { procedure: callee, arguments })))
    }

    /// A program that is right only if the name means something.
    pub fn name_probe(&self, name: Name<'a>) -> File<'a> {
        let items = self.arena.alloc([UseItem { local: None, remote: generic(name) }]);
        self.main(UseList { only: true, items }, std::iter::empty())
    }

    /// A program whose only statement associates a name with the value.
    pub fn type_probe(&self, value: &'a Expr<'a>) -> File<'a> {
        let span = value.span;
        let (name, selector) = (Some(Name { text: HIDDEN, span }), Expr { span, kind: ExprKind::Parenthesized(value) });
        let head = &self.arena.alloc([Association { name, selector }])[..];
        let construct = self.arena.alloc(Construct { name: None, head, body: &[], end: End::at(span) });
        self.main(UseList::default(), [statement(span, StmtKind::Associate(construct))].into_iter())
    }

    /// A procedure that a type or generic of the entry names, and that has not been entered.
    pub fn awaited(entry: &Entry<'a>, is_known: impl Fn(&str) -> bool) -> Option<Name<'a>> {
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
        let declared = declared_names(entry);
        named.into_iter().find(|name| !is_known(name.text) && declared.iter().all(|it| it.text != name.text))
    }
}

/// Each declaration with a bound or length that is no literal, and those expressions.
pub fn declarations_with_expressions(entry: &Entry) -> Vec<(Span, Vec<Span>)> {
    let expressions = |stmt: &Stmt| {
        let StmtKind::Declaration(declaration) = stmt.kind else { return None };
        let shapes = declaration
            .attributes
            .iter()
            .filter_map(|it| if let AttributeKind::Dimension(shape) = it.kind { shape } else { None });
        let dimensions =
            shapes.chain(declaration.entities.iter().filter_map(|it| it.dimensions)).flat_map(|it| it.dimensions);
        let mut values: Vec<&Expr> = dimensions
            .flat_map(|it| [it.lower, if let UpperBound::Expr(upper) = it.upper { Some(upper) } else { None }])
            .flatten()
            .collect();
        let mut lengths: Vec<Length> = declaration.entities.iter().filter_map(|it| it.length.copied()).collect();
        match declaration.type_spec.kind {
            TypeSpecKind::Character { length, .. } => lengths.extend(length),
            TypeSpecKind::Type(spec) => values.extend(spec.parameters.iter().filter_map(Argument::as_expr)),
            _ => {}
        }
        values.extend(
            lengths.into_iter().filter_map(|it| if let Length::Expr(length) = it { Some(length) } else { None }),
        );
        let spans: Vec<Span> =
            values.iter().filter(|it| !matches!(it.kind, ExprKind::Integer(_))).map(|it| it.span).collect();
        (!spans.is_empty()).then_some((stmt.span, spans))
    };
    entry.statements.iter().filter_map(expressions).collect()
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
                StmtKind::Call(call) => self.arguments(call.arguments),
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
                ExprKind::ArrayConstructor(constructor) => pending.extend(constructor.items),
                ExprKind::Parenthesized(inner) | ExprKind::Unary(_, inner) => pending.push(inner),
                ExprKind::Binary(_, operands) => pending.extend(operands),
                ExprKind::Reference(reference) => {
                    for part in reference.parts {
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
