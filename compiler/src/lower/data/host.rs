//! How internal procedures reach the variables of their host.
//!
//! The host keeps a *link block* in its frame, and passes its address. A small variable lies in the block itself. For any
//! other, the block has a word for each operand of its binding that is not a constant. The host says which is where in
//! a [`HostFrame`], from which each internal procedure rebuilds the bindings. A procedure value carries the block's
//! offset, so a closure needs no generated code. The variables of a main program are static, and need none of this.
//!
//! A debugger's expressions reach all the variables of a call in the same way, through its *record*.

use fvm_vm::bytecode::{Class, Root, Width};

use super::holder::Ranked;
use super::place::{Entity, Origin};
use super::variable::{Binding, binding_of};
use crate::lower::builder::{Addr, Builder, Val, ZEROS};
use crate::typed::{Type, VarId};

/// A host's variable, and for each of its values where an internal procedure finds it.
#[derive(Clone, Debug)]
pub struct Captured {
    binding: Binding,
    sources: Vec<Source>,
}

#[derive(Clone, Copy, Debug)]
enum Source {
    Constant,
    /// The variable is in the link block itself.
    Link,
    /// A word of the link block.
    Word(i64, Width),
}

/// The variables that an entry point's internal procedures use.
pub type HostFrame = hashbrown::HashMap<VarId, Captured>;

impl Captured {
    /// The same for another checking of the program, in which the variable's type has this number.
    pub fn with_type(mut self, ty: Type) -> Self {
        match &mut self.binding {
            Binding::Registers(_) => {}
            Binding::Entity(Entity::Data(place)) => place.ty = ty,
            Binding::Entity(Entity::Holder(holder)) | Binding::Ranked(Ranked { holder, .. }) => holder.ty = ty,
        }
        self
    }
}

/// `keep` stores a value in the block, and gives its offset.
fn capture(bx: &Builder, id: VarId, block: Val, mut keep: impl FnMut(Width, Val) -> i64) -> Captured {
    let (mut binding, mut sources) = (binding_of(bx, id), Vec::new());
    binding.for_each_value(&mut |value| {
        sources.push(match *value {
            _ if *value == block => Source::Link,
            ZEROS => Source::Constant,
            Val::Reg(_) | Val::Local(_) | Val::Static(..) | Val::Number(_) => {
                let width = word_of(bx.class(*value));
                Source::Word(keep(width, *value), width)
            }
            _ => Source::Constant,
        });
    });
    Captured { binding, sources }
}

/// Writes into the link block what internal procedures need to find a variable of this entry point.
pub fn export(bx: &Builder, id: VarId) {
    let Some(link) = bx.link() else { return };
    let keep = |width, value| {
        let offset = bx.grow_link(8);
        bx.store(width, Addr { base: link, offset }, value, bx.scratch().reference());
        offset
    };
    bx.publish(id, capture(bx, id, link, keep));
}

/// The same for a debugger, if there is one.
pub fn record(bx: &Builder, id: VarId) {
    let Some((record, mut binding)) = bx.record().and_then(|record| Some((record, bx.known_binding(id)?))) else {
        return;
    };
    let mut bytes = 0;
    binding.for_each_value(&mut |value| bytes += if *value == record { 0 } else { 8 });
    let Some(mut next) = bx.room_in_record(id, false, bytes) else { return };
    let keep = |width, value| {
        bx.store_in_record(width, next, value);
        next = next.plus(8);
        next.offset - 8
    };
    bx.publish_in_record(id, capture(bx, id, record, keep));
}

/// Binds a variable of the host.
pub fn import(bx: &Builder, frame: &HostFrame, id: VarId) {
    if let (Some(link), Some(captured)) = (bx.link(), frame.get(&id)) {
        import_from(bx, link, id, captured.clone());
    }
}

/// In here the variable is like a dummy: no other name touches it.
pub fn import_from(bx: &Builder, block: Val, id: VarId, Captured { mut binding, sources }: Captured) {
    let mut sources = sources.into_iter();
    binding.for_each_value(&mut |value| match sources.next() {
        Some(Source::Link) => *value = block,
        Some(Source::Word(offset, width)) => {
            let words = Origin::of(Root::Dummy(u32::MAX));
            *value = bx.load(width, Addr { base: block, offset }, words.reference());
        }
        _ => {}
    });
    if let Some(origin) = binding.origin_mut().filter(|origin| origin.root != Root::Target) {
        origin.root = Root::Dummy((1 << 16) + id.0);
    }
    bx.bind(id, binding);
}

fn word_of(class: Class) -> Width {
    match class {
        Class::Int => Width::I64,
        Class::F32 => Width::F32,
        Class::F64 => Width::F64,
    }
}
