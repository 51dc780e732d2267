//! Carrying module variables over to an instance of a changed program.
//!
//! A variable is kept if its module, name and declaration are the same, down to the components of its type. Its bytes
//! are copied, and then each reference in them is mended. What allocatables hold is copied at once. Pointers wait, since
//! their targets may lie inside something that is yet to be copied.

use std::collections::{BTreeMap, HashMap};

use fvm_compiler::typed::{self, Declaration, ExprKind, Indirection, Type, TypeId, VarId, layout};

use super::Catalog;
use super::context::{Caller, Parts, View};
use super::data::Data;
use super::place::{Place, component, variable};
use crate::Result;

/// A pointer or allocatable, with its target in the old instance and its own address in the new one.
struct Reference<'n> {
    target: Data,
    declaration: &'n Declaration,
    holder: u64,
}

struct Carrier<'o, 'n, 'c> {
    old: View<'o>,
    new: &'c mut Caller<'n>,
    catalog: &'n Catalog,
    /// The new type for each old one that has not changed.
    types: HashMap<TypeId, TypeId>,
    /// What has been copied, by its old address: its size and new address.
    moved: BTreeMap<u64, (u64, u64)>,
    /// Old and new objects whose components are yet to be mended.
    unmended: Vec<(Data, Data)>,
    pointers: Vec<Reference<'n>>,
}

pub fn carry_variables(old: View, new: &mut Caller) -> Result<()> {
    let catalog: &Catalog = new.catalog;
    let types = unchanged_types(old.catalog, catalog);
    let mut carrier =
        Carrier { old, new, catalog, types, moved: BTreeMap::new(), unmended: Vec::new(), pointers: Vec::new() };
    let earlier: HashMap<_, _> = variables_of(&old.catalog.typed).collect();
    for (name, id) in variables_of(&catalog.typed) {
        let Some(&old_id) = earlier.get(&name) else { continue };
        let (before, after) = (&old.catalog.typed[old_id].declaration, &catalog.typed[id].declaration);
        if is_unchanged((old.catalog, before), (catalog, after), &carrier.types)
            && initial_value(before) == initial_value(after)
        {
            let (from, to) = (old.variable(old_id)?, variable(carrier.new.view(), catalog, id)?);
            match (&from, &to) {
                (Place::Data(from), Place::Data(to)) => carrier.copy(from, to)?,
                _ => carrier.mend(&from, &to)?,
            }
        }
    }
    carrier.finish()
}

fn variables_of(program: &typed::Program) -> impl Iterator<Item = ((&str, &str), VarId)> {
    program
        .exports
        .modules
        .iter()
        .flat_map(move |module| module.variables.iter().map(move |&id| ((&*module.name, &*program[id].name), id)))
}

fn initial_value(declaration: &Declaration) -> Option<String> {
    declaration
        .initial
        .as_ref()
        .map(|it| if let ExprKind::Constant(value) = &it.kind { format!("{value:?}") } else { String::new() })
}

fn is_unchanged(old: (&Catalog, &Declaration), new: (&Catalog, &Declaration), types: &HashMap<TypeId, TypeId>) -> bool {
    let text =
        |(catalog, declaration): (&Catalog, _)| (catalog.spell_type(declaration), catalog.spell_shape(declaration));
    text(old) == text(new)
        && old.1.spec.ty.derived().is_none_or(|id| types.get(&id).copied() == new.1.spec.ty.derived())
}

/// Pairs types of the same name, and then drops pairs that differ until none is left that does.
fn unchanged_types(old: &Catalog, new: &Catalog) -> HashMap<TypeId, TypeId> {
    fn named(program: &typed::Program) -> HashMap<(&str, usize), TypeId> {
        let mut counts = HashMap::new();
        let real = program.types.iter().filter(|(id, _)| program.exports.types.contains_key(id));
        real.map(|(id, ty)| ((&*ty.name, *counts.entry(&ty.name).and_modify(|count| *count += 1).or_default()), id))
            .collect()
    }
    let later = named(&new.typed);
    let mut types: HashMap<_, _> =
        named(&old.typed).into_iter().filter_map(|(name, id)| Some((id, *later.get(&name)?))).collect();
    loop {
        let known = types.clone();
        types.retain(|&before, &mut after| {
            let (before, after) = (&old.typed[before], &new.typed[after]);
            before.parent.map(|id| known.get(&id).copied()) == after.parent.map(Some)
                && (&before.lengths, before.components.len()) == (&after.lengths, after.components.len())
                && before.components.iter().zip(&after.components).all(|(a, b)| {
                    a.name == b.name && is_unchanged((old, &a.declaration), (new, &b.declaration), &known)
                })
        });
        if types.len() == known.len() {
            return types;
        }
    }
}

