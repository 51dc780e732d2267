//! The declarations of constants, variables, procedures and types.

use std::collections::BTreeSet;
use std::fmt::Write;

use super::entities::{Entities, Part};
use super::expression::Expressions;
use super::facade::INTRINSIC_GENERICS;
use super::file::{Attribute, ModuleFile, Object, Section, Symbol, identifier};
use super::tree::Item;
use super::{DAMAGED, Translated};

/// The bit of `!GCC$ ATTRIBUTES NO_ARG_CHECK` among a symbol's directives.
const NO_ARG_CHECK: u32 = 32;

/// How deep the interfaces of dummy procedures, or the operands of an expression, may nest.
const MAX_NESTING: usize = 100;

const RESULT: &str = "result__";

/// Writes one entity of the hidden module.
pub struct Writer<'w> {
    entities: &'w mut Entities,
    pub file: &'w ModuleFile<'w>,
    /// The hidden module's names that the text uses.
    used: BTreeSet<String>,
    nesting: usize,
}

/// A component of a derived type.
pub struct Component<'t> {
    pub number: &'t str,
    pub name: &'t str,
    pub object: Object<'t>,
    pub is_private: bool,
    initial: Option<Item<'t>>,
}

pub fn components<'t>(ty: &Symbol<'t>) -> Translated<Vec<Component<'t>>> {
    let component = |item: Item<'t>| {
        let mut fields = item.items();
        let [number, name, ty, shape, _, _, attributes, access] = fields.several()?;
        let (object, initial) = (Object { attributes, ty, shape }, fields.next().filter(|it| !it.is_empty()));
        Ok(Component {
            number: number.text(),
            name: name.text(),
            object,
            is_private: access.text() == "PRIVATE",
            initial,
        })
    };
    ty.components.items().map(component).collect()
}

fn attributes(object: Object, names: &[&str]) -> String {
    names.iter().filter(|name| object.has(name)).map(|name| format!(", {name}")).collect()
}

fn prefix(procedure: &Symbol) -> &'static str {
    match (procedure.object.has("ELEMENTAL"), procedure.object.has("PURE")) {
        (true, true) => "elemental ",
        (true, false) => "impure elemental ",
        (false, true) => "pure ",
        (false, false) => "",
    }
}

fn bind_attribute(label: &str) -> Translated<String> {
    let is_plain = label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_$".contains(&byte));
    if is_plain { Ok(format!("bind(c, name='{label}')")) } else { Err(DAMAGED) }
}

impl<'w> Writer<'w> {
    pub fn new(entities: &'w mut Entities, file: &'w ModuleFile<'w>) -> Self {
        Self { entities, file, used: BTreeSet::new(), nesting: 0 }
    }

    pub fn nested<T>(&mut self, write: impl FnOnce(&mut Self) -> Translated<T>) -> Translated<T> {
        self.nesting += 1;
        let go_on = self.nesting <= MAX_NESTING;
        let text = if go_on { stacker::maybe_grow(64 << 10, 1 << 20, || write(self)) } else { Err(DAMAGED) };
        self.nesting -= 1;
        text
    }

    /// What the text calls a symbol.
    pub fn name_of(&mut self, symbol: &Symbol) -> Translated<String> {
        if symbol.object.has("DUMMY") {
            return identifier(symbol.name);
        }
        let declared = self.entities.declare(self.file, symbol)?;
        self.used.insert(declared.name.clone());
        if declared.is_usable { Ok(declared.name) } else { Err("a part that cannot be used") }
    }

    fn name_at(&mut self, number: Item) -> Translated<String> {
        self.name_of(&self.file.symbol(number)?)
    }

    pub fn entity(mut self, symbol: &Symbol, name: &str) -> Translated<()> {
        let (part, text) = match symbol.flavor() {
            "DERIVED" => (Part::Types, self.derived_type(symbol, name)?),
            "PARAMETER" => {
                let value = Expressions(&mut self).text(symbol.value.ok_or(DAMAGED)?)?;
                (Part::Data, format!("{} = {value}\n", self.object(symbol.object, ", parameter", name)?))
            }
            "VARIABLE" => (Part::Data, self.variable(symbol, name)?),
            "PROCEDURE" if symbol.object.has("PROC_POINTER") => return Err("the POINTER attribute"),
            "PROCEDURE" => (Part::Procedures, self.procedure(symbol, name)?),
            _ => return Err("a NAMELIST statement"),
        };
        self.entities.add(part, &text);
        let is_external = symbol.object.has("EXTERNAL") && !symbol.object.has("MODULE_PROCEDURE");
        let linked = match symbol.label {
            _ if matches!(symbol.flavor(), "DERIVED" | "PARAMETER") => return Ok(()),
            _ if symbol.object.has("IN_COMMON") || symbol.object.has("ABSTRACT") => return Ok(()),
            "" if is_external => format!("{}_", symbol.name),
            "" => format!("__{}_MOD_{}", symbol.module, symbol.name),
            label => label.into(),
        };
        self.entities.link(name, linked);
        Ok(())
    }

