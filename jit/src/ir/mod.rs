//! The SSA form: blocks with parameters, holding nodes that are their own values.

pub mod cfg;
mod compact;
mod op;
#[cfg(test)]
pub mod parse;
mod print;
pub mod ssa;
pub mod verify;

use std::ops::{Index, IndexMut};

use fvm_vm::bytecode::{BinaryOp, Class, CompareOp, Content, Operand, Position, ProcId, Program, Root, UnaryOp, Width};
use hashbrown::HashMap;
use smallvec::SmallVec;

pub use op::{Event, Failure, Mem, Op, Ty};

macro_rules! ids {
    ($($name:ident),*) => {$(
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl $name {
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids!(Value, Block, FrameId, AccessId);

pub type Args = SmallVec<[Value; 4]>;

/// The probability of an edge that the profile never saw taken.
pub const UNLIKELY: f32 = 1e-5;

#[derive(Clone, Debug)]
pub struct Node {
    pub op: Op,
    pub ty: Ty,
    pub args: Args,
    pub origin: Origin,
}

/// The instruction that a node came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Origin {
    pub frame: FrameId,
    pub pc: u32,
}

/// One call of a procedure: the one being compiled, which is frame 0, or an inlined one.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub procedure: ProcId,
    pub call: Option<Origin>,
}

/// The instruction of `origin` and those of the calls that it is inlined in, innermost first.
pub fn call_chain(frames: &[Frame], origin: Origin) -> impl Iterator<Item = (ProcId, u32)> + '_ {
    let chain = std::iter::successors(Some(origin), |origin| frames[origin.frame.index()].call);
    chain.map(|origin| (frames[origin.frame.index()].procedure, origin.pc))
}

#[derive(Clone, Debug, Default)]
pub struct BlockData {
    pub params: Vec<Value>,
    pub body: Vec<Value>,
    pub exit: Value,
    pub edges: SmallVec<[Edge; 2]>,
}

#[derive(Clone, Debug)]
pub struct Edge {
    pub target: Block,
    pub args: Vec<Value>,
    /// Relative to the block's other edges.
    pub weight: f32,
}

impl Edge {
    pub fn new(target: Block, args: Vec<Value>, weight: f32) -> Self {
        Self { target, args, weight }
    }
}

/// An alias class, seen from each of the inlined calls that it is known in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Access {
    /// Innermost call first.
    pub roots: SmallVec<[(FrameId, Root); 2]>,
    pub component: u32,
    pub content: Content,
}

/// Memory that lives as long as the call.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub size: u32,
    /// The offset in the interpreter's frame, for a local that a running loop brings with it.
    pub inherited: Option<u64>,
    /// Whether code outside the function may have kept its address.
    pub shared: bool,
}

#[derive(Default)]
pub struct Function {
    pub nodes: Vec<Node>,
    pub blocks: Vec<BlockData>,
    pub frames: Vec<Frame>,
    pub slots: Vec<Slot>,
    pub accesses: Vec<Access>,
    pub tables: Vec<Vec<u32>>,
    /// A running loop takes the interpreter's registers and frame, and returns the instruction to resume at.
    pub is_loop: bool,
    pub first_pc: u32,
    /// The parameters that are descriptors whose first stride has been tested, with that stride.
    pub dense: Vec<(Value, Value)>,
    /// The origin that new nodes get.
    pub origin: Origin,
    floating: HashMap<(Op, Ty), Value>,
    /// How many nodes it had when it was last compacted.
    compacted: usize,
}

pub const ENTRY: Block = Block(0);

impl Index<Value> for Function {
    type Output = Node;
    fn index(&self, value: Value) -> &Node {
        &self.nodes[value.index()]
    }
}

impl IndexMut<Value> for Function {
    fn index_mut(&mut self, value: Value) -> &mut Node {
        &mut self.nodes[value.index()]
    }
}

impl Index<Block> for Function {
    type Output = BlockData;
    fn index(&self, block: Block) -> &BlockData {
        &self.blocks[block.index()]
    }
}

impl IndexMut<Block> for Function {
    fn index_mut(&mut self, block: Block) -> &mut BlockData {
        &mut self.blocks[block.index()]
    }
}

