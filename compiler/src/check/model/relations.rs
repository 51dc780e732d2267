//! How types relate: extension, identity and compatibility.

use ast::Pass;
use hashbrown::HashSet;

use super::Model;
use super::info::{ComponentInfo, DefId, Nature, TypeDefinition};
use crate::check::Checked;
use crate::check::build::with_kind;
use crate::check::build::{declared, declared_extents, is_character};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Component, Declaration, Indirection, Length, ProcId, Procedure, Type, TypeId, TypeSpec, Variable};

impl<'a> Model<'a> {
    /// The type and its ancestors, nearest first.
    pub fn ancestry(&self, id: TypeId) -> impl Iterator<Item = TypeId> + '_ {
        std::iter::successors(Some(id), |&id| self.program[id].parent)
    }

    pub fn extends(&self, id: TypeId, ancestor: TypeId) -> bool {
        self.ancestry(id).any(|id| self.same_derived(id, ancestor, 0))
    }

    pub fn same_type(&self, a: Type, b: Type) -> bool {
        self.same_type_within(a, b, 0)
    }

    fn same_type_within(&self, a: Type, b: Type, depth: u32) -> bool {
        match (a, b) {
            (Type::Derived(a), Type::Derived(b)) | (Type::Class(a), Type::Class(b)) => self.same_derived(a, b, depth),
            (Type::Procedure(_), Type::Procedure(_)) => depth > 0 || a == b,
            _ => a == b,
        }
    }

    /// Separate definitions of a SEQUENCE or BIND(C) type are one type if they agree.
    fn same_derived(&self, a: TypeId, b: TypeId, depth: u32) -> bool {
        let (x, y) = (&self.program[a], &self.program[b]);
        if a == b || !x.sequence || !y.sequence {
            return a == b;
        }
        let parameters = |id: TypeId| self.definition_of(id).parameters.iter().map(|p| (p.name.text, p.is_kind));
        let lengths = |spec: &TypeSpec| -> Vec<Option<i64>> {
            spec.lengths
                .iter()
                .map(|length| if let Length::Explicit(n) = length { n.as_integer() } else { None })
                .collect()
        };
        let agree = |(p, q): (&Component, &Component)| {
            let (c, d) = (&p.declaration, &q.declaration);
            // Following pointers would never end, so the types that they point to are compared by name.
            let types_agree = match (c.spec.ty.derived(), d.spec.ty.derived()) {
                (Some(c_type), Some(d_type)) if c.indirection != Indirection::None => {
                    self.program[c_type].name == self.program[d_type].name
                }
                _ => self.same_type_within(c.spec.ty, d.spec.ty, depth + 1),
            };
            p.name == q.name
                && c.indirection == d.indirection
                && declared_extents(&c.shape) == declared_extents(&d.shape)
                && lengths(&c.spec) == lengths(&d.spec)
                && types_agree
        };
        self.definition_of(a).name == self.definition_of(b).name
            && (&self[a].kinds, &self[a].parameter_kinds) == (&self[b].kinds, &self[b].parameter_kinds)
            && parameters(a).eq(parameters(b))
            && x.components.len() == y.components.len()
            && x.components.iter().zip(&y.components).all(agree)
    }

    /// Whether an entity of type `wanted` may be associated with one of type `given`.
    pub fn is_compatible(&self, wanted: Type, given: Type) -> bool {
        match (wanted, given) {
            (_, Type::Procedure(_)) => false,
            (Type::Assumed, _) => true,
            (Type::Unlimited, _) => given != Type::Assumed,
            (Type::Class(wanted), Type::Derived(given) | Type::Class(given)) => self.extends(given, wanted),
            _ => self.same_type(wanted, declared(given)),
        }
    }

    pub fn length_count(&self, ty: Type) -> usize {
        ty.derived().map_or(usize::from(is_character(ty)), |id| self.program[id].lengths.len())
    }

    /// Whether some component, at any depth but not through a pointer, passes `test`.
    pub fn has_component(&self, ty: Type, test: &dyn Fn(&Declaration, &ComponentInfo) -> bool) -> bool {
        let mut pending: Vec<TypeId> = ty.derived().into_iter().collect();
        let mut seen = HashSet::new();
        while let Some(id) = pending.pop() {
            for (component, info) in self.program[id].components.iter().zip(&self[id].components) {
                let declaration = &component.declaration;
                if test(declaration, info) {
                    return true;
                }
                let inner = declaration.spec.ty.derived().filter(|_| declaration.indirection != Indirection::Pointer);
                pending.extend(inner.filter(|&inner| seen.insert(inner)));
            }
        }
        false
    }

    pub fn definition_of(&self, ty: TypeId) -> &TypeDefinition<'a> {
        &self[self[ty].definition]
    }

    pub fn nature(&self, ty: Type) -> Nature {
        ty.derived().map_or(Nature::Ordinary, |id| self.definition_of(id).nature)
    }

    pub fn can_extend(&self, id: DefId) -> bool {
        self[id].syntax.is_some_and(|syntax| syntax.sequence.is_none() && !syntax.bind_c)
    }

    pub fn is_extensible(&self, id: TypeId) -> bool {
        let definition = self[id].definition;
        self.can_extend(definition) || matches!(self[definition].nature, Nature::Deferred { extensible: true, .. })
    }

    pub fn passed_position(&self, id: ProcId, pass: Pass<'a>, owner: DefId, span: Span) -> Checked<Option<usize>> {
        let Procedure { name, dummies, .. } = &self.program[id];
        let find = |test: &dyn Fn(&Variable) -> bool| {
            dummies.iter().position(|dummy| dummy.is_some_and(|id| test(&self.program[id])))
        };
        match pass {
            Pass::None => Ok(None),
            Pass::First if dummies.is_empty() => {
                fail!(self, span, "`{name}` has no argument for the passed object; add one, or use NOPASS")
            }
            Pass::First => Ok(Some(0)),
            Pass::Named(dummy) => match find(&|variable| variable.name == dummy.text) {
                None => fail!(self, span, "`{name}` has no argument `{}` for the passed object", dummy.text),
                position => Ok(position),
            },
            Pass::Object => match find(&|variable| {
                variable.declaration.spec.ty.derived().is_some_and(|ty| self[ty].definition == owner)
            }) {
                None => {
                    fail!(self, span, "`{name}` has no argument of type `{}` for the passed object", self[owner].name)
                }
                position => Ok(position),
            },
        }
    }

    pub fn inherited_count(&self, ty: TypeId) -> usize {
        self.program[ty].parent.map_or(0, |parent| self.program[parent].components.len())
    }

    /// The names of the components, in component order.
    pub fn component_names(&self, id: DefId) -> Vec<&'a str> {
        let mut names = self[id].parent.map(|parent| self.component_names(parent)).unwrap_or_default();
        for stmt in self[id].syntax.map_or(&[][..], |syntax| syntax.components) {
            let entities = match stmt.kind {
                ast::StmtKind::Declaration(declaration) => declaration.entities,
                ast::StmtKind::Procedure(declaration) => declaration.entities,
                _ => &[],
            };
            names.extend(entities.iter().map(|entity| entity.name.text));
        }
        names.retain(|name| self[id].parameters.iter().all(|parameter| parameter.name.text != *name));
        names
    }

    /// The last component of this name: an extension may reuse that of a private one.
    pub fn component_index(&self, id: TypeId, name: &str) -> Option<usize> {
        self.program[id].components.iter().rposition(|component| component.name == name)
    }

    /// The ancestor whose parent component is called `name`.
    pub fn parent_named(&self, id: TypeId, name: &str) -> Option<TypeId> {
        let extends_it = |&id: &TypeId| {
            self.definition_of(id).syntax.and_then(|syntax| syntax.extends).is_some_and(|parent| parent.text == name)
        };
        self.program[self.ancestry(id).find(extends_it)?].parent
    }

    /// The type that stands where the source gives no kind, for one that has the usual default kind.
    pub fn default_type(&self, ty: Type) -> Type {
        let dialect = &self.options.dialect;
        self.promoted(match ty {
            Type::Integer(4) | Type::Logical(4) => with_kind(ty, dialect.default_integer),
            Type::Real(4) | Type::Complex(4) => with_kind(ty, dialect.default_real),
            Type::Real(8) | Type::Complex(8) => with_kind(ty, dialect.default_double),
            _ => ty,
        })
    }

    /// The type that stands where the source says `ty`.
    pub fn promoted(&self, ty: Type) -> Type {
        let dialect = &self.options.dialect;
        match ty {
            Type::Integer(4) => with_kind(ty, dialect.integer4_as),
            Type::Real(4) | Type::Complex(4) => with_kind(ty, dialect.real4_as),
            Type::Real(8) | Type::Complex(8) => with_kind(ty, dialect.real8_as),
            _ => ty,
        }
    }
}