    /// The data component of the record that stands for a polymorphic object, and whether the object is a pointer.
    fn class_data(&self, ty: Item) -> Translated<(Object<'w>, bool)> {
        let [_, container] = ty.items().several()?;
        let container = self.file.symbol(container)?;
        Ok((components(&container)?.first().ok_or(DAMAGED)?.object, container.name.ends_with('p')))
    }

    /// A type declaration statement, without its end of line.
    fn object(&mut self, object: Object, more: &str, name: &str) -> Translated<String> {
        let (ty, shape) = if object.ty.has_word("CLASS") {
            let (data, is_pointer) = self.class_data(object.ty)?;
            let [_, declared] = data.ty.items().several()?;
            let is_unlimited = self.file.symbol(declared)?.object.has("UNLIMITED_POLY");
            let declared = if is_unlimited { "*".into() } else { self.name_at(declared)? };
            let indirection = if is_pointer { ", pointer".into() } else { attributes(data, &["ALLOCATABLE"]) };
            (format!("class({declared}){indirection}"), data.shape)
        } else {
            let ty = Expressions(self).type_spec(object.ty)?;
            (ty + &attributes(object, &["ALLOCATABLE", "POINTER"]), object.shape)
        };
        let (contiguous, shape) = (attributes(object, &["CONTIGUOUS"]), Expressions(self).array_spec(shape)?);
        Ok(format!("{ty}{contiguous}{more} :: {name}{shape}"))
    }

    fn variable(&mut self, symbol: &Symbol, name: &str) -> Translated<String> {
        let mut members = self.file.section(Section::Equivalences).flat_map(Item::items);
        let is_equivalenced = members.any(|member| member.items().nth(3).is_some_and(|it| it.text() == symbol.number));
        if is_equivalenced && !symbol.object.has("IN_COMMON") {
            return Err("an EQUIVALENCE statement");
        }
        if symbol.object.has("THREADPRIVATE") {
            return Err("a THREADPRIVATE directive");
        }
        let more = attributes(symbol.object, &["PROTECTED", "TARGET", "VOLATILE", "ASYNCHRONOUS"]);
        let declaration = self.object(symbol.object, &more, name)?;
        let common = if symbol.object.has("IN_COMMON") { self.common_of(symbol)? } else { String::new() };
        Ok(format!("{declaration}\n{common}"))
    }

    /// The COMMON statement of a variable's block, unless another member has brought it.
    fn common_of(&mut self, variable: &Symbol) -> Translated<String> {
        let file = self.file;
        for common in file.section(Section::Commons) {
            let [name, first, _, _, label] = common.items().several()?;
            let chain = std::iter::successors(file.symbol(first).ok(), |it| file.symbol(it.next_in_common).ok());
            let members: Vec<Symbol> = chain.take(1 << 16).collect();
            if !members.iter().any(|member| member.number == variable.number) {
                continue;
            }
            if !self.entities.is_new_common(name.text()) {
                return Ok(String::new());
            }
            let members: Vec<String> = members.iter().map(|member| self.name_of(member)).collect::<Translated<_>>()?;
            let name = if name.text() == "__BLNK__" { String::new() } else { identifier(name.text())? };
            let bind = if label.text().is_empty() {
                String::new()
            } else {
                format!("{} :: /{name}/\n", bind_attribute(label.text())?)
            };
            return Ok(format!("common /{name}/ {}\n{bind}", members.join(", ")));
        }
        Err(DAMAGED)
    }

    /// What goes between the parentheses of `PROCEDURE()`, unless the procedure has an interface body of its own.
    fn interface_name(&mut self, object: Object) -> Translated<Option<String>> {
        let [sort, _, interface] = object.ty.items().several()?;
        Ok(match object.get(Attribute::InterfaceSource) {
            _ if interface.text() != "0" => Some(self.name_at(interface)?),
            "BODY" | "DECL" => None,
            _ if object.has("FUNCTION") && sort.text() != "UNKNOWN" => Some(Expressions(self).type_spec(object.ty)?),
            _ => Some(String::new()),
        })
    }

