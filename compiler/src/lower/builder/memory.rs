//! Addresses, loads and stores, the heap, and questions about type headers.

use fvm_vm::bytecode::{self as bc, AliasClass, Class, ElementAccess, ElementId, Instr, LocalId, Reg, Width};

use super::Builder;
use super::value::{Addr, Message, ONE, Test, Val, ZERO};
use crate::lower::threads;

pub const NOT_A_BLOCK: &str = "cannot deallocate `{name}`: its memory was already freed, or did not come from ALLOCATE";

impl Builder<'_> {
    pub fn local(&self, size: u64) -> Val {
        let locals = &mut self.emitter().procedure.locals;
        locals.push(bc::Local {
            size: size.max(1) as u32,
            align: if size >= 16 { 16 } else { 8 },
            is_temporary: false,
        });
        Val::Local(LocalId(locals.len() as u32 - 1))
    }

    pub fn address(&self, addr: Addr) -> Val {
        self.add(addr.base, Val::Int(addr.offset))
    }

    /// How far this thread's THREADPRIVATE variables are from the first thread's.
    pub fn thread_offset(&self) -> Val {
        if self.program.is_threaded { self.define(Class::Int, |dst| Instr::ThreadOffset { dst }) } else { ZERO }
    }

    /// `addr + index * stride`.
    pub fn step(&self, addr: Addr, index: Val, stride: Val) -> Addr {
        let base = match (index, stride) {
            (Val::Int(index), Val::Int(stride)) => return addr.plus(index.wrapping_mul(stride)),
            (ZERO, _) | (_, ZERO) => return addr,
            (ONE, bytes) | (bytes, ONE) => self.add(addr.base, bytes),
            _ => self.define(Class::Int, |dst| Instr::Step {
                dst,
                base: self.reg(addr.base),
                index: self.reg(index),
                stride: self.reg(stride),
            }),
        };
        Addr { base, offset: addr.offset }
    }

    /// A register and an offset that an instruction can hold.
    pub fn split(&self, addr: Addr) -> (Reg, u32) {
        match u16::try_from(addr.offset) {
            Ok(offset) => (self.reg(addr.base), offset.into()),
            Err(_) => (self.reg(self.address(addr)), 0),
        }
    }

    pub fn alias(&self, class: AliasClass) -> bc::AliasId {
        let is_punned = self.program.puns_targets && class.root == bc::Root::Target;
        self.emitter().alias(if is_punned {
            AliasClass { component: 0, content: bc::Content::Any, ..class }
        } else {
            class
        })
    }

    pub fn load(&self, width: Width, addr: Addr, class: AliasClass) -> Val {
        let ((address, offset), alias) = (self.split(addr), self.alias(class));
        self.define(width.class(), |dst| Instr::Load { width, dst, address, offset, alias })
    }

    pub fn store(&self, width: Width, addr: Addr, value: Val, class: AliasClass) {
        let ((address, offset), alias) = (self.split(addr), self.alias(class));
        self.push(Instr::Store { width, value: self.reg(value), address, offset, alias });
    }

    pub fn copy_bytes(&self, to: (Addr, AliasClass), from: (Addr, AliasClass), bytes: Val) {
        match bytes {
            ZERO => {}
            ONE => self.store(Width::U8, to.0, self.load(Width::U8, from.0, from.1), to.1),
            _ => self.push(Instr::Copy {
                to: self.reg(self.address(to.0)),
                from: self.reg(self.address(from.0)),
                bytes: self.reg(bytes),
                to_alias: self.alias(to.1),
                from_alias: self.alias(from.1),
            }),
        }
    }

    pub fn fill_bytes(&self, to: Addr, byte: u8, bytes: Val, class: AliasClass) {
        if bytes != ZERO {
            let (to, value) = (self.reg(self.address(to)), self.reg(Val::Int(byte.into())));
            self.push(Instr::Fill { to, value, bytes: self.reg(bytes), alias: self.alias(class) });
        }
    }

    /// Tells the JIT that no pointer to this memory outlives a call, if it is in the frame.
    pub fn note_temporary(&self, address: Val) {
        if let Val::Local(local) = address {
            self.emitter().procedure.locals[local.index()].is_temporary = true;
        }
    }

    pub fn element_access(&self, access: ElementAccess) -> ElementId {
        let elements = &mut self.emitter().procedure.elements;
        elements.push(access);
        ElementId(elements.len() as u32 - 1)
    }

    pub fn type_field(&self, tag: Val, field: usize) -> Val {
        self.define(Class::Int, |dst| Instr::TypeField { dst, tag: self.reg(tag), field: field as u32 })
    }

    pub fn extends(&self, tag: Val, ancestor: Val) -> Test {
        let (tag, ancestor) = (self.reg(tag), self.reg(ancestor));
        Test::nonzero(self.define(Class::Int, |dst| Instr::Extends { dst, tag, ancestor }))
    }

    pub fn allocate(&self, bytes: Val, name: &str) -> Val {
        let text = match name {
            "" => "out of memory: cannot allocate {0} bytes",
            _ => "out of memory: cannot allocate {0} bytes for `{name}`",
        };
        let check = self.message(Message::new(text, name), 0);
        let address = self.define(Class::Int, |dst| Instr::Allocate { dst, bytes: self.reg(bytes), check });
        threads::watch_new_memory(self, address, bytes);
        address
    }

    pub fn free(&self, address: Val, name: &str) {
        self.push(Instr::Free { address: self.reg(address), check: self.message(Message::new(NOT_A_BLOCK, name), 0) });
    }
}
