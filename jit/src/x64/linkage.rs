//! The tables through which compiled code finds procedures. They live as long as the code does.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Mutex, PoisonError};

use fvm_vm::Linked;
use fvm_vm::bytecode::{Instr, ProcId, SiteId};
use hashbrown::HashMap;

/// The distance between the entries that call each procedure through the interpreter.
pub const BRIDGE_SIZE: usize = 16;

pub struct Linkage {
    /// Each procedure's machine code, or its bridge to the interpreter.
    entries: Box<[AtomicUsize]>,
    tables: Mutex<Tables>,
}

#[derive(Default)]
struct Tables {
    /// By selector, and for procedure pointers by the calling instruction too.
    code: HashMap<(u32, Option<(ProcId, u32)>), usize>,
    storage: Vec<Box<[AtomicUsize]>>,
    /// The table and key of each cell that holds a procedure's entry.
    copies: HashMap<ProcId, Vec<(usize, usize)>>,
    targets: HashMap<SiteId, Box<[u32]>>,
}

impl Linkage {
    pub fn new(bridges: usize, procedures: usize) -> Self {
        let entries = (0..procedures).map(|index| AtomicUsize::new(bridges + index * BRIDGE_SIZE)).collect();
        Self { entries, tables: Mutex::default() }
    }

    /// The address of the cell that holds the procedure's entry.
    pub fn entry(&self, procedure: ProcId) -> usize {
        self.entries[procedure.index()].as_ptr() as usize
    }

    pub fn code(&self, procedure: ProcId) -> usize {
        self.entries[procedure.index()].load(Acquire)
    }

    pub fn redirect(&self, procedure: ProcId, code: usize) {
        let tables = self.tables.lock().unwrap_or_else(PoisonError::into_inner);
        self.entries[procedure.index()].store(code, Release);
        for &(table, key) in tables.copies.get(&procedure).into_iter().flatten() {
            tables.storage[table][key].store(code, Release);
        }
    }

    /// The address of the code that each key of a site calls, with 0 where it has none. For a procedure
    /// pointer, `call` is the instruction whose signature the procedures must have.
    pub fn table(&self, linked: &Linked, site: SiteId, call: Option<(ProcId, u32)>) -> usize {
        let mut tables = self.tables.lock().unwrap_or_else(PoisonError::into_inner);
        let Tables { code, storage, copies, .. } = &mut *tables;
        let number = *code.entry((linked.selector(site), call)).or_insert_with(|| {
            let fits = |&callee: &ProcId| call.is_none_or(|call| has_signature(linked, callee, call));
            let cell = |key: usize| {
                let callee = linked.resolve(site, key as u32).map(ProcId).filter(fits);
                callee.inspect(|&callee| copies.entry(callee).or_default().push((storage.len(), key)));
                AtomicUsize::new(callee.map_or(0, |callee| self.code(callee)))
            };
            let table = (0..linked.key_limit(site)).map(cell).collect();
            storage.push(table);
            storage.len() - 1
        });
        storage[number].as_ptr() as usize
    }

    /// The address of each key's target, such as the guard that a type matches, with all ones where it has none.
    pub fn targets(&self, linked: &Linked, site: SiteId) -> usize {
        let mut tables = self.tables.lock().unwrap_or_else(PoisonError::into_inner);
        let table =
            || (0..linked.key_limit(site) as u32).map(|key| linked.resolve(site, key).unwrap_or(u32::MAX)).collect();
        tables.targets.entry(site).or_insert_with(table).as_ptr() as usize
    }
}

/// Whether a procedure takes and gives what the indirect call at this instruction does.
pub fn has_signature(linked: &Linked, callee: ProcId, (caller, pc): (ProcId, u32)) -> bool {
    let [callee, caller] = [callee, caller].map(|id| &linked.program.procedures[id.index()]);
    let Instr::CallIndirect { args, results, .. } = caller.code[pc as usize] else { return false };
    let classes = |list| caller.list(list).iter().map(|reg| &caller.registers[reg.index()]);
    classes(args).eq(callee.parameter_classes()) && classes(results).eq(&callee.results)
}