    fn procedure(&mut self, symbol: &Symbol, name: &str) -> Translated<String> {
        let is_dummy = symbol.object.has("DUMMY");
        let bind = match symbol.label {
            _ if !symbol.object.has("IS_BIND_C") => String::new(),
            label if label.is_empty() || is_dummy || symbol.object.has("ABSTRACT") => "bind(c)".into(),
            label => bind_attribute(label)?,
        };
        if let Some(interface) = self.interface_name(symbol.object)? {
            let bind = if bind.is_empty() || is_dummy { String::new() } else { format!(", {bind}") };
            return Ok(format!("procedure({interface}){bind} :: {name}\n"));
        }
        let (dummies, mut body) = self.nested(|this| this.dummies(symbol))?;
        let mut header = format!("subroutine {name}({})", dummies.join(", "));
        if symbol.object.has("FUNCTION") {
            let result = self.file.symbol(symbol.result).unwrap_or(*symbol);
            if result.object.has("PROC_POINTER") {
                return Err("a procedure pointer as its result");
            }
            _ = writeln!(body, "{}", self.object(result.object, "", RESULT)?);
            header = format!("function {name}({}) result({RESULT})", dummies.join(", "));
        }
        self.used.remove(name);
        if dummies.iter().any(|dummy| self.used.contains(dummy)) {
            return Err("an argument with the name of a type");
        }
        let prefix = prefix(symbol);
        let import = match Vec::from_iter(self.used.iter().cloned()) {
            used if used.is_empty() => String::new(),
            _ if is_dummy => "import\n".into(),
            used => format!("import :: {}\n", used.join(", ")),
        };
        let block = if symbol.object.has("ABSTRACT") { "abstract interface" } else { "interface" };
        Ok(format!("{block}\n{prefix}{header} {bind}\n{import}{body}end\nend interface\n"))
    }

    /// Their names, and their declarations.
    fn dummies(&mut self, procedure: &Symbol) -> Translated<(Vec<String>, String)> {
        let (mut names, mut scalars, mut others) = (Vec::new(), String::new(), String::new());
        for number in procedure.dummies.items() {
            if number.text() == "0" {
                names.push("*".into());
                continue;
            }
            let dummy = self.file.symbol(number)?;
            let name = identifier(dummy.name)?;
            // Bounds and lengths refer to the scalar integers.
            let is_first = dummy.object.shape.is_empty() && dummy.object.ty.has_word("INTEGER");
            *(if is_first { &mut scalars } else { &mut others }) += &self.dummy(&dummy, &name)?;
            names.push(name);
        }
        Ok((names, scalars + &others))
    }

    fn dummy(&mut self, dummy: &Symbol, name: &str) -> Translated<String> {
        let object = dummy.object;
        let intent = match object.get(Attribute::Intent) {
            intent @ ("IN" | "OUT" | "INOUT") => format!(", intent({intent})"),
            _ => String::new(),
        };
        if dummy.flavor() == "PROCEDURE" {
            let mut text = self.procedure(dummy, name)?;
            let statements = [(object.has("OPTIONAL"), "optional"), (object.has("PROC_POINTER"), "pointer")];
            let statements = statements.into_iter().chain([(!intent.is_empty(), intent.trim_start_matches(','))]);
            statements.filter(|it| it.0).for_each(|(_, statement)| _ = writeln!(text, "{statement} :: {name}"));
            return Ok(text);
        }
        let more = intent + &attributes(object, &["OPTIONAL", "VALUE", "TARGET", "VOLATILE", "ASYNCHRONOUS"]);
        Ok(match object.get(Attribute::Directives).parse::<u32>().map_err(|_| DAMAGED)? & NO_ARG_CHECK {
            0 => self.object(object, &more, name)? + "\n",
            _ => format!("!gcc$ attributes no_arg_check :: {name}\ninteger{more} :: {name}(*)\n"),
        })
    }

    fn derived_type(&mut self, symbol: &Symbol, name: &str) -> Translated<String> {
        if symbol.object.has("PDT_TEMPLATE") || symbol.object.has("PDT_TYPE") {
            return Err("type parameters");
        }
        let mut components = components(symbol)?.into_iter();
        let mut text = format!("type{}", attributes(symbol.object, &["ABSTRACT"]));
        if symbol.object.has("IS_BIND_C") {
            text += ", bind(c)";
        }
        if symbol.object.get(Attribute::Extension) != "0" {
            let [_, parent] = components.next().ok_or(DAMAGED)?.object.ty.items().several()?;
            _ = write!(text, ", extends({})", self.name_at(parent)?);
        }
        _ = writeln!(text, " :: {name}{}", if symbol.object.has("SEQUENCE") { "\nsequence" } else { "" });
        for component in components {
            _ = writeln!(text, "{}", self.component(&component)?);
        }
        let bindings = self.bindings(symbol)?;
        Ok(format!("{text}{}{bindings}end type\n", if bindings.is_empty() { "" } else { "contains\n" }))
    }

