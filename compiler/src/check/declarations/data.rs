//! DATA statements, which become lists of constant parts and their values.

use std::collections::VecDeque;

use super::Resolver;
use crate::check::build::{assignment, statement};
use crate::check::build::{base_of, constant, integer, is_character, kind_of, node, parts_of, root_of};
use crate::check::constant::string;
use crate::check::constant::{Indices, steps};
use crate::check::model::{Form, form_of};
use crate::check::names::{ScopeId, ScopeKind};
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::dialect::Dialect;
use crate::intrinsics::RealModel;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{ArrayItem, Declaration, Expr, ExprKind, Indirection, Shape, Storage, Subscript, VarId, walk};
use crate::typed::{Intrinsic, Length, Stmt, Type, Value, layout};

/// How many parts one DATA statement may initialize separately.
const MAX_PARTS: usize = 1 << 20;

/// The values of a DATA set, each with the number of times that it is still to be used.
struct Values {
    list: VecDeque<(i64, Expr, Form)>,
    parts: usize,
}

/// The same part of another base.
fn rebased(part: &Expr, base: Expr) -> Expr {
    let base = Box::new(base);
    let kind = match &part.kind {
        ExprKind::Component(_, index) => ExprKind::Component(base, *index),
        ExprKind::Substring(_, first, last) => ExprKind::Substring(base, first.clone(), last.clone()),
        ExprKind::ComplexPart(_, imaginary) => ExprKind::ComplexPart(base, *imaginary),
        _ => ExprKind::View(base),
    };
    node(kind, part.ty, part.rank, part.span)
}

