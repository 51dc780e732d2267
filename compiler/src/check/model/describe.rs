//! How messages name things, and suggestions for misspelt names.

use super::{Instantiating, Model};
use crate::check::Reported;
use crate::check::build::is_logical;
use crate::check::build::{FIRST_SYMBOLIC, base_of, root_of};
use crate::check::names::{Key, ScopeId, ScopeKind};
use crate::diagnostic::{Diagnostic, closest};
use crate::intrinsics::Named;
use crate::intrinsics::intrinsic_module_of;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{ASSUMED_RANK, Expr, ExprKind, ProcId, Type, VarId, exports};

pub fn key(key: Key) -> String {
    match key {
        Key::Name(name) => name.to_owned(),
        Key::Operator(operator) => format!("operator({})", operator.spelling()),
        Key::Not => "operator(.not.)".to_owned(),
        Key::DefinedOperator(name) => format!("operator(.{name}.)"),
        Key::Assignment => "assignment(=)".to_owned(),
        Key::ReadFormatted => "read(formatted)".to_owned(),
        Key::ReadUnformatted => "read(unformatted)".to_owned(),
        Key::WriteFormatted => "write(formatted)".to_owned(),
        Key::WriteUnformatted => "write(unformatted)".to_owned(),
    }
}

pub fn rank(rank: u8) -> String {
    match rank {
        0 => "a scalar".to_owned(),
        ASSUMED_RANK => "of assumed rank".to_owned(),
        FIRST_SYMBOLIC.. => "of a deferred rank".to_owned(),
        _ => format!("an array of rank {rank}"),
    }
}

pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub fn suggest(mut diagnostic: impl std::ops::DerefMut<Target = Diagnostic>, similar: Option<String>) {
    if let Some(name) = similar {
        diagnostic.note(format!("did you mean `{name}`?"));
    }
}

/// Suggestions cost a search of every visible name, so only the first errors get them.
pub const MAX_SUGGESTIONS: usize = 100;

impl<'a> Model<'a> {
    pub fn type_name(&self, ty: Type) -> String {
        let intrinsic = |name: &str, kind: u8, default: u8| match kind {
            _ if kind == default => name.to_owned(),
            FIRST_SYMBOLIC.. => format!("{name} of a deferred kind"),
            _ if name == "character" => format!("character(kind={kind})"),
            _ => format!("{name}({kind})"),
        };
        match ty {
            Type::Integer(kind) => intrinsic("integer", kind, 4),
            Type::Real(kind) => intrinsic("real", kind, 4),
            Type::Complex(kind) => intrinsic("complex", kind, 4),
            Type::Logical(kind) => intrinsic("logical", kind, 4),
            Type::Character(kind) => intrinsic("character", kind, 1),
            Type::Derived(id) => format!("type({})", self.program[id].name),
            Type::Class(id) => format!("class({})", self.program[id].name),
            Type::Unlimited => "class(*)".to_owned(),
            Type::Assumed => "type(*)".to_owned(),
            Type::Procedure(_) => "a procedure".to_owned(),
        }
    }

    /// The type and rank, as in `real(8), rank 2`.
    pub fn type_and_rank(&self, ty: Type, rank: u8) -> String {
        match rank {
            0 => self.type_name(ty),
            ASSUMED_RANK => format!("{}(..)", self.type_name(ty)),
            FIRST_SYMBOLIC.. => format!("{} of a deferred rank", self.type_name(ty)),
            _ => format!("{} of rank {rank}", self.type_name(ty)),
        }
    }

    /// A designator without its subscripts, or the name of a function.
    pub fn name_of(&self, expr: &Expr) -> Option<String> {
        Some(match &expr.kind {
            ExprKind::Variable(id) => self.program[*id].name.clone(),
            ExprKind::Constant(_) => self.program[self.folded_constant(expr)?].name.clone(),
            ExprKind::Procedure(id) => self.program[*id].name.clone(),
            ExprKind::Call(call) => self.program[call.interface].name.clone(),
            ExprKind::Intrinsic(intrinsic, _) => intrinsic.name().to_owned(),
            ExprKind::Component(base, index) => {
                format!("{}%{}", self.name_of(base)?, self.program[base.ty.derived()?].components[*index].name)
            }
            ExprKind::OwnLength(index) => self.program[*self.open_types.last()?].lengths.get(*index)?.clone(),
            ExprKind::Length(base, index) => {
                let name = base.ty.derived().map_or("len", |id| &self.program[id].lengths[*index]);
                format!("{}%{name}", self.name_of(base)?)
            }
            _ => self.name_of(base_of(expr)?)?,
        })
    }

    /// The named constant that `expr` was before it was folded.
    pub fn folded_constant(&self, expr: &Expr) -> Option<VarId> {
        self.site.constants.iter().rfind(|constant| constant.0 == expr.span).map(|constant| constant.1)
    }

    /// The name in backquotes, or words for an expression that has none.
    pub fn subject(&self, expr: &Expr) -> String {
        self.name_of(expr).map_or_else(|| "this expression".to_owned(), |name| format!("`{name}`"))
    }

    /// Where the variable that a designator starts with is declared.
    pub fn declared_at(&self, expr: &Expr) -> Span {
        root_of(expr).map_or_else(Span::default, |id| self.program[id].span)
    }