impl Function {
    pub fn new(procedure: ProcId, is_loop: bool) -> Self {
        let mut function = Self { frames: vec![Frame { procedure, call: None }], is_loop, ..Self::default() };
        // Value 0 is the exit of blocks that have none yet.
        function.node(Op::Return, Ty::None, &[]);
        function.block();
        function
    }

    /// A node that is not yet in a block.
    pub fn node(&mut self, op: Op, ty: Ty, args: &[Value]) -> Value {
        self.nodes.push(Node { op, ty, args: Args::from_slice(args), origin: self.origin });
        Value(self.nodes.len() as u32 - 1)
    }

    pub fn block(&mut self) -> Block {
        self.blocks.push(BlockData::default());
        Block(self.blocks.len() as u32 - 1)
    }

    pub fn param(&mut self, block: Block, ty: Ty) -> Value {
        let value = self.node(Op::Param, ty, &[]);
        self[block].params.push(value);
        value
    }

    /// A new block with parameters like those of `model`.
    pub fn block_like(&mut self, model: Block) -> Block {
        let block = self.block();
        for param in self[model].params.clone() {
            self.param(block, self[param].ty);
        }
        block
    }

    pub fn push(&mut self, block: Block, op: Op, ty: Ty, args: &[Value]) -> Value {
        let value = self.node(op, ty, args);
        self[block].body.push(value);
        value
    }

    pub fn effect(&mut self, block: Block, op: Op, args: &[Value]) -> Value {
        self.push(block, op, Ty::None, args)
    }

    pub fn binary(&mut self, block: Block, op: BinaryOp, a: Value, b: Value) -> Value {
        self.push(block, Op::Binary(op), self[a].ty, &[a, b])
    }

    pub fn binary_with(&mut self, block: Block, op: BinaryOp, a: Value, constant: i64) -> Value {
        let constant = self.int(constant);
        self.binary(block, op, a, constant)
    }

    pub fn unary(&mut self, block: Block, op: UnaryOp, a: Value) -> Value {
        self.push(block, Op::Unary(op), op.result_class().into(), &[a])
    }

    pub fn finish(&mut self, block: Block, op: Op, args: &[Value], edges: impl IntoIterator<Item = Edge>) {
        self[block].exit = self.node(op, Ty::None, args);
        self[block].edges = edges.into_iter().collect();
    }

    pub fn jump(&mut self, from: Block, to: Block, args: Vec<Value>) {
        self.finish(from, Op::Jump, &[], [Edge::new(to, args, 1.0)]);
    }

    /// Ends `block` with a test that leaves by `otherwise` if it fails, and gives the block that follows if it holds.
    pub fn guard(&mut self, block: Block, op: CompareOp, a: Value, b: Value, otherwise: Edge) -> Block {
        let next = self.block();
        self.finish(block, Op::Branch(op), &[a, b], [Edge::new(next, Vec::new(), 1.0 - otherwise.weight), otherwise]);
        next
    }

    /// Moves the nodes from position `at`, and the exit, to a new block. `block` is left without an exit.
    pub fn split_block(&mut self, block: Block, at: usize) -> Block {
        let rest = self.block();
        self[rest].body = self[block].body.split_off(at);
        self[rest].exit = self[block].exit;
        self[rest].edges = std::mem::take(&mut self[block].edges);
        rest
    }

    /// Puts a new block on an edge.
    pub fn split_edge(&mut self, from: Block, edge: usize) -> Block {
        let middle = self.block();
        let edge = &mut self[from].edges[edge];
        let (target, args) = (std::mem::replace(&mut edge.target, middle), std::mem::take(&mut edge.args));
        self.jump(middle, target, args);
        middle
    }

    pub fn floating(&mut self, op: Op, ty: Ty) -> Value {
        if let Some(&value) = self.floating.get(&(op, ty)) {
            return value;
        }
        let value = self.node(op, ty, &[]);
        self.floating.insert((op, ty), value);
        value
    }

    pub fn constant(&mut self, ty: Ty, bits: u64) -> Value {
        self.floating(Op::Const(bits), ty)
    }

    pub fn int(&mut self, value: i64) -> Value {
        self.constant(Ty::Int, value as u64)
    }

    pub fn new_slot(&mut self, slot: Slot) -> Value {
        self.slots.push(slot);
        self.floating(Op::Slot(self.slots.len() as u32 - 1), Ty::Int)
    }