    /// The size in words of a private pointer. Only the library looks inside it, so it can keep the library's layout.
    pub fn opaque_words(&self, component: &Component) -> Translated<Option<usize>> {
        let (mut data, mut is_pointer, mut words) = (component.object, component.object.has("POINTER"), 0);
        if component.object.ty.has_word("CLASS") {
            (data, is_pointer) = self.class_data(component.object.ty)?;
            let [_, container] = component.object.ty.items().several()?;
            words = components(&self.file.symbol(container)?)?.len() - 1;
        }
        let rank: Option<u8> = data.shape.items().next().and_then(|rank| rank.text().parse().ok());
        words += rank.filter(|_| !data.has("PROC_POINTER")).map_or(1, |rank| 5 + 3 * usize::from(rank));
        let is_length = component.name.starts_with('_');
        Ok((component.is_private && (is_pointer || is_length || data.has("PROC_POINTER"))).then_some(words))
    }

    fn component(&mut self, component: &Component) -> Translated<String> {
        if let Some(words) = self.opaque_words(component)? {
            return Ok(format!("integer(8), private :: {}({words}) = 0", self.entities.fresh_name("opaque__")));
        }
        let (name, access) = (identifier(component.name)?, if component.is_private { ", private" } else { "" });
        if component.object.has("PROC_POINTER") {
            return Ok(format!("procedure(), pointer, nopass :: {name} => null()"));
        }
        let declaration = self.object(component.object, access, &name)?;
        Ok(match component.initial {
            Some(_) if component.object.has("ALLOCATABLE") || component.object.ty.has_word("CLASS") => declaration,
            Some(_) if component.object.has("POINTER") => declaration + " => null()",
            Some(value) => format!("{declaration} = {}", Expressions(self).text(value)?),
            None => declaration,
        })
    }

    fn bindings(&mut self, ty: &Symbol) -> Translated<String> {
        let Ok([finals, named, defined, intrinsic]) = ty.bound.items().several() else { return Ok(String::new()) };
        let mut text = String::new();
        for number in finals.items() {
            _ = writeln!(text, "final :: {}", self.final_subroutine(number)?);
        }
        for (list, [before, after]) in [(named, ["", ""]), (defined, ["operator(.", ".)"])] {
            for binding in list.items() {
                let [name, details] = binding.items().several()?;
                // Names that start otherwise are those of defined input/output.
                if let Ok(name) = identifier(name.text()) {
                    text += &self.binding(&format!("{before}{name}{after}"), details)?;
                }
            }
        }
        for binding in intrinsic.items() {
            let [place, details] = binding.items().several()?;
            // These places count the defined operators, which come before assignment.
            let place = place.text().parse::<usize>().map_err(|_| DAMAGED)?.min(INTRINSIC_GENERICS.len() - 1);
            text += &self.binding(INTRINSIC_GENERICS[place], details)?;
        }
        Ok(text)
    }

    fn binding(&mut self, name: &str, details: Item) -> Translated<String> {
        let [access, overriding, passing, sort, _, passed, _, target] = details.items().several()?;
        let access = if access.text() == "PRIVATE" { "private" } else { "public" };
        if sort.text() == "GENERIC" {
            let specifics = target.items().skip(1).step_by(2).map(|specific| identifier(specific.text()));
            return Ok(format!(
                "generic, {access} :: {name} => {}\n",
                specifics.collect::<Translated<Vec<_>>>()?.join(", ")
            ));
        }
        let pass = match (passing.text(), passed.text()) {
            ("NOPASS", _) => "nopass".into(),
            (_, "") => "pass".into(),
            (_, dummy) => format!("pass({})", identifier(dummy)?),
        };
        let target = self.name_at(target)?;
        Ok(match overriding.text() {
            "DEFERRED" => format!("procedure({target}), deferred, {access}, {pass} :: {name}\n"),
            _ => format!("procedure, {access}, {pass} :: {name} => {target}\n"),
        })
    }

    /// A final subroutine must be a module procedure, so one is written that calls the library's.
    fn final_subroutine(&mut self, number: Item) -> Translated<String> {
        let subroutine = self.file.symbol(number)?;
        let [dummy] = subroutine.dummies.items().several()?;
        let (target, declaration) = (self.name_of(&subroutine)?, self.dummy(&self.file.symbol(dummy)?, "object__")?);
        let prefix = prefix(&subroutine);
        let name = self.entities.fresh_name(&target);
        let text =
            format!("{prefix}subroutine {name}(object__)\n{declaration}call {target}(object__)\nend subroutine\n");
        self.entities.add(Part::Subprograms, &text);
        Ok(name)
    }
}
