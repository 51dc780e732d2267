//! Value numbering, with folding and with what dominating branches and checks have established.

use fvm_vm::Linked;
use fvm_vm::bytecode::{CompareOp, ProcId, Width, layout};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::cleanup;
use crate::analysis::compare::{decide, negated};
use crate::ir::cfg::Cfg;
use crate::ir::*;

/// Entries that hold in a block and in all that it dominates.
type Scoped<K, V> = HashMap<K, SmallVec<[(Block, V); 1]>>;

pub(super) struct Simplifier<'a> {
    pub f: &'a mut Function,
    pub linked: &'a Linked,
    /// The program may change the rounding mode.
    pub modes_vary: bool,
    cfg: &'a Cfg,
    block: Block,
    body: Vec<Value>,
    numbered: Scoped<(Op, Ty, Args), Value>,
    truths: Scoped<(CompareOp, Value, Value), ()>,
    constants: Scoped<Value, Value>,
    /// Whether another round may find more.
    reshaped: bool,
}

pub fn run(f: &mut Function, linked: &Linked, modes_vary: bool) {
    cleanup::run(f);
    for _ in 0..4 {
        let cfg = Cfg::new(f);
        let mut simplifier = Simplifier {
            numbered: HashMap::with_capacity(cfg.nodes(f).count()),
            f,
            linked,
            modes_vary,
            cfg: &cfg,
            block: ENTRY,
            body: Vec::new(),
            truths: HashMap::new(),
            constants: HashMap::new(),
            reshaped: false,
        };
        simplifier.blocks();
        let reshaped = simplifier.reshaped;
        cleanup::run(f);
        if !reshaped {
            break;
        }
    }
}

