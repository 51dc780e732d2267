//! COMMON and EQUIVALENCE: where each variable lies in its block.

use hashbrown::HashMap;

use super::Resolver;
use crate::check::build::{is_character, kind_of};
use crate::check::link::CommonView;
use crate::check::names::{Entity, ScopeKind};
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::source::Span;
use crate::syntax::ast::{self, Leaf};
use crate::typed::{BlockId, Declaration, ExprKind, Indirection, Shape, Storage, StorageBlock, VarId, layout};

/// Variables whose places relative to one another are fixed.
#[derive(Default)]
struct Group<'a> {
    members: Vec<(VarId, i64)>,
    /// For a COMMON block, whose offsets are absolute.
    block: Option<BlockId>,
    name: &'a str,
}

#[derive(Default)]
struct Groups<'a> {
    groups: Vec<Group<'a>>,
    /// Each variable's group and its offset there.
    places: HashMap<VarId, (usize, i64)>,
}

impl Groups<'_> {
    fn place(&mut self, id: VarId) -> (usize, i64) {
        *self.places.entry(id).or_insert_with(|| {
            self.groups.push(Group { members: vec![(id, 0)], ..Group::default() });
            (self.groups.len() - 1, 0)
        })
    }

    /// Makes two bytes, each given by a variable and an offset in it, the same.
    fn join(&mut self, a: (VarId, i64), b: (VarId, i64)) -> Result<(), &'static str> {
        let ((mut kept, at), (mut moved, from)) = (self.place(a.0), self.place(b.0));
        let mut shift = (at + a.1) - (from + b.1);
        if kept == moved {
            return if shift == 0 { Ok(()) } else { Err("would be in two places at once") };
        }
        let weight = |group: &Group| (group.block.is_some(), group.members.len());
        if weight(&self.groups[moved]) > weight(&self.groups[kept]) {
            (kept, moved, shift) = (moved, kept, -shift);
        }
        if self.groups[moved].block.is_some() {
            return Err("would join two COMMON blocks");
        }
        for (id, offset) in std::mem::take(&mut self.groups[moved].members) {
            self.places.insert(id, (kept, offset + shift));
            self.groups[kept].members.push((id, offset + shift));
        }
        Ok(())
    }
}

impl<'a> Resolver<'a> {
    pub(super) fn associate_storage(&mut self, statements: ast::Block<'a>) {
        let mut groups = Groups::default();
        for stmt in statements {
            if let ast::StmtKind::Common(blocks) = stmt.kind {
                blocks.iter().for_each(|block| _ = self.lay_out_common(block, &mut groups));
            } else if let ast::StmtKind::Attribute(statement) = stmt.kind
                && let ast::AttributeKind::Bind(bind) = &statement.attribute.kind
            {
                for name in statement.common_blocks {
                    let label = self.binding_label(name.text.into(), bind).ok().flatten();
                    self.links.common_labels.extend(label.map(|label| (name.text.into(), label)));
                }
            }
        }
        groups.groups.iter().for_each(|group| self.leave_for_linker(group));
        for stmt in statements {
            if let ast::StmtKind::Equivalence(sets) = stmt.kind {
                sets.iter().for_each(|set| _ = self.equivalence(set, &mut groups));
            }
        }
        for group in groups.groups.into_iter().filter(|group| !group.members.is_empty()) {
            self.place_group(group);
        }
    }

    /// Obeys THREADPRIVATE and DECLARE TARGET.
    pub(super) fn place_on_threads(&mut self, statements: ast::Block<'a>) {
        for stmt in statements {
            let ast::StmtKind::OpenMp(
                directive @ ast::OpenMp { leaves: [leaf @ (Leaf::Threadprivate | Leaf::DeclareTarget)], .. },
            ) = stmt.kind
            else {
                continue;
            };
            for clause in directive.clauses.iter().filter(|clause| clause.name != "device_type") {
                let members =
                    clause.common_blocks.iter().flat_map(|&block| self.common_members(block).unwrap_or_default());
                let names = members.map(Ok).chain(clause.items.iter().map(|item| item.as_name().ok_or(item.span)));
                for name in names.collect::<Vec<_>>() {
                    match name {
                        Err(span) => _ = self.error(span, "expected the name of a variable".to_owned()),
                        Ok(name) if *leaf == Leaf::Threadprivate => _ = self.make_threadprivate(name),
                        Ok(name) => {
                            if let Some(Ok(Entity::Variable(id))) =
                                self.local(name.text).map(|symbol| self.resolve(symbol))
                            {
                                self.model[id].is_on_device = true;
                            }
                        }
                    }
                }
            }
        }
    }

