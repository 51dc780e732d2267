//! The layout and image of static data. Only what some lowered procedure mentions gets any.

use std::sync::Arc;

use fvm_vm::bytecode::{self as bc, DataChunk};
use hashbrown::HashMap;

use crate::checks::Check;
use crate::lower::builder::Counted;
use crate::lower::checks::{ARGUMENT_TABLE_BYTES, POISON_FLAGS};
use crate::lower::plan::{Plan, Traits};
use crate::typed::{BlockId, VarId};

/// Far above any memory, and far below where offsets would wrap.
const LARGEST_STATIC_DATA: u64 = 1 << 46;

const CACHE_LINE: u64 = 64;
/// The JIT is told the values of constants up to this size.
const LARGEST_FOLDED_CONSTANT: usize = 1024;

pub(super) struct Statics {
    pub size: u64,
    image: Vec<DataChunk>,
    named_constants: Vec<DataChunk>,
    pub variables: HashMap<VarId, u64>,
    pub blocks: HashMap<BlockId, u64>,
    pub constants: HashMap<Arc<[u8]>, u64>,
    pub counters: HashMap<Counted, u64>,
    pub earlier_constants: Arc<HashMap<Arc<[u8]>, u64>>,
    /// Laid out, and not yet given their first values.
    pending: Vec<VarId>,
    argument_ends: Option<u64>,
    locks: HashMap<Arc<str>, u64>,
    pub innermost_record: Option<u64>,
}

impl Default for Statics {
    fn default() -> Self {
        Self {
            size: POISON_FLAGS.end,
            image: Vec::new(),
            named_constants: Vec::new(),
            variables: HashMap::new(),
            blocks: HashMap::new(),
            constants: HashMap::new(),
            counters: HashMap::new(),
            earlier_constants: Arc::default(),
            pending: Vec::new(),
            argument_ends: None,
            locks: HashMap::new(),
            innermost_record: None,
        }
    }
}

impl Statics {
    pub fn reserve(&mut self, bytes: u64) -> u64 {
        let offset = self.size.next_multiple_of(match bytes {
            256.. => 32,
            16.. => 16,
            _ => 8,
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

    pub fn initialize(&mut self, offset: u64, bytes: Vec<u8>, is_constant: bool) {
        if bytes.iter().any(|&byte| byte != 0) {
            self.write(offset, &bytes);
        }
        if is_constant && bytes.len() <= LARGEST_FOLDED_CONSTANT {
            self.named_constants.push(DataChunk { offset, bytes });
        }
    }

    pub fn constant(&mut self, bytes: &Arc<[u8]>) -> u64 {
        if let Some(&offset) = self.constants.get(bytes) {
            return offset;
        }
        let offset = self.earlier_constants.get(bytes).copied().unwrap_or_else(|| self.reserve(bytes.len() as u64));
        self.write(offset, bytes);
        self.constants.insert(bytes.clone(), offset);
        offset
    }

    pub fn variable(&mut self, plan: &Plan, id: VarId, bytes: u64) -> u64 {
        if let Some(&offset) = self.variables.get(&id) {
            return offset;
        }
        let (variable, offset) = (&plan.program[id], self.reserve(bytes));
        self.variables.insert(id, offset);
        let has_value = variable.declaration.initial.is_some() || !variable.data.is_empty();
        // What a library may have too must keep the library's value.
        let symbols = &plan.program.symbols;
        let is_poisoned = plan.options.checks.has(Check::Undefined) && !symbols.variables.contains_key(&id);
        let has_defaults = plan.has(variable.declaration.spec.ty, Traits::DEFAULTS) && !symbols.imported.contains(&id);
        if has_value || has_defaults || is_poisoned {
            self.pending.push(id);
        }
        offset
    }

    pub fn block(&mut self, plan: &Plan, id: BlockId) -> u64 {
        if let Some(&offset) = self.blocks.get(&id) {
            return offset;
        }
        let offset = self.reserve(plan.program[id].size);
        self.blocks.insert(id, offset);
        self.pending.extend(plan.program[id].initialized.iter().chain(plan.valueless_in(id)));
        offset
    }

    pub fn counter(&mut self, counted: &Counted) -> u64 {
        let offset = self.counters.get(counted).copied().unwrap_or_else(|| self.reserve(8));
        *self.counters.entry(counted.clone()).or_insert(offset)
    }

    pub fn innermost_record(&mut self) -> u64 {
        let offset = self.innermost_record.unwrap_or_else(|| self.reserve(8));
        *self.innermost_record.insert(offset)
    }

    pub fn argument_ends(&mut self) -> u64 {
        let offset = self.argument_ends.unwrap_or_else(|| self.reserve(ARGUMENT_TABLE_BYTES));
        *self.argument_ends.insert(offset)
    }

    /// It has a cache line to itself.
    pub fn lock(&mut self, name: &Arc<str>) -> u64 {
        let offset =
            self.locks.get(name).copied().unwrap_or_else(|| self.reserve(2 * CACHE_LINE).next_multiple_of(CACHE_LINE));
        *self.locks.entry(name.clone()).or_insert(offset)
    }

    pub fn has_pending(&self) -> bool {
        !self.pending.is_empty()
    }

    pub fn take_pending(&mut self) -> Vec<VarId> {
        std::mem::take(&mut self.pending)
    }

    pub fn finish(self, program: bc::Program) -> bc::Program {
        let small = self.constants.iter().filter(|(bytes, _)| bytes.len() <= LARGEST_FOLDED_CONSTANT);
        let literals = small.map(|(bytes, &offset)| DataChunk { offset, bytes: bytes.to_vec() });
        let mut constant_data: Vec<_> =
            literals.chain(self.named_constants).filter(|it| !it.bytes.is_empty()).collect();
        constant_data.sort_unstable_by_key(|chunk| chunk.offset);
        bc::Program { static_size: self.size, data: self.image, constant_data, ..program }
    }
}
