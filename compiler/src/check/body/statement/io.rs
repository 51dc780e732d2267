//! Input/output statements, FORMAT statements and namelist groups.

use ast::{ArgumentValue, IoKind as K};

use super::Statements;
use crate::check::body::expression::Route;
use crate::check::build::{CHARACTER, INTEGER, LOGICAL, base_of, declared, is_character, is_integer, kind_of, root_of};
use crate::check::model::{Nature, describe};
use crate::check::names::{Key, Source};
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::diagnostic::closest;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{DefinedIo, Expr, ExprKind, Format, Indirection, Io, IoItem, IoKind, StmtKind, Type, TypeId, Value};

/// A statement with no unit, specifiers or items.
pub fn bare_statement(kind: IoKind) -> Io {
    let (specifiers, items, defined) = (Vec::new(), Vec::new(), Vec::new());
    Io { kind, unit: None, format: Format::Unformatted, specifiers, items, defined, err: None, end: None, eor: None }
}

/// Each specifier with its type and the statements that take it: `r`ead, `w`rite, `o`pen, `c`lose,
/// `i`nquire, wai`t`, or `p` for the positioning ones and FLUSH. A capital letter defines the variable.
const SPECIFIERS: &[(&str, Type, &str)] = &[
    ("access", CHARACTER, "oI"),
    ("action", CHARACTER, "oI"),
    ("advance", CHARACTER, "rw"),
    ("asynchronous", CHARACTER, "rwoI"),
    ("blank", CHARACTER, "roI"),
    ("carriagecontrol", CHARACTER, "oI"),
    ("convert", CHARACTER, "oI"),
    ("decimal", CHARACTER, "rwoI"),
    ("delim", CHARACTER, "woI"),
    ("direct", CHARACTER, "I"),
    ("encoding", CHARACTER, "oI"),
    ("exist", LOGICAL, "I"),
    ("file", CHARACTER, "oi"),
    ("form", CHARACTER, "oI"),
    ("formatted", CHARACTER, "I"),
    ("id", INTEGER, "RWit"),
    ("iolength", INTEGER, "I"),
    ("iomsg", CHARACTER, "RWOCITP"),
    ("iostat", INTEGER, "RWOCITP"),
    ("leading_zero", CHARACTER, "woI"),
    ("name", CHARACTER, "I"),
    ("named", LOGICAL, "I"),
    ("newunit", INTEGER, "O"),
    ("nextrec", INTEGER, "I"),
    ("number", INTEGER, "I"),
    ("opened", LOGICAL, "I"),
    ("pad", CHARACTER, "roI"),
    ("pending", LOGICAL, "I"),
    ("pos", INTEGER, "rwI"),
    ("position", CHARACTER, "oI"),
    ("read", CHARACTER, "I"),
    ("readwrite", CHARACTER, "I"),
    ("rec", INTEGER, "rw"),
    ("recl", INTEGER, "oI"),
    ("round", CHARACTER, "rwoI"),
    ("sequential", CHARACTER, "I"),
    ("sign", CHARACTER, "woI"),
    ("size", INTEGER, "RI"),
    ("status", CHARACTER, "oc"),
    ("stream", CHARACTER, "I"),
    ("unformatted", CHARACTER, "I"),
    ("write", CHARACTER, "I"),
];

/// The typed kind, the keyword, and the letter in [`SPECIFIERS`].
fn statement_kind(kind: K) -> (IoKind, &'static str, char) {
    match kind {
        K::Read => (IoKind::Read, "READ", 'r'),
        K::Write => (IoKind::Write, "WRITE", 'w'),
        K::Open => (IoKind::Open, "OPEN", 'o'),
        K::Close => (IoKind::Close, "CLOSE", 'c'),
        K::Inquire => (IoKind::Inquire, "INQUIRE", 'i'),
        K::Backspace => (IoKind::Backspace, "BACKSPACE", 'p'),
        K::Endfile => (IoKind::Endfile, "ENDFILE", 'p'),
        K::Rewind => (IoKind::Rewind, "REWIND", 'p'),
        K::Flush => (IoKind::Flush, "FLUSH", 'p'),
        K::Wait => (IoKind::Wait, "WAIT", 't'),
    }
}