    fn make_threadprivate(&mut self, name: ast::Name<'a>) -> Checked<()> {
        let ExprKind::Variable(id) = self.expressions().name_reference(name)?.kind else {
            fail!(self, name.span, "`{}` is not a variable", name.text)
        };
        if self.program[id].storage == Storage::Local && self[self[id].scope].kind == ScopeKind::Program {
            self.model.program[id].storage = Storage::Static;
        }
        if !matches!(self.program[id].storage, Storage::Static | Storage::Block(..)) || self.program[id].constant {
            fail!(self, name.span, "`{}` must be saved, in a module or in COMMON to be THREADPRIVATE", name.text);
        }
        self.model.program[id].is_threadprivate = true;
        Ok(())
    }

    /// Each scope has a block of its own until the linker joins those of one name.
    fn leave_for_linker(&mut self, group: &Group<'a>) {
        let (Some(block), Some(&(last, offset))) = (group.block, group.members.last()) else { return };
        let (size, span) = (offset + self.storage_size(last).unwrap_or(0), self.program[last].span);
        self.links.commons.push(CommonView { name: group.name.into(), block, size, span });
    }

    fn new_block(&mut self) -> BlockId {
        self.model.program.blocks.push(StorageBlock::default())
    }

    fn storage_size(&mut self, id: VarId) -> Checked<i64> {
        let variable = &self.program[id];
        let has_allocatable = self.has_component(variable.declaration.spec.ty, &|component, _| {
            component.indirection == Indirection::Allocatable
        });
        if has_allocatable && variable.declaration.indirection == Indirection::None {
            fail!(
                self,
                variable.span,
                "`{}` has an allocatable component, so it cannot be in COMMON or EQUIVALENCE",
                variable.name
            );
        }
        match self
            .constants()
            .static_size(&variable.declaration, &[])
            .and_then(|size| i64::try_from(size).ok())
            .filter(|size| *size < 1 << 48)
        {
            Some(size) => Ok(size),
            None => fail!(
                self,
                variable.span,
                "`{}` must have a constant size to be in COMMON or EQUIVALENCE",
                variable.name
            ),
        }
    }

    fn lay_out_common(&mut self, syntax: &'a ast::CommonBlock<'a>, groups: &mut Groups<'a>) -> Checked<()> {
        let name = syntax.name.map_or("", |name| name.text);
        let index = groups.groups.iter().position(|group| group.name == name).unwrap_or_else(|| {
            let block = self.new_block();
            groups.groups.push(Group { members: Vec::new(), block: Some(block), name });
            groups.groups.len() - 1
        });
        for entity in syntax.objects {
            let Entity::Variable(id) = self.resolve(self.local(entity.name.text).ok_or(Reported)?)? else {
                fail!(self, entity.name.span, "`{}` is not a variable, so it cannot be in COMMON", entity.name.text);
            };
            self.storage_size(id)?;
            let end = match groups.groups[index].members.last() {
                Some(&(last, offset)) => offset + self.storage_size(last)?,
                None => 0,
            };
            let offset =
                (end as u64).next_multiple_of(layout::alignment(&self.program, &self.program[id].declaration)) as i64;
            groups.groups[index].members.push((id, offset));
            groups.places.insert(id, (index, offset));
        }
        Ok(())
    }

