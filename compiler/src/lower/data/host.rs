//! How internal procedures reach the variables of their host.
//!
//! The host keeps a *link block* in its frame, and passes its address. A small variable lies in the block itself. For any
//! other, the block has a word for each operand of its binding that is not a constant. The host says which is where in
//! a [`HostFrame`], from which each internal procedure rebuilds the bindings. A procedure value carries the block's
//! offset, so a closure needs no generated code. The variables of a main program are static, and need none of this.

use fvm_vm::bytecode::{Class, Root, Width};

use super::place::Origin;
use super::variable::{Binding, binding_of};
use crate::lower::builder::{Addr, Builder, Val, ZEROS};
use crate::typed::VarId;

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

/// Writes into the link block what internal procedures need to find a variable of this entry point.
pub fn export(bx: &Builder, id: VarId) {
    let Some(link) = bx.link() else { return };
    let mut binding = binding_of(bx, id);
    let mut sources = Vec::new();
    binding.for_each_value(&mut |value| {
        sources.push(match *value {
            _ if *value == link => Source::Link,
            ZEROS => Source::Constant,
            Val::Reg(_) | Val::Local(_) | Val::Static(..) | Val::Number(_) => {
                let (offset, width) = (bx.grow_link(8), word_of(bx.class(*value)));
                bx.store(width, Addr { base: link, offset }, *value, bx.scratch().reference());
                Source::Word(offset, width)
            }
            _ => Source::Constant,
        });
    });
    bx.publish(id, Captured { binding, sources });
}

/// Binds a variable of the host. In here it is like a dummy: no other name touches it.
pub fn import(bx: &Builder, frame: &HostFrame, id: VarId) {
    let (Some(link), Some(Captured { mut binding, sources })) = (bx.link(), frame.get(&id).cloned()) else {
        return;
    };
    let mut sources = sources.into_iter();
    binding.for_each_value(&mut |value| match sources.next() {
        Some(Source::Link) => *value = link,
        Some(Source::Word(offset, width)) => {
            let words = Origin::of(Root::Dummy(u32::MAX));
            *value = bx.load(width, Addr { base: link, offset }, words.reference());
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