impl<'n> Carrier<'_, 'n, '_> {
    /// Both are contiguous.
    fn copy(&mut self, from: &Data, to: &Data) -> Result<()> {
        let bytes =
            self.old.memory().bytes(from.address, from.bytes(self.old)).map_err(|fault| self.old.error(&fault))?;
        self.new.with_memory(|memory| memory.write_bytes(to.address, bytes))?;
        self.moved.insert(from.address, (bytes.len() as u64, to.address));
        if from.ty.derived().is_some() && !bytes.is_empty() {
            self.unmended.push((from.clone(), to.clone()));
        }
        Ok(())
    }

    /// The same data in the new program's terms, unless its type has changed.
    fn translated(&self, data: &Data, address: u64) -> Option<Data> {
        let first = match data.ty {
            Type::Derived(id) => Data::object(self.new.view(), *self.types.get(&id)?, data.lengths(self.old), address),
            Type::Class(_) | Type::Unlimited | Type::Procedure(_) => return None,
            _ => data.at(address),
        };
        Some(Data { dimensions: data.dimensions.clone(), ..first })
    }

    fn mend(&mut self, from: &Place, to: &Place<'n>) -> Result<()> {
        match (from.contents(self.old), to) {
            (Some(from), Place::Data(to)) if from.ty.derived().is_some() => self.unmended.push((from, to.clone())),
            (_, Place::Data(_)) => {}
            (target, &Place::Holder(declaration, holder)) => {
                self.new.with_memory(|memory| memory.fill(holder, 0, layout::reference_size(declaration).into()))?;
                match target.map(|target| Reference { target, declaration, holder }) {
                    Some(reference) if declaration.indirection == Indirection::Allocatable => {
                        self.copy_target(&reference)?
                    }
                    pointer => self.pointers.extend(pointer),
                }
            }
        }
        Ok(())
    }

    fn copy_target(&mut self, Reference { target, declaration, holder }: &Reference) -> Result<()> {
        // A program that forges its references could make them go round in circles.
        let Some(mut copy) = self.translated(target, 0).filter(|_| !self.moved.contains_key(&target.address)) else {
            return Ok(());
        };
        let bytes = target.checked_bytes(self.old)? as u64;
        copy.address = self.new.with_memory(|memory| memory.allocate(bytes))?;
        self.copy(target, &copy)?;
        // A header has the program's marks, which say how the object may be deallocated.
        let marks = |address: u64| address.wrapping_add_signed(fvm_vm::memory::heap::SPARE_BYTES);
        self.new.machine.memory.write(marks(copy.address), self.old.memory().read::<[u8; 3]>(marks(target.address)));
        self.new.aim(declaration, *holder, Some(&copy))
    }

    fn relocated(&self, address: u64) -> Option<u64> {
        let (start, &(size, new)) = self.moved.range(..=address).next_back()?;
        (address - start < size.max(1)).then(|| new + (address - start))
    }

    fn finish(mut self) -> Result<()> {
        let (mut settled, mut addresses) = (Vec::new(), Vec::new());
        loop {
            while let Some((from, to)) = self.unmended.pop() {
                let Some(ty) = to.ty.derived().map(|id| &self.catalog.typed[id]) else { continue };
                addresses.extend(to.addresses().filter(|_| ty.name == "c_ptr"));
                let is_plain = |it: &Declaration| it.indirection == Indirection::None && it.spec.ty.derived().is_none();
                for (index, _) in ty.components.iter().enumerate().filter(|it| !is_plain(&it.1.declaration)) {
                    for (old, new) in from.addresses().zip(to.addresses()) {
                        let part = component(self.new.view(), self.catalog, &to.at(new), index)?;
                        self.mend(&self.old.component(&from.at(old), index)?, &part)?;
                    }
                }
            }
            // A whole object comes before a section that starts where it does.
            let mut pointers = std::mem::take(&mut self.pointers);
            pointers.sort_by_key(|pointer| std::cmp::Reverse(pointer.target.bytes(self.old)));
            if pointers.is_empty() {
                break;
            }
            for pointer in pointers {
                let Reference { target, .. } = &pointer;
                if self.relocated(target.address).is_none()
                    && self.old.memory().is_allocation(target.address)
                    && target.is_contiguous(self.old)
                {
                    self.copy_target(&pointer)?;
                }
                settled.push(pointer);
            }
        }
        for Reference { target, declaration, holder } in settled {
            let last = target.dimensions.iter().fold(target.address, |at, it| {
                at.wrapping_add_signed(it.stride.wrapping_mul(it.extent.saturating_sub(1) as i64))
            });
            let first = self
                .relocated(target.address)
                .filter(|first| self.relocated(last) == Some(first.wrapping_add(last.wrapping_sub(target.address))));
            self.new.aim(declaration, holder, first.and_then(|first| self.translated(&target, first)).as_ref())?;
        }
        for holder in addresses {
            let address = self.new.machine.memory.read(holder);
            if self.old.memory().extent().contains(&address) {
                let relocated = self.relocated(address).unwrap_or(0);
                self.new.machine.memory.write(holder, relocated);
            }
        }
        Ok(())
    }
}