    /// As in `add(a: integer, b: real)`.
    pub fn signature(&self, id: ProcId) -> String {
        let dummy = |dummy: &Option<VarId>| {
            let Some(variable) = dummy.map(|id| &self.program[id]) else { return "*".to_owned() };
            let ty = self.type_and_rank(variable.declaration.spec.ty, variable.declaration.shape.rank());
            format!("{}{}: {ty}", variable.name, if variable.optional { "?" } else { "" })
        };
        let dummies: Vec<String> = self.program[id].dummies.iter().map(dummy).collect();
        format!("{}({})", self.program[id].name, dummies.join(", "))
    }

    /// A name like `name` in these scopes or in the modules that they use.
    pub fn similar_name(&self, name: &str, scopes: impl IntoIterator<Item = ScopeId>) -> Option<String> {
        if self.reporter.error_count() > MAX_SUGGESTIONS {
            return None;
        }
        closest(name, self.names.visible_names(scopes))
    }

    pub fn undeclared(&self, name: ast::Name<'a>, message: String) -> Reported {
        self.undeclared_like(name, message, self.similar_name(name.text, self.enclosing()))
    }

    pub fn undeclared_like(&self, name: ast::Name<'a>, message: String, similar: Option<String>) -> Reported {
        let hidden = self[self.scope].imports.is_some()
            && self[self.scope].host.is_some_and(|host| !self.names.lookup(host, Key::Name(name.text)).is_empty());

        let message = match self.instantiation_in_progress() {
            Some(template) => {
                format!("{message} yet, and the instance of `{template}` that is being made cannot depend on itself")
            }
            None => match truth_hint(name.text).or_else(|| self.missing_use(name.text)).filter(|_| !hidden) {
                Some(hint) => return self.error(name.span, format!("{message}; {hint}")),
                None => message,
            },
        };
        let mut diagnostic = self.report(name.span, message);
        if hidden {
            diagnostic.note(format!("the host's `{0}` is visible here only after `import {0}`", name.text));
        } else {
            suggest(diagnostic, similar);
        }
        Reported
    }

    /// Names the KIND parameter in which two instances of one type differ.
    pub fn kind_difference(&self, a: Type, b: Type) -> String {
        let (Some(a), Some(b)) = (a.derived(), b.derived()) else { return String::new() };
        let names = self.definition_of(a).parameters.iter().filter(|parameter| parameter.is_kind);
        let mut pairs =
            names.zip(self[a].kinds.iter().zip(&self[b].kinds)).filter(|_| self[a].definition == self[b].definition);
        pairs
            .find(|(_, (x, y))| x != y)
            .map(|(parameter, _)| format!(": the parameter `{}` differs", parameter.name.text))
            .unwrap_or_default()
    }

    /// A visible name, an external procedure or an intrinsic that `name` may be a slip for.
    pub fn similar_procedure(&self, name: &str) -> Option<String> {
        let others = || closest(name, self.externals.keys().copied().chain(Named::all_names()));
        self.similar_name(name, self.enclosing()).or_else(others)
    }

    /// The template whose arguments have led to the declaration of a type in the instantiating scope.
    fn instantiation_in_progress(&self) -> Option<&'a str> {
        let Instantiating { scope: site, template } = self.instantiating?;
        (self[self.scope].kind == ScopeKind::Construct && self[self.scope].host == Some(site))
            .then(|| self[template].name)
    }

    /// The arguments of the instance that `scope` is in, as in `{real(8), 3}`.
    pub fn instance_arguments(&self, scope: ScopeId) -> Option<&str> {
        self[scope].instance?;
        self.names.hosts_from(scope).find_map(|scope| self[scope].arguments.as_deref())
    }

    pub fn instance_of(&self, member: exports::Member) -> Option<&std::sync::Arc<exports::Instance>> {
        self.instance_around(match member {
            exports::Member::Variable(id) => self[id].scope,
            exports::Member::Procedure(id) => self[id].scope?,
            exports::Member::Type(id) => self[self[id].definition].scope,
        })
    }

    pub fn instance_around(&self, scope: ScopeId) -> Option<&std::sync::Arc<exports::Instance>> {
        self[scope].instance?;
        self.names.hosts_from(scope).find_map(|scope| self[scope].identity.as_ref())
    }

    /// The module that a forgotten USE statement would take `name` from.
    pub fn missing_use(&self, name: &'a str) -> Option<String> {
        let own = self.names.first_exporter(Key::Name(name)).filter(|&module| self.enclosing().all(|it| it != module));
        let module = own.map(|module| self[module].name).or_else(|| intrinsic_module_of(name))?;
        Some(format!("module `{module}` has it: add `use {module}, only: {name}`"))
    }

    /// What to add to a message about a value that is not logical, if it is a variable named `true` or `false`.
    pub fn truth_hint(&self, value: &Expr) -> String {
        match value.kind {
            ExprKind::Variable(id) if !is_logical(value.ty) => {
                truth_hint(&self.program[id].name).map(|it| format!("; {it}")).unwrap_or_default()
            }
            _ => String::new(),
        }
    }
}

fn truth_hint(name: &str) -> Option<String> {
    matches!(name, "true" | "false").then(|| format!("the logical constant is written `.{name}.`"))
}
