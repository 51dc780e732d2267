//! Static data: where each variable lies, and its first value.

use std::sync::Arc;

use fvm_vm::bytecode::layout::{MAX_RANK, descriptor_size};
use fvm_vm::bytecode::{DataChunk, Root};
use hashbrown::HashMap;

use super::Lower;
use super::emit::Val;
use super::place::{Origin, Place};
use super::traits::Traits;
use super::types::Entity;
use super::unit::Unit;
use crate::typed::{BlockId, Expr, ExprKind, Program, Storage, Type, VarId, layout};

/// Far above any memory, and far below where offsets would wrap.
const LARGEST_STATIC_DATA: u64 = 1 << 46;

const ZEROS: u64 = descriptor_size(MAX_RANK) as u64;

/// Constants are never written, so they can all share one root.
pub const CONSTANT: Origin = Origin { root: Root::Global(u32::MAX), component: 0, punned: false };

pub struct Statics {
    pub size: u64,
    image: Vec<DataChunk>,
    named_constants: Vec<DataChunk>,
    pub variables: HashMap<VarId, u64>,
    pub blocks: HashMap<BlockId, u64>,
    pub constants: HashMap<Arc<[u8]>, u64>,
    /// The constants of one byte, by their offsets.
    characters: HashMap<u64, u8>,
    /// Laid out, and not yet given their first values.
    pending: Vec<VarId>,
    room_table: Option<u64>,
    shared: HashMap<VarId, Origin>,
}

impl Statics {
    pub fn new(program: &Program) -> Self {
        Self {
            named_constants: Vec::new(),
            size: ZEROS + 8,
            image: Vec::new(),
            variables: HashMap::new(),
            blocks: HashMap::new(),
            constants: HashMap::new(),
            characters: HashMap::new(),
            pending: Vec::new(),
            room_table: None,
            shared: origins_in_blocks(program),
        }
    }

    fn reserve(&mut self, bytes: u64) -> u64 {
        let offset = self.size.next_multiple_of(if bytes >= 256 {
            32
        } else if bytes >= 16 {
            16
        } else {
            8
        });
        self.size = offset.saturating_add(bytes.max(1)).min(LARGEST_STATIC_DATA);
        offset
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) {
        match self.image.last_mut() {
            Some(last) if last.offset + last.bytes.len() as u64 == offset => last.bytes.extend_from_slice(bytes),
            _ => self.image.push(DataChunk { offset, bytes: bytes.to_vec() }),
        }
    }

    pub fn has_pending(&self) -> bool {
        !self.pending.is_empty()
    }

    pub fn take_pending(&mut self) -> Vec<VarId> {
        std::mem::take(&mut self.pending)
    }

    pub fn small_constants(&self) -> Vec<DataChunk> {
        let literals = self.constants.iter().map(|(bytes, &offset)| (offset, &bytes[..]));
        let all = literals.chain(self.named_constants.iter().map(|chunk| (chunk.offset, &chunk.bytes[..])));
        let small = all.filter(|(_, bytes)| (1..=1024).contains(&bytes.len()));
        let mut chunks: Vec<_> = small.map(|(offset, bytes)| DataChunk { offset, bytes: bytes.to_vec() }).collect();
        chunks.sort_unstable_by_key(|chunk| chunk.offset);
        chunks
    }

    pub fn take_image(&mut self) -> (u64, Vec<DataChunk>) {
        (self.size, std::mem::take(&mut self.image))
    }
}

/// Variables in COMMON or EQUIVALENCE are as separate as any others when all who share their bytes
/// agree on the type and extent. The rest of a block has one root.
fn origins_in_blocks(program: &Program) -> HashMap<VarId, Origin> {
    let mut views: Vec<(BlockId, u64, u64, VarId)> = Vec::new();
    for (id, variable) in program.variables.iter() {
        if let Storage::Block(block, offset) = variable.storage {
            let size = layout::size(program, &variable.declaration).unwrap_or(LARGEST_STATIC_DATA);
            views.push((block, offset, offset.saturating_add(size), id));
        }
    }
    views.sort_unstable();
    let mut origins = HashMap::new();
    let mut rest = &views[..];
    while let Some(&(block, start, end, first)) = rest.first() {
        let mut reach = end;
        let overlapping = rest[1..].iter().take_while(|view| {
            let overlaps = view.0 == block && view.1 < reach;
            reach = reach.max(view.2);
            overlaps
        });
        let (group, tail) = rest.split_at(1 + overlapping.count());
        let ty = |id: VarId| program[id].declaration.spec.ty;
        let agree = group.iter().all(|view| (view.1, view.2, ty(view.3)) == (start, end, ty(first)));
        let root = if group.iter().any(|view| program[view.3].target) { Root::Target } else { Root::Global(first.0) };
        origins.extend(group.iter().map(|view| (view.3, Origin { root, component: 0, punned: !agree })));
        rest = tail;
    }
    origins
}