    fn equivalence(&mut self, set: &'a [ast::Expr<'a>], groups: &mut Groups) -> Checked<()> {
        let bytes = self.each(set, |this, object| this.equivalenced_byte(object))?;
        let spec_of = |this: &Self, id: VarId| {
            let object = this.variable(id, Span::default());
            let is_parameterized = object.ty.derived().is_some_and(|ty| !this.definition_of(ty).parameters.is_empty());
            let lengths: Vec<_> =
                (0..this.length_count(object.ty)).map(|index| this.constants().static_length(&object, index)).collect();
            (is_parameterized, object.ty, lengths)
        };
        for (&byte, object) in bytes.iter().zip(set).skip(1) {
            let (first, other) = (spec_of(self, bytes[0].0), spec_of(self, byte.0));
            let (first_name, name) = (&self.program[bytes[0].0].name, &self.program[byte.0].name);
            if (first.0 || other.0) && !(self.same_type(first.1, other.1) && first.2 == other.2) {
                fail!(
                    self,
                    object.span,
                    "`{first_name}` and `{name}` cannot share storage: a parameterized type does so only with the same type and parameters"
                );
            }
            if let Err(problem) = groups.join(bytes[0], byte) {
                fail!(self, object.span, "with this EQUIVALENCE, `{name}` {problem}");
            }
        }
        Ok(())
    }

    /// The variable that an EQUIVALENCE object is part of, and the offset of that part.
    fn equivalenced_byte(&mut self, object: &'a ast::Expr<'a>) -> Checked<(VarId, i64)> {
        let Some((name, parts)) = object.as_reference() else {
            fail!(self, object.span, "only a variable can be in EQUIVALENCE")
        };
        let ExprKind::Variable(id) = self.expressions().name_reference(name)?.kind else {
            fail!(self, object.span, "only a variable can be in EQUIVALENCE");
        };
        self.storage_size(id)?;
        let declaration = self.program[id].declaration.clone();
        let element = self
            .constants()
            .static_size(&Declaration { shape: Shape::Scalar, ..declaration.clone() }, &[])
            .unwrap_or(0) as i64;
        let mut offset = 0i64;
        for part in parts {
            match (part.kind, &declaration.shape) {
                (ast::PartKind::Arguments([ast::Argument { value: ast::ArgumentValue::Range(range), .. }]), _)
                    if is_character(declaration.spec.ty) =>
                {
                    let first = range.lower.map_or(Ok(1), |first| {
                        self.expressions().constant_integer(first, "a substring in EQUIVALENCE")
                    })?;
                    offset = offset.saturating_add(
                        first.saturating_sub(1).saturating_mul(kind_of(declaration.spec.ty).map_or(1, i64::from)),
                    );
                }
                // Old programs give one subscript for an array of any rank.
                (ast::PartKind::Arguments(subscripts), Shape::Explicit(bounds))
                    if subscripts.len() == bounds.len() || subscripts.len() == 1 =>
                {
                    let mut stride = element;
                    for (subscript, (lower, upper)) in subscripts.iter().zip(bounds) {
                        let Some(subscript) = subscript.as_expr() else {
                            fail!(self, subscript.span, "an array section cannot be in EQUIVALENCE")
                        };
                        let (lower, upper) = (lower.as_integer().unwrap_or(1), upper.as_integer().unwrap_or(1));
                        let at = self.expressions().constant_integer(subscript, "a subscript in EQUIVALENCE")?;
                        offset = offset.saturating_add(at.saturating_sub(lower).saturating_mul(stride));
                        stride = stride.saturating_mul(upper - lower + 1);
                    }
                }
                _ => fail!(self, part.span, "only a variable, an array element or a substring can be in EQUIVALENCE"),
            }
        }
        if offset.unsigned_abs() >= 1 << 48 {
            fail!(self, object.span, "this lies far outside `{}`", name.text);
        }
        Ok((id, offset))
    }

    fn place_group(&mut self, group: Group) {
        let start = group.members.iter().map(|member| member.1).min().unwrap_or(0);
        let block = group.block.unwrap_or_else(|| self.new_block());
        for (id, offset) in group.members {
            let variable = &self.program[id];
            if group.block.is_some() && offset < 0 {
                self.error(
                    variable.span,
                    format!("EQUIVALENCE would put `{}` before the start of its COMMON block", variable.name),
                );
                continue;
            }
            let has_default =
                || self.has_component(variable.declaration.spec.ty, &|component, _| component.initial.is_some());
            if variable.declaration.initial.is_some()
                || (variable.declaration.indirection == Indirection::None && has_default())
            {
                self.model.program[block].initialized.push(id);
            }
            let offset = if group.block.is_some() { offset } else { offset - start };
            let end = offset + self.storage_size(id).unwrap_or(0);
            self.model.program[block].size = self.program[block].size.max(end as u64);
            self.model.program[id].storage = Storage::Block(block, offset as u64);
        }
    }
}