impl Simplifier<'_> {
    fn find<K: Eq + std::hash::Hash, V: Copy>(&self, table: &Scoped<K, V>, key: &K) -> Option<V> {
        let entries = table.get(key)?.iter().rev().take(16);
        entries.into_iter().find(|(block, _)| self.cfg.dominates(*block, self.block)).map(|&(_, value)| value)
    }

    fn blocks(&mut self) {
        let cfg = self.cfg;
        // The edges not found dead that lead to each block from those before it.
        let mut entrances: Vec<SmallVec<[(Block, usize); 2]>> = vec![SmallVec::new(); self.f.blocks.len()];
        let is_reducible = |&block: &Block| {
            cfg.preds[block.index()]
                .iter()
                .all(|&(pred, _)| !cfg.is_retreating(pred, block) || cfg.dominates(block, pred))
        };
        let reducible = cfg.order.iter().all(is_reducible);
        for &block in &cfg.order {
            self.block = block;
            let is_header = cfg.preds[block.index()].iter().any(|&(pred, _)| cfg.is_retreating(pred, block));
            match entrances[block.index()][..] {
                [] if block != ENTRY && reducible => continue,
                [(pred, edge)] if !is_header => self.enter_from(pred, edge),
                _ => {}
            }
            for node in std::mem::take(&mut self.f[block].body) {
                self.node(node);
            }
            self.exit();
            self.f[block].body = std::mem::take(&mut self.body);
            for (index, edge) in self.f[block].edges.iter().enumerate() {
                entrances[edge.target.index()].push((block, index));
            }
        }
    }

    /// Learns from the only edge into the current block.
    fn enter_from(&mut self, pred: Block, edge: usize) {
        for (param, arg) in self.f[self.block].params.clone().into_iter().zip(self.f[pred].edges[edge].args.clone()) {
            self.f.replace(param, arg);
        }
        let Node { op, args, .. } = self.f[self.f[pred].exit].clone();
        match op {
            Op::Branch(op) if edge == 0 => self.assume(op, args[0], args[1]),
            Op::Branch(op) => {
                let (op, a, b) = negated(op, args[0], args[1]);
                self.assume(op, a, b);
            }
            Op::Switch(table) => {
                let table = &self.f.tables[table as usize];
                let mut cases = (0..table.len()).filter(|&case| table[case] as usize == edge);
                if let (Some(case), None) = (cases.next().filter(|&case| case + 1 < table.len()), cases.next()) {
                    let case = self.f.int(case as i64);
                    self.assume(CompareOp::EqInt, args[0], case);
                }
            }
            _ => {}
        }
    }

    fn assume(&mut self, op: CompareOp, a: Value, b: Value) {
        use CompareOp::*;
        let implied: &[_] = match op {
            LtInt => &[(LtInt, a, b), (LeInt, a, b), (NeInt, a, b), (NeInt, b, a)],
            EqInt | NeInt => &[(op, a, b), (op, b, a)],
            _ => &[(op, a, b)],
        };
        for &truth in implied {
            self.truths.entry(truth).or_default().push((self.block, ()));
        }
        if op == EqInt && self.f.bits(a).is_some() != self.f.bits(b).is_some() {
            let (variable, constant) = if self.f.bits(a).is_some() { (b, a) } else { (a, b) };
            self.constants.entry(variable).or_default().push((self.block, constant));
        }
    }

    /// The outcome of a scalar comparison, if it is certain here.
    pub fn decide(&self, op: CompareOp, a: Value, b: Value) -> Option<bool> {
        decide(self.f, op, a, b)
            .or_else(|| self.find(&self.truths, &(op, a, b)).map(|()| true))
            .or_else(|| self.find(&self.truths, &negated(op, a, b)).map(|()| false))
    }

    fn update_args(&mut self, node: Value) {
        self.f.origin = self.f[node].origin;
        for index in 0..self.f[node].args.len() {
            let arg = self.f.resolve(self.f[node].args[index]);
            self.f[node].args[index] = self.find(&self.constants, &arg).unwrap_or(arg);
        }
    }

    /// The simplest value for a pure operation. It reuses `node` if it needs one.
    fn number(&mut self, op: Op, ty: Ty, mut args: Args, node: Option<Value>) -> Value {
        if let Some(value) = self.fold(op, ty, &mut args) {
            return value;
        }
        let key = (op, ty, args);
        if let Some(value) = self.find(&self.numbered, &key) {
            return value;
        }
        let value = node.unwrap_or_else(|| self.f.node(op, ty, &[]));
        self.f[value].args.clone_from(&key.2);
        self.body.push(value);
        self.numbered.entry(key).or_default().push((self.block, value));
        value
    }

    pub fn make(&mut self, op: Op, ty: Ty, args: &[Value]) -> Value {
        self.number(op, ty, Args::from_slice(args), None)
    }

    fn node(&mut self, node: Value) {
        self.update_args(node);
        let Node { op, ty, args, .. } = self.f[node].clone();
        match op {
            _ if op.is_pure() => {
                let value = self.number(op, ty, args, Some(node));
                if value != node {
                    self.f.replace(node, value);
                }
                return;
            }
            Op::Alias => return,
            Op::Check(op, _) if self.decide(op, args[0], args[1]) == Some(true) => return,
            Op::Check(op, _) => self.assume(op, args[0], args[1]),
            // A callee that is passed the same descriptor finds the same stride in it.
            Op::Load(Mem { width: Width::I64, offset, .. })
                if offset == layout::stride(0) as i32
                    && self.f.origin.frame != FrameId(0)
                    && let Some(&(_, stride)) = self.f.dense.iter().find(|dense| dense.0 == args[0]) =>
            {
                return self.f.replace(node, stride);
            }
            Op::Load(_) | Op::Store(_) => {
                self.fold_access(node);
                if let Some(constant) = self.constant_loaded_by(node) {
                    return self.f.replace(node, constant);
                }
            }
            Op::Copy(..) | Op::Fill(_) if self.f.as_int(args[2]) == Some(0) => return,
            Op::CallBound { site, .. } => {
                if let Some(callee) = self.f.bits(args[0]).and_then(|tag| self.linked.resolve(site, tag as u32)) {
                    self.f[node].op = Op::Call(ProcId(callee));
                    self.f[node].args.remove(0);
                }
            }
            Op::CallIndirect { .. } => {
                let callee = self.f.bits(args[0]).and_then(layout::procedure_of_value);
                if let Some(callee) = callee.filter(|&callee| matches_call(self.linked, self.f, callee, node)) {
                    self.f[node].op = Op::Call(callee);
                }
            }
            _ => {}
        }
        self.body.push(node);
    }

    fn exit(&mut self) {
        let (block, exit) = (self.block, self.f[self.block].exit);
        self.update_args(exit);
        let args = self.f[exit].args.clone();
        let taken = match self.f[exit].op {
            Op::Branch(op) => {
                let (op, a, b) = self.innermost_comparison(op, args[0], args[1]);
                (self.f[exit].op, self.f[exit].args) = (Op::Branch(op), Args::from_slice(&[a, b]));
                self.decide(op, a, b).map(|holds| usize::from(!holds))
            }
            Op::Switch(table) => {
                let table = &self.f.tables[table as usize];
                let case = if self.f[block].edges.len() == 1 { Some(0) } else { self.f.bits(args[0]) };
                case.map(|case| table[case.min(table.len() as u64 - 1) as usize] as usize)
            }
            _ => None,
        };
        if let Some(taken) = taken {
            let edge = self.f[block].edges.swap_remove(taken);
            self.f.jump(block, edge.target, edge.args);
            self.reshaped = true;
        }
    }
}

/// Whether `callee` takes and gives what an indirect call does.
pub fn matches_call(linked: &Linked, f: &Function, callee: ProcId, call: Value) -> bool {
    linked.program.procedures.get(callee.index()).is_some_and(|callee| {
        let parameters = callee.parameter_classes().iter().map(|&class| Ty::from(class));
        parameters.eq(f[call].args.iter().map(|&arg| f[arg].ty))
            && callee.results == f.result_classes(&linked.program, f[call].origin)
    })
}
