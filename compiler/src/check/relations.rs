//! How types relate: extension, identity and compatibility.

use super::*;

impl Checker<'_> {
    /// The type and its ancestors, nearest first.
    pub(super) fn ancestry(&self, id: TypeId) -> impl Iterator<Item = TypeId> + '_ {
        std::iter::successors(Some(id), |&id| self.program[id].parent)
    }

    pub(super) fn extends(&self, id: TypeId, ancestor: TypeId) -> bool {
        self.ancestry(id).any(|id| self.same_derived(id, ancestor, 0))
    }

    pub(super) fn same_type(&self, a: Type, b: Type) -> bool {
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
        let parameters =
            |id: TypeId| self.definition_of(id).parameters.iter().map(|p| (p.name.text, p.is_kind, p.integer_kind));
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
                && fold::declared_extents(&c.shape) == fold::declared_extents(&d.shape)
                && lengths(&c.spec) == lengths(&d.spec)
                && types_agree
        };
        x.name == y.name
            && parameters(a).eq(parameters(b))
            && x.components.len() == y.components.len()
            && x.components.iter().zip(&y.components).all(agree)
    }

    /// Whether an entity of type `wanted` may be associated with one of type `given`.
    pub(super) fn is_compatible(&self, wanted: Type, given: Type) -> bool {
        match (wanted, given) {
            (_, Type::Procedure(_)) => false,
            (Type::Assumed, _) => true,
            (Type::Unlimited, _) => given != Type::Assumed,
            (Type::Class(wanted), Type::Derived(given) | Type::Class(given)) => self.extends(given, wanted),
            _ => self.same_type(wanted, declared(given)),
        }
    }

    pub(super) fn length_count(&self, ty: Type) -> usize {
        ty.derived().map_or(usize::from(is_character(ty)), |id| self.program[id].lengths.len())
    }

    /// Whether some component, at any depth but not through a pointer, passes `test`.
    pub(super) fn has_component(&self, ty: Type, test: &dyn Fn(&Declaration, &ComponentInfo) -> bool) -> bool {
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
}