fn is_transfer(io: &Io) -> bool {
    matches!(io.kind, IoKind::Read | IoKind::Write)
}

impl<'a> Statements<'_, 'a> {
    pub(super) fn io_statement(&mut self, syntax: &'a ast::Io<'a>, span: Span) -> Checked<StmtKind> {
        let (kind, word, _) = statement_kind(syntax.kind);
        let has =
            |name: &str| syntax.specifiers.iter().any(|it| it.keyword.is_some_and(|keyword| keyword.text == name));
        let mut io =
            bare_statement(if kind == IoKind::Inquire && has("iolength") { IoKind::InquireLength } else { kind });
        self.each(syntax.specifiers, |this, specifier| this.specifier(specifier, syntax.kind, &mut io))?;
        let is_internal = io.unit.as_ref().is_some_and(|unit| is_character(unit.ty));
        let problem = match io.kind {
            IoKind::InquireLength if syntax.specifiers.len() > 1 => "with IOLENGTH= can have no other specifier",
            IoKind::Inquire if has("unit") == has("file") => "needs either a unit or FILE=",
            IoKind::Inquire if !syntax.items.is_empty() => "can have a list of items only with IOLENGTH=",
            IoKind::Open if has("unit") == has("newunit") => "needs either a unit or NEWUNIT=",
            IoKind::Inquire | IoKind::InquireLength | IoKind::Open => "",
            _ if !has("unit") => "needs a unit",
            _ if has("fmt") && has("nml") => "cannot have both a format and a namelist",
            _ if matches!(io.format, Format::Namelist(..)) && !syntax.items.is_empty() => {
                "with a namelist cannot have a list of items"
            }
            _ if has("rec") && has("pos") => "cannot have both REC= and POS=",
            _ if is_internal && matches!(io.format, Format::Unformatted) => "on an internal file needs a format",
            _ if is_internal && (has("rec") || has("pos")) => "on an internal file cannot have REC= or POS=",
            _ if has("advance") && matches!(io.format, Format::Unformatted) => "with ADVANCE= needs a format",
            _ => "",
        };
        if !problem.is_empty() {
            fail!(self, span, "{word} {problem}");
        }
        if !is_internal && io.kind != IoKind::InquireLength && !self.is_child_transfer(&io) {
            self.rules().refuse_if_pure("input/output on a file", span)?;
        }
        if let Format::Text(Expr { kind: ExprKind::Constant(Value::Character(text)), ty: CHARACTER, span, .. }) =
            &io.format
            && !has("iostat")
            && io.err.is_none()
        {
            self.rules().check_format(text, *span)?;
        }
        if let Format::Namelist(_, objects) = io.format.clone() {
            self.each(&objects, |this, (_, object)| this.check_item(object, &mut io))?;
        }
        io.items = self.io_items(syntax.items, &mut io)?;
        Ok(StmtKind::Io(Box::new(io)))
    }

    /// A pure procedure for defined input/output may transfer to the unit that it is given.
    fn is_child_transfer(&self, io: &Io) -> bool {
        let unit = io.unit.as_ref().and_then(root_of);
        let dummies = self[self.scope].procedure.map_or(&[][..], |id| &self.program[id].dummies);
        is_transfer(io) && matches!(dummies.len(), 4 | 6) && unit.is_some() && dummies[1] == unit
    }

    fn specifier(&mut self, specifier: &'a ast::Argument<'a>, kind: K, io: &mut Io) -> Checked<()> {
        let (keyword, span) = (specifier.keyword.ok_or(Reported)?.text, specifier.span);
        let (_, word, letter) = statement_kind(kind);
        match (keyword, &specifier.value) {
            ("unit", ArgumentValue::Star) if is_transfer(io) => {}
            ("unit", ArgumentValue::Expr(unit)) => io.unit = Some(self.unit(unit, io)?),
            ("fmt", ArgumentValue::Star) if is_transfer(io) => io.format = Format::ListDirected,
            ("fmt", ArgumentValue::Label(label)) if is_transfer(io) => {
                io.format = Format::Text(self.format_labelled(*label)?)
            }
            ("fmt" | "nml", ArgumentValue::Expr(format)) if is_transfer(io) => {
                io.format = self.format(format, keyword == "nml")?
            }
            ("err", ArgumentValue::Label(label)) => io.err = Some(self.branch_target(*label)?),
            ("end", ArgumentValue::Label(label)) if matches!(kind, K::Read | K::Wait) => {
                io.end = Some(self.branch_target(*label)?)
            }
            ("eor", ArgumentValue::Label(label)) if matches!(kind, K::Read | K::Wait) => {
                io.eor = Some(self.branch_target(*label)?)
            }
            (_, value) => {
                let allowed =
                    || SPECIFIERS.iter().filter(|entry| entry.2.chars().any(|it| it.eq_ignore_ascii_case(&letter)));
                let (Some(&(keyword, ty, letters)), ArgumentValue::Expr(value)) =
                    (allowed().find(|entry| entry.0 == keyword), value)
                else {
                    let similar = closest(keyword, allowed().map(|entry| entry.0));
                    describe::suggest(self.report(span, format!("{word} cannot have this `{keyword}=`")), similar);
                    return Err(Reported);
                };
                let value = match letters.contains(letter) {
                    true => self.typed_scalar(value, ty, keyword)?,
                    false => self.output_variable(value, ty, keyword)?,
                };
                io.specifiers.push((keyword, value));
            }
        }
        Ok(())
    }

    fn unit(&mut self, syntax: &'a ast::Expr<'a>, io: &Io) -> Checked<Expr> {
        let unit = self.expressions().expression(syntax)?;
        match io.kind {
            IoKind::Write if is_character(unit.ty) => self.rules().check_definable(&unit, false, "be written to")?,
            IoKind::Read if is_character(unit.ty) => {}
            _ => self.rules().require_scalar(&unit, is_integer, "a unit", "integer")?,
        }
        Ok(unit)
    }

    fn format(&mut self, syntax: &'a ast::Expr<'a>, is_namelist: bool) -> Checked<Format> {
        let symbol = syntax.as_name().map(|name| self.lookup(name)).transpose()?.and_then(|found| found.entity);
        if let Some(group) = symbol.filter(|&symbol| matches!(self[symbol].source, Source::Namelist(_))) {
            let objects = self.resolver.namelist_objects(group)?.into_iter();
            let objects =
                objects.map(|(name, id)| (name.to_owned(), self.resolver.use_variable(id, syntax.span))).collect();
            return Ok(Format::Namelist(self[group].name.to_owned(), objects));
        }
        if is_namelist {
            fail!(self, syntax.span, "`nml=` needs the name of a namelist group");
        }
        let format = self.expressions().expression(syntax)?;
        let formats = self.assigned_formats();
        match format.ty {
            Type::Character(_) => Ok(Format::Text(self.constants().convert(format, CHARACTER))),
            Type::Integer(_) if format.rank == 0 && self.is_variable(&format) && !formats.is_empty() => {
                Ok(Format::Assigned(format, formats))
            }
            ty if kind_of(ty).is_some()
                && self.is_variable(&format)
                && (format.rank > 0 || base_of(&format).is_some()) =>
            {
                self.extension(format.span, "a format in a numeric array");
                Ok(Format::Text(format))
            }
            _ => fail!(
                self,
                format.span,
                "a format must be a character value, the label of a FORMAT or `*`, not {}",
                self.type_name(format.ty)
            ),
        }
    }

    fn io_items(&mut self, items: &'a [ast::Expr<'a>], io: &mut Io) -> Checked<Vec<IoItem>> {
        self.each(items, |this, item| {
            if let ast::ExprKind::ImpliedDo(repeat) = item.kind {
                let range = this.counted_range(&repeat.control)?;
                let items = this
                    .inside_loop(Some(&range), |this| this.nested(item.span, |this| this.io_items(repeat.items, io)))?;
                return Ok(IoItem::Loop(Box::new(range), items));
            }
            let value = this.expressions().expression(item)?;
            this.rules().check_not_typeless(item);
            this.check_item(&value, io)?;
            Ok(IoItem::Value(value))
        })
    }

    fn check_item(&mut self, item: &Expr, io: &mut Io) -> Checked<()> {
        if io.kind == IoKind::Read {
            self.rules().check_definable(item, false, "be read into")?;
        }
        let mut pending = vec![item.ty];
        while let Some(ty) = pending.pop() {
            let problem = match ty.derived() {
                Some(id) if self.find_defined_io(id, io, item.span)? => continue,
                _ if ty.is_polymorphic() => "is polymorphic",
                None => continue,
                Some(_) if matches!(self.nature(ty), Nature::Deferred { .. }) => "is a deferred type",
                Some(id) => {
                    let components = self.program[id].components.iter().map(|component| &component.declaration);
                    let is_hidden = self.nature(ty) == Nature::Ordinary
                        && self[id].components.iter().any(|info| !self.can_access(info.private_to));
                    if components.clone().any(|declaration| declaration.indirection != Indirection::None) {
                        "has a pointer or allocatable component"
                    } else if is_hidden {
                        "has a private component"
                    } else {
                        pending.extend(
                            components.map(|declaration| declaration.spec.ty).filter(|ty| ty.derived().is_some()),
                        );
                        pending.dedup();
                        continue;
                    }
                }
            };
            fail!(
                self,
                item.span,
                "{} needs a defined input/output procedure: {} {problem}",
                self.subject(item),
                self.type_name(ty)
            );
        }
        Ok(())
    }

    /// Adds the procedure that transfers type `id` to the statement, if there is one.
    fn find_defined_io(&mut self, id: TypeId, io: &mut Io, span: Span) -> Checked<bool> {
        let key = match (io.kind, &io.format) {
            _ if io.defined.iter().any(|defined| defined.ty == id) => return Ok(true),
            (IoKind::Read, Format::Unformatted) => Key::ReadUnformatted,
            (IoKind::Read, _) => Key::ReadFormatted,
            (IoKind::Write, Format::Unformatted) => Key::WriteUnformatted,
            (IoKind::Write, _) => Key::WriteFormatted,
            _ => return Ok(false),
        };
        self.resolver.complete_type(id, span)?;
        let generics = self.lookup_key(key).generics;
        let mut candidates = self.expressions().bound_candidates(id, key, None)?;
        candidates.extend(self.expressions().generic_candidates(&generics));
        // The procedure for the nearest ancestor wins.
        let chosen = self.ancestry(id).find_map(|ancestor| {
            candidates.iter().find(|candidate| {
                let dummy = self.program[candidate.interface].dummies.first().copied().flatten();
                let ty = dummy.map(|dummy| self.program[dummy].declaration.spec.ty);
                ty.is_some_and(|ty| {
                    self.same_type(declared(ty), Type::Derived(ancestor)) && self.is_compatible(ty, Type::Derived(id))
                })
            })
        });
        io.defined.extend(chosen.map(|candidate| {
            let slot = if let Route::Bound { slot, .. } = candidate.route { Some(slot) } else { None };
            DefinedIo { ty: id, procedure: candidate.interface, slot }
        }));
        Ok(chosen.is_some())
    }
}