impl<'a> Resolver<'a> {
    pub fn data_statement(&mut self, sets: &'a [ast::DataSet<'a>], span: Span) -> Checked<()> {
        if self.pure_context() == Some("a pure procedure") {
            fail!(self, span, "a pure procedure cannot have a DATA statement");
        }
        let in_template = |scope: ScopeId| self[scope].kind == ScopeKind::Template;
        let in_template = self.enclosing().any(in_template);
        self.each(sets, |this, set| {
            let objects = this.data_objects(set.objects);
            let (mut values, objects) = (this.data_values(set.values)?, objects?);
            if in_template && let Some(ArrayItem::Value(object)) = objects.first() {
                fail!(this, span, "{} is in a template, so DATA cannot initialize it", this.subject(object));
            }
            this.initialize_objects(&objects, &mut Vec::new(), &mut values)?;
            this.check_all_used(&values);
            Ok(())
        })?;
        Ok(())
    }

    /// `name /values/` in a type declaration.
    pub(super) fn data_initializer(&mut self, id: VarId, values: &'a [ast::DataValue<'a>]) -> Checked<()> {
        let mut values = self.data_values(values)?;
        self.initialize_object(self.variable(id, self.program[id].span), &mut values)?;
        self.check_all_used(&values);
        Ok(())
    }

    fn check_all_used(&mut self, values: &Values) {
        if let Some((_, value, _)) = values.list.front() {
            self.warn(value.span, "DATA has more values than objects".to_owned());
        }
    }

    fn data_objects(&mut self, objects: &'a [ast::Expr<'a>]) -> Checked<Vec<ArrayItem>> {
        self.each(objects, |this, object| match object.kind {
            ast::ExprKind::ImpliedDo(repeat) => {
                let scope = this.new_scope(ScopeKind::Construct);
                let range = this.expressions().index_range(&repeat.control, repeat.type_spec, scope)?;
                Ok(ArrayItem::Loop(Box::new(range), this.within(scope, |this| this.data_objects(repeat.items))?))
            }
            _ => {
                let object = this.expressions().any_expression(object)?;
                let problem = match root_of(&object).filter(|&id| !this.program[id].constant) {
                    None => "is not a variable",
                    Some(id)
                        if matches!(
                            this.program[id].storage,
                            Storage::Dummy | Storage::Result | Storage::Associate
                        ) =>
                    {
                        "is a dummy argument, a result or an associate name"
                    }
                    Some(id) if this.rules().is_automatic(id) => "is automatic",
                    Some(_) if this.indirection_of(&object) == Indirection::Allocatable => "is allocatable",
                    Some(_) if parts_of(&object).skip(1).any(|part| this.indirection_of(part) != Indirection::None) => {
                        "is part of an allocatable or of a pointer's target"
                    }
                    Some(_) => return Ok(ArrayItem::Value(object)),
                };
                fail!(this, object.span, "{} {problem}, so DATA cannot initialize it", this.subject(&object))
            }
        })
    }

    fn data_values(&mut self, values: &'a [ast::DataValue<'a>]) -> Checked<Values> {
        let list = self.each(values, |this, item| {
            let count =
                item.repeat.map_or(Ok(1), |repeat| this.expressions().constant_integer(repeat, "a repeat count"))?;
            if count < 0 {
                fail!(this, item.value.span, "a repeat count cannot be negative");
            }
            Ok((count, this.expressions().any_expression(&item.value)?, form_of(&item.value)))
        })?;
        Ok(Values { list: list.into_iter().filter(|item| item.0 > 0).collect(), parts: 0 })
    }

    fn initialize_objects(&mut self, objects: &[ArrayItem], indices: &mut Indices, values: &mut Values) -> Checked<()> {
        for object in objects {
            match object {
                ArrayItem::Value(object) => {
                    let object = self.with_constant_subscripts(object, indices)?;
                    self.initialize_object(object, values)?;
                }
                ArrayItem::Loop(range, objects) => {
                    let mut limit = |limit: &Expr| self.data_integer(limit, indices);
                    let (first, last, step) =
                        (limit(&range.first)?, limit(&range.last)?, range.step.as_ref().map_or(Ok(1), limit)?);
                    if let Some(section) =
                        self.repeated_section(range.variable, (first, last, step), objects, indices, values)?
                    {
                        self.initialize_parts(vec![section], Some(last - first + 1), values)?;
                        continue;
                    }
                    for index in steps(first, last, step) {
                        self.count_part(values, range.first.span)?;
                        indices.push((range.variable, index));
                        self.initialize_objects(objects, indices, values)?;
                        indices.pop();
                    }
                }
            }
        }
        Ok(())
    }

    /// The section that `(a(..., i, ...), i = first, last)` covers, if one repeated value fills it.
    fn repeated_section(
        &mut self,
        index: VarId,
        (first, last, step): (i64, i64, i64),
        objects: &[ArrayItem],
        indices: &mut Indices,
        values: &mut Values,
    ) -> Checked<Option<Expr>> {
        let [ArrayItem::Value(object @ Expr { kind: ExprKind::Index(array, subscripts), rank: 0, .. })] = objects
        else {
            return Ok(None);
        };
        let is_index = |expr: &Expr| matches!(expr.kind, ExprKind::Variable(id) if id == index);
        let at = subscripts.iter().position(|subscript| matches!(subscript, Subscript::At(at) if is_index(at)));
        let uses = walk::children(object).into_iter().filter(|part| walk::contains(part, is_index)).count();
        let fills =
            step == 1 && first < last && values.list.front().is_some_and(|front| front.0 > last.saturating_sub(first));
        let (Some(at), 1, true, ExprKind::Variable(_)) = (at, uses, fills, &array.kind) else { return Ok(None) };
        let mut section = object.clone();
        for end in [first, last] {
            indices.push((index, end));
            let element = self.with_constant_subscripts(object, indices);
            indices.pop();
            section = element?;
            // This checks the bounds.
            self.data_elements(&section, values)?;
        }
        if let ExprKind::Index(_, subscripts) = &mut section.kind {
            let [first, last] = [first, last].map(|end| Some(Box::new(integer(end, object.span))));
            subscripts[at] = Subscript::Range { first, last, step: None };
        }
        Ok(Some(Expr { rank: 1, ..section }))
    }

    fn count_part(&mut self, values: &mut Values, span: Span) -> Checked<()> {
        values.parts += 1;
        if values.parts > MAX_PARTS {
            fail!(self, span, "a DATA statement can initialize at most {MAX_PARTS} parts one by one");
        }
        Ok(())
    }

    fn data_constant(&mut self, expr: &Expr, indices: &Indices) -> Checked<Expr> {
        match self.constants().evaluate_at(expr, indices) {
            Ok(value) => Ok(constant(value, expr.ty, expr.span)),
            Err(reason) => {
                self.constants().explain(reason, expr.span, "a subscript or limit in DATA").and(Err(Reported))
            }
        }
    }

    fn data_integer(&mut self, expr: &Expr, indices: &Indices) -> Checked<i64> {
        self.data_constant(expr, indices)?.as_integer().ok_or(Reported)
    }

    fn with_constant_subscripts(&mut self, object: &Expr, indices: &Indices) -> Checked<Expr> {
        let Some(base) = base_of(object) else { return Ok(object.clone()) };
        let base = Box::new(self.with_constant_subscripts(base, indices)?);
        let bound = |this: &mut Self, bound: &Option<Box<Expr>>| {
            bound.as_deref().map(|bound| this.data_constant(bound, indices).map(Box::new)).transpose()
        };
        let kind = match &object.kind {
            ExprKind::Index(_, subscripts) => {
                let subscripts = self.each(subscripts, |this, subscript| match subscript {
                    Subscript::At(at) => this.data_constant(at, indices).map(Subscript::At),
                    Subscript::Range { first, last, step } => Ok(Subscript::Range {
                        first: bound(this, first)?,
                        last: bound(this, last)?,
                        step: bound(this, step)?,
                    }),
                })?;
                ExprKind::Index(base, subscripts)
            }
            ExprKind::Substring(_, first, last) => ExprKind::Substring(base, bound(self, first)?, bound(self, last)?),
            ExprKind::Component(_, index) => ExprKind::Component(base, *index),
            ExprKind::ComplexPart(_, imaginary) => ExprKind::ComplexPart(base, *imaginary),
            _ => ExprKind::View(base),
        };
        Ok(node(kind, object.ty, object.rank, object.span))
    }

    fn initialize_object(&mut self, object: Expr, values: &mut Values) -> Checked<()> {
        let is_pointer = self.indirection_of(&object) == Indirection::Pointer;
        // One repeated value fills a whole array, however large, as a single part.
        let size = self
            .constants()
            .static_extents(&object)
            .into_iter()
            .try_fold(1i64, |size, extent| size.checked_mul(extent?));
        let fills = |&size: &i64| size > 0 && values.list.front().is_some_and(|front| front.0 >= size);
        let filled = size.filter(|_| !is_pointer && matches!(object.kind, ExprKind::Variable(_))).filter(fills);
        let elements = if is_pointer || filled.is_some() { vec![object] } else { self.data_elements(&object, values)? };
        self.initialize_parts(elements, filled, values)
    }

    /// Each part of one variable takes one value, or `filled` repetitions of it.
    fn initialize_parts(&mut self, elements: Vec<Expr>, filled: Option<i64>, values: &mut Values) -> Checked<()> {
        let Some(id) = elements.first().and_then(root_of) else { return Ok(()) };
        let is_pointer = self.indirection_of(&elements[0]) == Indirection::Pointer;
        let mut last: Option<Expr> = None;
        for element in elements {
            let Some((count, value, form)) = values.list.front_mut() else {
                if self.options.strict {
                    fail!(self, element.span, "DATA has no value left for {}", self.subject(&element));
                }
                self.warn(element.span, format!("DATA has no value left for {}", self.subject(&element)));
                break;
            };
            *count -= filled.unwrap_or(1);
            let (value, form, is_spent) = (value.clone(), *form, *count == 0);
            let converted = match last.take() {
                Some(converted) => converted,
                None => self.data_value_for(&element, value, form, is_pointer)?,
            };
            if is_spent {
                values.list.pop_front();
            } else {
                last = Some(converted.clone());
            }
            self.budget.charge(size_of::<Expr>() * (element.size + converted.size) as usize);
            self.check_budget(element.span)?;
            self.model.program[id].data.push((element, converted));
        }
        match self.program[id].storage {
            Storage::Block(block, _) if !self.program[block].initialized.contains(&id) => {
                self.model.program[block].initialized.push(id)
            }
            Storage::Local => self.model.program[id].storage = Storage::Static,
            _ => {}
        }
        Ok(())
    }

    fn data_value_for(&mut self, element: &Expr, value: Expr, form: Form, is_pointer: bool) -> Checked<Expr> {
        let (ty, what) = (element.ty, self.subject(element));
        if is_pointer {
            let target = self.expressions().pointer_target(&what, ty, Some(element.rank), value)?;
            return self.check_initial_target(&target).map(|()| target);
        }
        if value.rank != 0 {
            fail!(self, value.span, "a value in DATA must be a scalar");
        }
        let is_typeless = (form != Form::Plain || is_character(value.ty)) && kind_of(ty).is_some() && !is_character(ty);
        if is_typeless && form == Form::Plain {
            self.extension(value.span, "a character constant for a number in DATA");
        }
        let value = if is_typeless {
            self.expressions().typeless_as(value, form, ty)?
        } else {
            self.expressions().assignable(value, ty, &what)?
        };
        Ok(constant(self.constants().required_value(&value, "a value in DATA")?, ty, value.span))
    }

    /// The scalars that make up `object`, whose subscripts are constant, in array element order.
    fn data_elements(&mut self, object: &Expr, values: &mut Values) -> Checked<Vec<Expr>> {
        let span = object.span;
        let (array, subscripts) = match &object.kind {
            ExprKind::Index(array, subscripts) => (&**array, Some(subscripts)),
            _ => (object, None),
        };
        let bases = match base_of(array) {
            Some(base) => self.data_elements(base, values)?.into_iter().map(|base| rebased(array, base)).collect(),
            None => vec![array.clone()],
        };
        let bounds = match (&array.kind, self.declaration_of(array)) {
            (
                ExprKind::Variable(_) | ExprKind::Component(..),
                Some(Declaration { shape: Shape::Explicit(bounds), .. }),
            ) => bounds.clone(),
            _ => return Ok(bases.into_iter().map(|base| Expr { rank: 0, ..base }).collect()),
        };
        let mut lists: Vec<Vec<Subscript>> = vec![Vec::new()];
        for (dimension, (lower, upper)) in bounds.iter().enumerate() {
            let (Some(lower), Some(upper)) = (lower.as_integer(), upper.as_integer()) else {
                fail!(self, span, "DATA cannot initialize part of an array whose bounds depend on a LEN parameter");
            };
            let whole = Subscript::Range { first: None, last: None, step: None };
            let subscript = subscripts.map_or(&whole, |subscripts| &subscripts[dimension]);
            let positions =
                self.constants().subscript_values(subscript, lower, upper, MAX_PARTS + 1).ok_or(Reported)?;
            if let Some(outside) = positions.iter().find(|&&at| at < lower || at > upper) {
                fail!(
                    self,
                    span,
                    "subscript {outside} is outside the bounds {lower}:{upper} of {}",
                    self.subject(array)
                );
            }
            values.parts += (positions.len() * lists.len() * bases.len()).saturating_sub(lists.len() * bases.len());
            self.count_part(values, span)?;
            values.parts -= 1;
            let extended =
                |&at: &i64| lists.iter().map(move |list| [&list[..], &[Subscript::At(integer(at, span))]].concat());
            lists = positions.iter().flat_map(extended).collect();
        }
        let element = |base: &Expr, list: &Vec<Subscript>| {
            node(ExprKind::Index(Box::new(base.clone()), list.clone()), object.ty, 0, span)
        };
        Ok(bases.iter().flat_map(|base| lists.iter().map(|list| element(base, list))).collect())
    }

    /// Saves and initializes the variables of `scope` as the dialect asks, and gives the assignments that start it.
    pub fn initialize_locals(&mut self, scope: ScopeId) -> Vec<Stmt> {
        let mut assignments = Vec::new();
        if self.options.dialect == Dialect::default() || self[scope].tentative {
            return assignments;
        }
        let largest = self.options.dialect.largest_automatic.filter(|_| self.may_keep_locals(scope));
        for id in self[scope].variables.clone() {
            let variable = &self.program[id];
            if self[id].discarded
                || variable.constant
                || !matches!(variable.storage, Storage::Local | Storage::Static | Storage::Result)
            {
                continue;
            }
            let (span, value) = (
                variable.span,
                self.starting_value(&variable.declaration, &variable.span).filter(|_| variable.data.is_empty()),
            );
            let is_large =
                |largest| layout::size(&self.program, &variable.declaration).is_some_and(|size| size > largest);
            if variable.storage == Storage::Local
                && largest.is_some_and(|it| is_large(it) && (it == 0 || value.is_some()))
            {
                self.model.program[id].storage = Storage::Static;
            }
            match value {
                Some(value) if self.program[id].storage == Storage::Static => {
                    self.model.program[id].declaration.initial = Some(value.into())
                }
                Some(value) => assignments.push(statement(assignment(self.variable(id, span), value), span)),
                None => {}
            }
        }
        assignments
    }

    /// Whether assigning a value of the type calls nothing, and needs no LEN values.
    fn is_plain_data(&self, ty: Type) -> bool {
        let is_special = |ty: Type| {
            let mut types = ty.derived().into_iter().flat_map(|id| self.ancestry(id)).map(|id| &self.program[id]);
            types.any(|it| !(it.finals.is_empty() && it.assignments.is_empty() && it.lengths.is_empty()))
        };
        !is_special(ty) && !self.has_component(ty, &|component, _| is_special(component.spec.ty))
    }

    fn starting_value(&self, declaration: &Declaration, span: &Span) -> Option<Expr> {
        let dialect = &self.options.dialect;
        if declaration.indirection != Indirection::None || declaration.initial.is_some() {
            return None;
        }
        let real = |kind: u8| Some(RealModel::of(kind).special(dialect.init_real?));
        let ty = declaration.spec.ty;
        Some(match ty {
            Type::Integer(_) => self.constants().convert(integer(dialect.init_integer?, *span), ty),
            Type::Real(kind) => constant(Value::Real(real(kind)?), ty, *span),
            Type::Complex(kind) => constant(Value::Complex(real(kind)?, real(kind)?), ty, *span),
            Type::Logical(_) => constant(Value::Logical(dialect.init_logical?), ty, *span),
            Type::Character(_) => {
                let code = dialect.init_character?;
                let Length::Explicit(length) = declaration.spec.lengths.first()? else { return None };
                let arguments = [constant(string([code.into()], ty), ty, *span), length.clone()];
                let text = self.constants().intrinsic_node(Intrinsic::Repeat, arguments, ty, 0, *span);
                self.constants().fully_folded(text)
            }
            Type::Derived(id) if dialect.init_components && self.is_plain_data(ty) => {
                let value = |it: &Declaration| it.initial.as_deref().cloned().or_else(|| self.starting_value(it, span));
                let values = self.program[id].components.iter().map(|it| value(&it.declaration)).collect();
                node(ExprKind::Structure([].into(), values), ty, 0, *span)
            }
            _ => return None,
        })
    }
}
