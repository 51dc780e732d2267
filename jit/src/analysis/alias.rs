//! Whether two accesses can touch the same memory, by their addresses and then by Fortran's rules.

use std::cell::RefCell;

use fvm_vm::bytecode::{BinaryOp, Content, Root};
use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use crate::ir::cfg::Cfg;
use crate::ir::{Access, AccessId, Block, ENTRY, FrameId, Function, Mem, Op, Value};

impl Access {
    /// Roots are compared within the calls that `in_scope` accepts: both accesses must belong to one run of each.
    fn is_disjoint(&self, other: &Self, in_scope: impl Fn(FrameId) -> bool) -> bool {
        let by_content = self.content != other.content && self.content != Content::Any && other.content != Content::Any;
        let by_component = self.component != other.component && self.component != 0 && other.component != 0;
        let by_roots =
            |&(frame, root): &(FrameId, Root), &(other_frame, other_root): &(FrameId, Root)| match (root, other_root) {
                (Root::Global(_), Root::Global(_) | Root::Local(_)) | (Root::Local(_), Root::Global(_)) => {
                    root != other_root
                }
                // A pointer may point at a variable that was passed to a dummy with TARGET.
                (Root::Target, Root::Local(_) | Root::Global(_)) | (Root::Local(_) | Root::Global(_), Root::Target) => {
                    false
                }
                _ => frame == other_frame && root != other_root && in_scope(frame),
            };
        by_content
            || by_component
            || self.roots.iter().any(|one| other.roots.iter().any(|another| by_roots(one, another)))
    }
}

/// The bytes that an access touches.
#[derive(Clone, Copy, Debug)]
pub struct Location {
    pub address: Value,
    pub offset: i64,
    /// `None` for an unknown number.
    pub bytes: Option<i64>,
    pub access: AccessId,
}

impl Location {
    pub fn of(f: &Function, address: Value, mem: Mem) -> Self {
        let (address, offset) = f.displaced(f.resolve(address));
        Self {
            address,
            offset: offset.wrapping_add(mem.offset.into()),
            bytes: Some(mem.width.bytes().into()),
            access: mem.access,
        }
    }

    /// What a load or store touches, be it a scalar or a vector.
    pub fn accessed_by(f: &Function, node: Value) -> Option<Self> {
        let (mem, ty) = match f[node].op {
            Op::Load(mem) => (mem, f[node].ty),
            Op::Store(mem) => (mem, f[f[node].args[1]].ty),
            _ => return None,
        };
        let at = Self::of(f, f[node].args[0], mem);
        Some(Self { bytes: if ty.is_vector() { Some(ty.bytes().into()) } else { at.bytes }, ..at })
    }

    /// What a store, a copy or a fill writes.
    pub fn written_by(f: &Function, node: Value) -> Option<Self> {
        let args = &f[node].args;
        match f[node].op {
            Op::Store(_) => Self::accessed_by(f, node),
            Op::Copy(access, _) | Op::Fill(access) => {
                let (address, offset) = f.displaced(f.resolve(args[0]));
                Some(Self { address, offset, bytes: f.as_int(args[2]), access })
            }
            _ => None,
        }
    }
}

/// The terms of an address that could be the pointer in it.
type Pointers = SmallVec<[Value; 4]>;

/// Whether the value is the address of memory that nothing else in the function starts out with.
fn is_object(op: Op) -> bool {
    matches!(op, Op::Base | Op::Slot(_) | Op::Allocate(_) | Op::ArenaAllocate)
}

pub struct Aliases {
    /// For each object, whether its address is used other than to load and store.
    escaped: Vec<bool>,
    /// The parameters that add up a distance from the start of something, and so are no pointers.
    distances: HashSet<Value>,
    sums: RefCell<HashMap<Value, Pointers>>,
}

