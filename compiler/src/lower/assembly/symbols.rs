//! The variables and COMMON blocks that a library may have too, with every use of their addresses.

use fvm_vm::bytecode::{self as bc, ConstId, DataSymbol, Flow};
use hashbrown::HashMap;

use crate::lower::builder::Symbol;
use crate::lower::plan::Plan;
use crate::lower::plan::native::{described, is_bare_pointer};
use crate::typed::Indirection;

#[derive(Default)]
pub(super) struct DataSymbols {
    pub list: Vec<DataSymbol>,
    /// Their places in the list, by their offsets in static data.
    places: HashMap<u64, usize>,
}

impl DataSymbols {
    /// Notes that a constant of a procedure is an address in `symbol`, which lies at `offset`.
    pub fn add_use(
        &mut self,
        plan: &Plan,
        symbol: &Symbol,
        offset: u64,
        user: (bc::ProcId, ConstId),
        at: bc::Position,
    ) {
        self.add(plan, symbol, offset, at).into_iter().for_each(|data| data.uses.push(user));
    }

    pub fn add(&mut self, plan: &Plan, symbol: &Symbol, offset: u64, at: bc::Position) -> Option<&mut DataSymbol> {
        let symbols = &plan.program.symbols;
        let (name, size, imported) = match *symbol {
            Symbol::Block(id) => (symbols.blocks.get(&id), plan.program[id].size, None),
            Symbol::Variable { id, bytes } => (symbols.variables.get(&id), bytes, symbols.imported.get(&id)),
            _ => return None,
        };
        let name = name?;
        let place = *self.places.entry(offset).or_insert_with(|| {
            let declaration = imported.map(|&id| &plan.program[id].declaration);
            let held = declaration.filter(|it| it.indirection != Indirection::None && !is_bare_pointer(it));
            let mirror = held.map(|it| described(plan.program, it, false, Flow::InOut));
            let (symbol, is_needed_at) = (name.clone(), imported.map(|_| at));
            self.list.push(DataSymbol { symbol, offset, size, uses: Vec::new(), is_needed_at, mirror });
            self.list.len() - 1
        });
        Some(&mut self.list[place])
    }
}