    /// The bits of a scalar constant.
    pub fn bits(&self, value: Value) -> Option<u64> {
        match self[value].op {
            Op::Const(bits) if !self[value].ty.is_vector() => Some(bits),
            _ => None,
        }
    }

    pub fn as_int(&self, value: Value) -> Option<i64> {
        self.bits(value).filter(|_| self[value].ty == Ty::Int).map(|bits| bits as i64)
    }

    /// The operands, if `value` is this operation.
    pub fn operands(&self, value: Value, op: BinaryOp) -> Option<(Value, Value)> {
        let node = &self[value];
        matches!(node.op, Op::Binary(own) if own == op)
            .then(|| (self.resolve(node.args[0]), self.resolve(node.args[1])))
    }

    /// The same, when the second operand is an integer constant.
    pub fn with_constant(&self, value: Value, op: BinaryOp) -> Option<(Value, i64)> {
        self.operands(value, op).and_then(|(a, b)| Some((a, self.as_int(b)?)))
    }

    /// `value` as something plus a constant.
    pub fn displaced(&self, value: Value) -> (Value, i64) {
        self.with_constant(value, BinaryOp::AddI64).unwrap_or((value, 0))
    }

    pub fn replace(&mut self, old: Value, new: Value) {
        debug_assert_ne!(old, self.resolve(new));
        self[old].op = Op::Alias;
        self[old].args = Args::from_slice(&[new]);
    }

    pub fn resolve(&self, mut value: Value) -> Value {
        while matches!(self[value].op, Op::Alias) {
            value = self[value].args[0];
        }
        value
    }

