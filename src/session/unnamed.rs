//! The earlier inputs that a program needs without naming anything of theirs.
//!
//! Memory refers to types and procedures by number, a COMMON block may get its first values anywhere, and a binding
//! label is no name. Which of those a program can come upon is known only once it has been checked. A variable that is
//! itself polymorphic, or a procedure pointer, is simply read. Components are not searched for, so one stands for all
//! that a component of its declared type can have been given.

use std::collections::{BTreeSet, HashMap, HashSet};

use fvm_compiler::lower::{Lowered, has_lasting};
use fvm_compiler::source::Span;
use fvm_compiler::typed::exports::Member;
use fvm_compiler::typed::{Program, Storage, Type, VarId};
use fvm_vm::Memory;
use fvm_vm::bytecode::{self as bc, layout};

use crate::foreign::Linker;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Need {
    /// The type or procedure that has this number.
    Type(bc::TypeId),
    Procedure(bc::ProcId),
    /// All that a component can hold. A class goes by its name, and `class(*)` has none.
    Class(Option<String>),
    AnyProcedure,
    /// The first values of a COMMON block.
    Common(String),
    Label(String),
    /// All that has a binding label, which a library may use.
    Labelled,
}

#[derive(Default)]
pub struct Unnamed {
    /// Those that meet each need.
    pieces: HashMap<Need, BTreeSet<usize>>,
    /// The offsets of the variables that are procedure pointers, and the values that components may have been given.
    pointers: BTreeSet<u64>,
    hidden_values: BTreeSet<bc::ProcId>,
}

fn class(program: &Program, ty: Type) -> Option<Need> {
    match ty {
        Type::Class(id) => Some(Need::Class(Some(program[id].name.clone()))),
        Type::Unlimited => Some(Need::Class(None)),
        Type::Procedure(_) => Some(Need::AnyProcedure),
        _ => None,
    }
}

/// Whether it has procedure pointers that outlast a call.
pub fn has_pointers(program: &Program) -> bool {
    has_lasting(program, |ty| matches!(ty, Type::Procedure(_)))
}

/// The needs of all that outlasts a call and is not a variable with an address of its own.
fn hidden_holders(program: &Program) -> HashSet<Need> {
    let members = program.variables.iter().filter(|(_, it)| matches!(it.storage, Storage::Block(..)));
    let components = program.types.iter().flat_map(|(_, ty)| &ty.components).map(|it| &it.declaration);
    members.map(|(_, it)| &it.declaration).chain(components).filter_map(|it| class(program, it.spec.ty)).collect()
}

impl Unnamed {
    /// Notes a program that is about to run. `owner` gives the piece that a place is in, if that is kept.
    pub fn note(&mut self, program: &Program, lowered: &Lowered, owner: impl Fn(Span) -> Option<usize>) {
        // An instance of a template comes to be where it is asked for.
        let origin = |member, span| owner(program.exports.instances.get(&member).map_or(span, |it| it.request));
        let holders = hidden_holders(program);
        for &(ty, number) in &lowered.headers {
            let Some(id) = ty.derived() else { continue };
            let piece = origin(Member::Type(id), program[id].span);
            let lineage = std::iter::successors(Some(id), |&id| program[id].parent).map(Type::Class);
            let classes = lineage.chain([Type::Unlimited]).filter_map(|ty| class(program, ty));
            classes.filter(|it| holders.contains(it)).for_each(|need| self.add(need, piece));
            self.replace(Need::Type(number), piece);
        }
        // Otherwise the numbers are this program's alone.
        let keeps_values = has_pointers(program);
        for &(number, id) in lowered.targets.iter().filter(|_| keeps_values) {
            let piece = id.and_then(|id| origin(Member::Procedure(id), program[id].span));
            if holders.contains(&Need::AnyProcedure) {
                self.add(Need::AnyProcedure, piece);
                self.hidden_values.insert(number);
            }
            self.replace(Need::Procedure(number), piece);
        }
        for (&block, symbol) in &program.symbols.blocks {
            program[block]
                .initialized
                .iter()
                .for_each(|&id| self.add(Need::Common(symbol.clone()), owner(program[id].span)));
        }
        for (label, id) in program.symbols.defined.iter().filter(|it| program[it.1].bind_c) {
            self.replace(Need::Label(label.clone()), owner(program[*id].span));
            self.add(Need::Labelled, owner(program[*id].span));
        }
        program.symbols.variables.keys().for_each(|&id| self.add(Need::Labelled, owner(program[id].span)));
    }

    /// Notes where a program's variables have been put.
    pub fn note_pointers(&mut self, program: &Program, offsets: impl IntoIterator<Item = (VarId, u64)>) {
        let is_pointer = |&(id, _): &(VarId, u64)| matches!(program[id].declaration.spec.ty, Type::Procedure(_));
        self.pointers.extend(offsets.into_iter().filter(is_pointer).map(|it| it.1));
    }

    /// The procedures that memory may refer to.
    pub fn held_values(&self, memory: &Memory) -> impl Iterator<Item = bc::ProcId> {
        let values = self.pointers.iter().map(|&offset| memory.read(memory.static_address(offset)));
        values.filter_map(layout::procedure_of_value).chain(self.hidden_values.iter().copied())
    }

    fn add(&mut self, need: Need, piece: Option<usize>) {
        self.pieces.entry(need).or_default().extend(piece);
    }

    fn replace(&mut self, need: Need, piece: Option<usize>) {
        self.pieces.extend(piece.map(|piece| (need, BTreeSet::from([piece]))));
    }

    /// `offsets` says where the program's variables are in the memory.
    pub fn needed_by<Offsets: IntoIterator<Item = (VarId, u64)>>(
        &self,
        program: &Program,
        offsets: impl FnOnce() -> Offsets,
        memory: &Memory,
        linker: &Linker,
    ) -> Vec<usize> {
        let held = |(id, offset): (VarId, u64)| {
            let word = |at: u32| memory.read::<u64>(memory.static_address(offset) + u64::from(at));
            match program[id].declaration.spec.ty {
                Type::Procedure(_) => layout::procedure_of_value(word(0)).map(Need::Procedure),
                ty => ty.is_polymorphic().then(|| Need::Type(layout::type_of_tag(word(layout::TAG)))),
            }
        };
        let mut needs = hidden_holders(program);
        let mut statics = program.variables.iter().filter(|(_, it)| matches!(it.storage, Storage::Static));
        if statics.any(|(_, it)| class(program, it.declaration.spec.ty).is_some()) {
            needs.extend(offsets().into_iter().filter_map(held));
        }
        needs.extend(program.symbols.blocks.values().cloned().map(Need::Common));
        for symbol in
            program.symbols.undefined.iter().filter(|&it| linker.hosted.iter().all(|own| *it != format!("{}_", own.0)))
        {
            let has_libraries = !linker.libraries.is_empty() || !linker.files.is_empty();
            needs.extend([Need::Label(symbol.clone())].into_iter().chain(has_libraries.then_some(Need::Labelled)));
        }
        needs.iter().filter_map(|need| self.pieces.get(need)).flatten().copied().collect()
    }
}