impl Unit<'_> {
    /// Enough zeros for any descriptor.
    pub fn zeros(&self) -> Val {
        Val::Static(0)
    }

    pub fn constant_bytes(&self, bytes: &[u8]) -> Val {
        let statics = &mut *self.statics.borrow_mut();
        if let Some(&offset) = statics.constants.get(bytes) {
            return Val::Static(offset);
        }
        let offset = statics.reserve(bytes.len() as u64);
        statics.write(offset, bytes);
        statics.constants.insert(bytes.into(), offset);
        if let [code] = bytes {
            statics.characters.insert(offset, *code);
        }
        Val::Static(offset)
    }

    /// The only character of a constant string.
    pub fn constant_character(&self, string: &Place) -> Option<Val> {
        let (Val::Static(offset), 0, Type::Character(1)) = (string.addr.base, string.addr.offset, string.ty) else {
            return None;
        };
        self.statics.borrow().characters.get(&offset).map(|&code| Val::Int(code.into()))
    }

    pub fn set_poison_flag(&self, flag: i64) {
        self.statics.borrow_mut().write(ZEROS + flag as u64, &[1]);
    }

    pub fn room_table(&self) -> Val {
        let statics = &mut *self.statics.borrow_mut();
        let offset = statics.room_table.unwrap_or_else(|| statics.reserve(16 * super::room::POSITIONS as u64));
        Val::Static(*statics.room_table.insert(offset))
    }

    /// Eight bytes, for the checks of undefined data.
    pub fn poison_flags(&self) -> Val {
        Val::Static(ZEROS)
    }
}

impl Lower<'_> {
    pub fn static_offset(&self, id: VarId) -> u64 {
        let variable = &self.program[id];
        if let Storage::Block(block, offset) = variable.storage {
            let statics = &mut *self.unit.statics.borrow_mut();
            if !statics.blocks.contains_key(&block) {
                let start = statics.reserve(self.program[block].size);
                statics.blocks.insert(block, start);
                statics.pending.extend(&self.program[block].initialized);
            }
            return statics.blocks[&block] + offset;
        }
        if let Some(&offset) = self.unit.statics.borrow().variables.get(&id) {
            return offset;
        }
        let bytes = self.declared_bytes(&variable.declaration).as_int().unwrap_or_else(|| {
            self.unit.refuse(variable.span, format!("the size of `{}` is not a constant", variable.name));
            0
        });
        let statics = &mut *self.unit.statics.borrow_mut();
        let offset = statics.reserve(bytes as u64);
        statics.variables.insert(id, offset);
        let defaults = self.has(variable.declaration.spec.ty, Traits::DEFAULTS);
        if defaults || variable.declaration.initial.is_some() || !variable.data.is_empty() || self.is_thorough() {
            statics.pending.push(id);
        }
        offset
    }

    pub fn static_entity(&self, id: VarId) -> Entity {
        let variable = &self.program[id];
        let root = if variable.target { Root::Target } else { Root::Global(id.0) };
        let origin = self.unit.statics.borrow().shared.get(&id).copied().unwrap_or(Origin::of(root));
        self.entity(&variable.declaration, Val::Static(self.static_offset(id)).into(), origin, &variable.name)
    }

    pub fn build_initializer(&self, variables: &[VarId]) -> String {
        for &id in variables {
            let variable = &self.program[id];
            self.locate(variable.span);
            self.isolated(|| match (self.static_entity(id), &variable.declaration.initial) {
                (Entity::Holder(holder), Some(target)) => self.associate(&holder, target),
                (Entity::Holder(_), None) => {}
                (Entity::Data(place), Some(value)) => self.initialize_static(&place, value, variable.constant),
                (Entity::Data(place), None) if variable.data.is_empty() => {
                    self.mark_static_undefined(variable, &place);
                    if self.has(place.ty, Traits::DEFAULTS) {
                        self.initialize(&place);
                    }
                }
                (Entity::Data(_), None) => {}
            });
            for (part, value) in &variable.data {
                self.isolated(|| match self.entity_of(part) {
                    Entity::Holder(holder) => self.associate(&holder, value),
                    Entity::Data(place) => self.initialize_static(&place, value, false),
                });
            }
        }
        self.return_values(&[]);
        "initialization".into()
    }

    /// Puts the value in the image if it can, and otherwise has the initializer store it.
    fn initialize_static(&self, place: &Place, value: &Expr, is_constant: bool) {
        /// Filling more than this with one value is quicker as a loop than as a copy from the image.
        const LARGEST_REPEATED: i64 = 1 << 12;
        if let ExprKind::Constant(constant) = &value.kind {
            self.note_constant(constant, value.ty);
        }
        let count = self.element_count(place).as_int();
        if let (Val::Static(base), ExprKind::Constant(constant), Some(count)) = (place.addr.base, &value.kind, count)
            && place.contiguous
            && (value.ty == place.ty || !matches!(value.ty, Type::Character(_)))
            && let Some(bytes) = self.encode(constant, place.ty, &place.tag)
        {
            let offset = base.wrapping_add(place.addr.offset as u64);
            let copies = if value.rank == 0 { count } else { 1 };
            if is_constant && copies == 1 {
                self.unit.statics.borrow_mut().named_constants.push(DataChunk { offset, bytes: bytes.to_vec() });
            }
            if bytes.iter().all(|&byte| byte == 0) {
                return;
            }
            if copies <= LARGEST_REPEATED {
                return self.unit.statics.borrow_mut().write(offset, &bytes.repeat(copies as usize));
            }
        }
        self.construct(place, value);
    }
}
