//! The instruction set. The enum, its operand walk, the verifier's operand checks and the
//! disassembler all come from the one list below.

use super::*;

/// A field of an instruction, by its role.
#[derive(Debug)]
pub enum Operand<'a> {
    Def(&'a mut Reg),
    Use(&'a mut Reg),
    /// Read, then written.
    Update(&'a mut Reg),
    Defs(&'a mut ListId),
    Uses(&'a mut ListId),
    Target(&'a mut Target),
    Table(&'a mut TableId),
    Constant(&'a mut ConstId),
    Alias(&'a mut AliasId),
    Check(&'a mut CheckId),
    Element(&'a mut ElementId),
    Procedure(&'a mut ProcId),
    Native(&'a mut NativeId),
    Foreign(&'a mut ForeignId),
    Site(&'a mut SiteId),
    Number(&'a mut u32),
    Width(&'a mut Width),
    Unary(&'a mut UnaryOp),
    Binary(&'a mut BinaryOp),
    Compare(&'a mut CompareOp),
}

#[rustfmt::skip]
macro_rules! field {
    (Def) => { Reg }; (Use) => { Reg }; (Update) => { Reg }; (Defs) => { ListId }; (Uses) => { ListId };
    (Target) => { Target }; (Table) => { TableId }; (Constant) => { ConstId }; (Alias) => { AliasId };
    (Check) => { CheckId }; (Element) => { ElementId }; (Procedure) => { ProcId }; (Native) => { NativeId };
    (Foreign) => { ForeignId }; (Site) => { SiteId }; (Number) => { u32 }; (Width) => { Width };
    (Unary) => { UnaryOp }; (Binary) => { BinaryOp }; (Compare) => { CompareOp };
}

macro_rules! opcodes {
    ($($(#[$doc:meta])* $name:ident { $($field:ident: $role:ident),* },)*) => {
        /// An instruction reads all its operands before it writes any.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Instr {
            $($(#[$doc])* $name { $($field: field!($role)),* },)*
        }

        impl Instr {
            pub fn name(&self) -> &'static str {
                match self { $(Self::$name { .. } => stringify!($name),)* }
            }

            /// Visits the fields in the order of the list.
            #[inline]
            pub fn for_each_operand(&mut self, mut visit: impl FnMut(Operand<'_>)) {
                match self {
                    $(Self::$name { $($field),* } => { $(visit(Operand::$role($field));)* })*
                }
            }
        }
    };
}

opcodes! {
    /// `dst = src`.
    Move { dst: Def, src: Use },
    /// `dst = constant`.
    Const { dst: Def, constant: Constant },
    /// `dst = op a`.
    Unary { op: Unary, dst: Def, a: Use },
    /// `dst = a op b`.
    Binary { op: Binary, dst: Def, a: Use, b: Use },
    /// `dst` = 1 if `a op b`, else 0.
    Compare { op: Compare, dst: Def, a: Use, b: Use },
    /// `dst = a` if `condition` is not 0, else `b`.
    Select { dst: Def, condition: Use, a: Use, b: Use },

    Jump { target: Target },
    /// Jumps if `a op b`.
    Branch { op: Compare, a: Use, b: Use, target: Target },
    /// Jumps to entry `value` of the table, or to its last entry when there is no such one.
    Switch { value: Use, table: Table },
    /// Ends an iteration of a counted loop: `counter += step` and `remaining -= 1`, in 64 bits, then
    /// jumps back to `body` if `remaining > 0`. Nothing else in the loop writes `step` or `remaining`.
    LoopNext { counter: Update, step: Use, remaining: Update, body: Target },
    /// Jumps to the table entry of the site's first guard that `tag` matches, or to the last entry.
    SelectType { tag: Use, site: Site, table: Table },
    Return { values: Uses },

    /// Stops the program unless `a op b`. The message's values are `a` and `b`.
    Check { op: Compare, a: Use, b: Use, check: Check },
    /// Stops the program.
    Fail { values: Uses, check: Check },

    /// `dst = memory[address + offset]`. The offset is below 65,536 and nothing need be aligned.
    Load { width: Width, dst: Def, address: Use, offset: Number, alias: Alias },
    /// `memory[address + offset] = value`.
    Store { width: Width, value: Use, address: Use, offset: Number, alias: Alias },
    /// Copies `bytes` bytes. The two ranges may overlap.
    Copy { to: Use, from: Use, bytes: Use, to_alias: Alias, from_alias: Alias },
    /// Sets `bytes` bytes to the low byte of `value`.
    Fill { to: Use, value: Use, bytes: Use, alias: Alias },

    /// `dst = base + index * stride`.
    Step { dst: Def, base: Use, index: Use, stride: Use },
    /// `dst = base + (index - lower) * stride`, and stops the program unless `index - lower < extent`,
    /// unsigned. The message's values are the index, the lower bound and the upper bound.
    Index { dst: Def, base: Use, index: Use, lower: Use, extent: Use, stride: Use, check: Check },
    /// `dst` = the address of an element of the array whose descriptor is in memory: an `Index` for each subscript.
    Element { dst: Def, descriptor: Use, subscripts: Uses, access: Element },

    /// Arguments and results match the procedure's in number and class.
    Call { procedure: Procedure, args: Uses, results: Defs },
    /// Calls the site's slot of the type in `tag`. A missing slot, or one whose parameters and results
    /// do not match, is a run-time error.
    CallBound { tag: Use, site: Site, args: Uses, results: Defs },
    /// Calls the procedure value that is the first argument. Old programs rely on mismatches: missing
    /// arguments and results are 0, extra ones are dropped, and bits pass between classes unchanged.
    CallIndirect { site: Site, args: Uses, results: Defs },
    /// The arguments are those that the native declares. Results may be left off the end.
    CallNative { native: Native, args: Uses, results: Defs },
    CallForeign { function: Foreign, args: Uses, results: Defs },

    /// `dst` = a new heap object, aligned to 16, with undefined contents. `bytes` is unsigned and may be 0.
    /// When memory runs out it stops the program; the message's value is `bytes`.
    Allocate { dst: Def, bytes: Use, check: Check },
    /// The same, but `dst` is 0 when memory runs out.
    TryAllocate { dst: Def, bytes: Use },
    /// Frees a heap object, and stops the program if `address` is not that of a live one.
    Free { address: Use, check: Check },
    /// `dst` = 1 if `Free` would accept `address`, else 0.
    IsAllocation { dst: Def, address: Use },
    /// `dst` = the top of the arena of temporaries. A procedure releases all it took before it returns.
    ArenaMark { dst: Def },
    /// `dst` = undefined arena memory, aligned to 16. Running out stops the program.
    ArenaAllocate { dst: Def, bytes: Use },
    /// Gives back the arena memory taken since `mark`.
    ArenaRelease { mark: Use },
    /// `dst` = what to add to an address in [`Program::thread_data`] to reach this thread's copy.
    ThreadOffset { dst: Def },

    /// `dst` = the tag of the type in `family` with these `fields`: its size, then its LEN values.
    /// Equal fields give equal tags.
    TypeInstance { dst: Def, family: Use, fields: Uses },
    /// `dst` = a field of the type in `tag`, as above. Every type has a size; a missing field is 0.
    TypeField { dst: Def, tag: Use, field: Number },
    /// `dst` = 1 if the type in `tag` is or extends the type in `ancestor`, else 0.
    Extends { dst: Def, tag: Use, ancestor: Use },
}

impl Instr {
    /// Whether the next instruction can follow this one.
    pub fn falls_through(&self) -> bool {
        use Instr::*;
        !matches!(self, Jump { .. } | Switch { .. } | SelectType { .. } | Return { .. } | Fail { .. })
    }
}

const _: () = assert!(size_of::<Instr>() <= 16);