    /// The body and then the exit.
    pub fn nodes_of(&self, block: Block) -> impl Iterator<Item = Value> + '_ {
        self[block].body.iter().copied().chain([self[block].exit])
    }

    /// Every use in a block, including the arguments of its edges.
    pub fn uses_in(&self, block: Block) -> impl Iterator<Item = Value> + '_ {
        let passed = self[block].edges.iter().flat_map(|edge| &edge.args);
        self.nodes_of(block).flat_map(|node| &self[node].args).chain(passed).copied()
    }

    /// Rewrites every use in a block.
    pub fn map_uses(&mut self, block: Block, mut map: impl FnMut(&mut Self, Value) -> Value) {
        for place in 0..=self[block].body.len() {
            let node = self[block].body.get(place).copied().unwrap_or(self[block].exit);
            for index in 0..self[node].args.len() {
                self[node].args[index] = map(self, self[node].args[index]);
            }
        }
        for edge in 0..self[block].edges.len() {
            for index in 0..self[block].edges[edge].args.len() {
                self[block].edges[edge].args[index] = map(self, self[block].edges[edge].args[index]);
            }
        }
    }

    pub fn call_chain(&self, origin: Origin) -> impl Iterator<Item = (ProcId, u32)> + '_ {
        call_chain(&self.frames, origin)
    }

    /// The access as it is known before the calls that `left` accepts have started.
    pub fn access_outside(&mut self, id: AccessId, left: impl Fn(FrameId) -> bool) -> AccessId {
        let mut access = self.accesses[id.index()].clone();
        access.roots.retain(|(frame, root)| !left(*frame) || matches!(root, Root::Global(_)));
        if access == self.accesses[id.index()] {
            return id;
        }
        self.accesses.push(access);
        AccessId(self.accesses.len() as u32 - 1)
    }

    /// The classes of the results of the call at `origin`.
    pub fn result_classes(&self, program: &Program, origin: Origin) -> Vec<Class> {
        let procedure = &program.procedures[self.frames[origin.frame.index()].procedure.index()];
        let mut classes = Vec::new();
        { procedure.code[origin.pc as usize] }.for_each_operand(|operand| {
            if let Operand::Defs(list) = operand {
                classes = procedure.classes(*list);
            }
        });
        classes
    }

    pub fn position(&self, program: &Program, origin: Origin) -> Position {
        let positions = self.call_chain(origin).map(|(id, pc)| program.procedures[id.index()].positions[pc as usize]);
        positions.into_iter().find(|position| position.line != 0).unwrap_or_default()
    }

    /// Bounds on an integer, from the few nodes nearest to it.
    pub fn range(&self, value: Value) -> (i64, i64) {
        self.range_within(value, 4)
    }

    /// Whether the node makes or takes a vector of 512 bits.
    pub fn is_wide(&self, node: Value) -> bool {
        self[node].args.iter().chain([&node]).any(|&value| self[value].ty.bytes() == 64)
    }

    pub fn fits_i32(&self, value: Value) -> bool {
        let (low, high) = self.range(value);
        low >= i32::MIN.into() && high <= i32::MAX.into()
    }

    fn range_within(&self, value: Value, depth: u32) -> (i64, i64) {
        use BinaryOp::*;
        use UnaryOp::*;
        const ANY: (i64, i64) = (i64::MIN, i64::MAX);
        const I32: (i64, i64) = (i32::MIN as i64, i32::MAX as i64);
        let node = &self[self.resolve(value)];
        let arg = |index: usize| if depth == 0 { ANY } else { self.range_within(node.args[index], depth - 1) };
        let within_i32 = |(low, high): (i64, i64)| if low >= I32.0 && high <= I32.1 { (low, high) } else { I32 };
        let add = |a: (i64, i64), b: (i64, i64)| a.0.checked_add(b.0).zip(a.1.checked_add(b.1)).unwrap_or(ANY);
        let subtract = |a: (i64, i64), b: (i64, i64)| a.0.checked_sub(b.1).zip(a.1.checked_sub(b.0)).unwrap_or(ANY);
        match node.op {
            Op::Const(bits) => (bits as i64, bits as i64),
            Op::Base | Op::Slot(_) | Op::Allocate(Some(_)) | Op::ArenaAllocate => (1 << 20, 1 << 56),
            Op::Compare(_) | Op::Extends | Op::IsAllocation => (0, 1),
            Op::Load(Mem { width: Width::U8, .. }) => (0, 255),
            Op::Load(Mem { width: Width::I8, .. }) | Op::Unary(Narrow8) => (-128, 127),
            Op::Load(Mem { width: Width::I16, .. }) | Op::Unary(Narrow16) => (-32768, 32767),
            Op::Load(Mem { width: Width::I32, .. }) | Op::SelectGuard(_) => I32,
            Op::Unary(PopCount | LeadingZeros | TrailingZeros) => (0, 64),
            Op::Unary(Narrow32) => within_i32(arg(0)),
            Op::Move => arg(0),
            Op::Unary(NegI32 | AbsI32 | F32ToI32 | F64ToI32 | F32ToBits) => I32,
            Op::Binary(AddI64) => add(arg(0), arg(1)),
            Op::Binary(SubI64) => subtract(arg(0), arg(1)),
            Op::Binary(AddI32) => within_i32(add(arg(0), arg(1))),
            Op::Binary(SubI32) => within_i32(subtract(arg(0), arg(1))),
            Op::Binary(MulI64) => match (arg(0), self.as_int(node.args[1])) {
                (a, Some(factor @ 0..)) => a.0.checked_mul(factor).zip(a.1.checked_mul(factor)).unwrap_or(ANY),
                _ => ANY,
            },
            Op::Binary(op @ (MinI32 | MinI64 | MaxI32 | MaxI64)) => {
                let narrow = matches!(op, MinI32 | MaxI32);
                let [a, b] = [0, 1].map(|index| if narrow { within_i32(arg(index)) } else { arg(index) });
                if matches!(op, MinI32 | MinI64) { (a.0.min(b.0), a.1.min(b.1)) } else { (a.0.max(b.0), a.1.max(b.1)) }
            }
            Op::Binary(MulI32 | DivI32 | RemI32 | ShlI32 | ShrI32 | SarI32) => I32,
            Op::Binary(op @ (And | Or | Xor)) => match (arg(0), arg(1)) {
                ((0.., a), (0.., b)) if op == And => (0, a.min(b)),
                ((0.., high), _) | (_, (0.., high)) if op == And => (0, high),
                ((0.., a), (0.., b)) => (0, (u64::MAX >> (a | b | 1).leading_zeros()) as i64),
                (a, b) if within_i32(a) == a && within_i32(b) == b => I32,
                _ => ANY,
            },
            Op::Select => {
                let (a, b) = (arg(1), arg(2));
                (a.0.min(b.0), a.1.max(b.1))
            }
            _ => ANY,
        }
    }
}