impl Aliases {
    pub fn new(f: &Function, cfg: &Cfg) -> Self {
        let mut escaped: Vec<bool> = (f.nodes.iter())
            .map(|node| node.op == Op::Base || matches!(node.op, Op::Slot(slot) if f.slots[slot as usize].shared))
            .collect();
        // The object that each sum is derived from.
        let mut source: Vec<Option<Value>> =
            (0..).zip(&f.nodes).map(|(id, node)| is_object(node.op).then_some(Value(id))).collect();
        for &block in &cfg.order {
            for node in f.nodes_of(block) {
                let args = &f[node].args;
                let harmless = match f[node].op {
                    Op::Binary(BinaryOp::AddI64)
                        if source[args[0].index()].is_none() || source[args[1].index()].is_none() =>
                    {
                        source[node.index()] = source[args[0].index()].or(source[args[1].index()]);
                        2
                    }
                    Op::Load(_) | Op::Store(_) | Op::Fill(_) | Op::Free(_) => 1,
                    Op::Copy(..) => 2,
                    Op::Compare(_) | Op::Branch(_) | Op::Check(..) | Op::Span => args.len(),
                    _ => 0,
                };
                args[harmless..]
                    .iter()
                    .filter_map(|arg| source[arg.index()])
                    .for_each(|object| escaped[object.index()] = true);
            }
            let passed = f[block].edges.iter().flat_map(|edge| &edge.args);
            passed.filter_map(|arg| source[arg.index()]).for_each(|object| escaped[object.index()] = true);
        }
        let mut distances = HashSet::new();
        for &block in &cfg.order[1..] {
            for (index, &param) in f[block].params.iter().enumerate() {
                let is_distance = |&(pred, edge): &(Block, u32)| {
                    let arg = f[pred].edges[edge as usize].args[index];
                    let advances =
                        f.operands(arg, BinaryOp::AddI64).is_some_and(|(a, b)| a == param && f.bits(b).is_some());
                    advances || f.as_int(arg) == Some(0) || f[arg].op == Op::Binary(BinaryOp::MulI64)
                };
                distances.extend(cfg.preds[block.index()].iter().all(is_distance).then_some(param));
            }
        }
        Self { escaped, distances, sums: RefCell::default() }
    }

    fn pointers(&self, f: &Function, address: Value) -> Pointers {
        match f[address].op {
            Op::Binary(BinaryOp::AddI64) => {
                self.sums.borrow_mut().entry(address).or_insert_with(|| self.find_pointers(f, address)).clone()
            }
            _ => self.find_pointers(f, address),
        }
    }

    fn find_pointers(&self, f: &Function, address: Value) -> Pointers {
        let mut found = Pointers::new();
        let mut work = Pointers::from_slice(&[f.resolve(address)]);
        while let Some(value) = work.pop() {
            match f.operands(value, BinaryOp::AddI64) {
                Some((a, b)) if found.len() + work.len() < 16 => work.extend([a, b]),
                _ if matches!(f[value].op, Op::Const(_) | Op::Binary(BinaryOp::MulI64))
                    || self.distances.contains(&value) => {}
                _ => found.push(value),
            }
        }
        found
    }

    /// Whether the address is in an object that no call and no other address can reach.
    pub fn is_private(&self, f: &Function, address: Value) -> bool {
        self.pointers(f, address).iter().any(|&term| self.is_private_object(f, term))
    }

    fn is_private_object(&self, f: &Function, value: Value) -> bool {
        is_object(f[value].op) && self.escaped.get(value.index()) == Some(&false)
    }

    pub fn may_overlap(&self, f: &Function, a: Location, b: Location, in_scope: impl Fn(FrameId) -> bool) -> bool {
        if a.address == b.address {
            let ends_before =
                |a: Location, b: Location| a.bytes.is_some_and(|bytes| a.offset.saturating_add(bytes) <= b.offset);
            let apart = ends_before(a, b) || ends_before(b, a);
            if apart || (a.bytes.is_some() && b.bytes.is_some()) {
                return !apart;
            }
        }
        self.may_share_object(f, a, b, in_scope)
    }

    /// Like [`Aliases::may_overlap`], but for any values of the subscripts in the two addresses.
    pub fn may_share_object(&self, f: &Function, a: Location, b: Location, in_scope: impl Fn(FrameId) -> bool) -> bool {
        let (one, other) = (&f.accesses[a.access.index()], &f.accesses[b.access.index()]);
        let (a_terms, b_terms) = (self.pointers(f, a.address), self.pointers(f, b.address));
        // One pointer can have two roots, before and after MOVE_ALLOC, so its classes count only by component.
        if a_terms.iter().any(|term| f[*term].op != Op::Base && b_terms.contains(term)) {
            return one.component == other.component || one.component == 0 || other.component == 0;
        }
        let object = |terms: &Pointers| terms.iter().copied().find(|&term| is_object(f[term].op));
        let apart = match (object(&a_terms), object(&b_terms)) {
            (Some(a), Some(b)) => a != b,
            (Some(object), None) => self.is_beyond(f, object, &b_terms),
            (None, Some(object)) => self.is_beyond(f, object, &a_terms),
            (None, None) => false,
        };
        !apart && !one.is_disjoint(other, in_scope)
    }

    /// Whether an address with these terms cannot be in `object`.
    fn is_beyond(&self, f: &Function, object: Value, terms: &Pointers) -> bool {
        let from_caller =
            !f.is_loop && f[object].op != Op::Base && terms.iter().all(|term| f[ENTRY].params.contains(term));
        from_caller || self.is_private_object(f, object)
    }
}
