//! The call stacks that a profile has seen, in a form that a signal handler can add to.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::Tier;
use crate::bytecode::{Instr, ProcId, Program};

const MAX_DEPTH: usize = 192;
/// A node's key is the number of its parent, its procedure and its instruction, in so many bits each.
const NODE_BITS: u32 = 18;
const PROCEDURE_BITS: u32 = 22;
const PC_BITS: u32 = 24;
/// The procedure of a leaf, whose instruction stands for a tier.
const LEAF: u32 = (1 << PROCEDURE_BITS) - 1;
const MAX_PROBES: usize = 64;

/// The instructions in progress at one moment, innermost first.
pub struct Trail<'a> {
    pub program: &'a Program,
    steps: [(ProcId, u32); MAX_DEPTH],
    pub depth: usize,
    tier: Tier,
}

impl<'a> Trail<'a> {
    pub(super) fn new(program: &'a Program) -> Self {
        Self { program, steps: [Default::default(); MAX_DEPTH], depth: 0, tier: Tier::Interpreter }
    }

    pub fn is_full(&self) -> bool {
        self.depth == MAX_DEPTH
    }

    pub fn is_call(&self, (procedure, pc): (ProcId, u32)) -> bool {
        let instr = self.program.procedures[procedure.index()].code.get(pc as usize);
        matches!(instr, Some(Instr::Call { .. } | Instr::CallBound { .. } | Instr::CallIndirect { .. }))
    }

    /// A call that has handed its loop to a higher tier is in the trail already.
    pub fn push(&mut self, step: (ProcId, u32), tier: Tier) {
        match self.depth.checked_sub(1) {
            None => self.tier = tier,
            Some(last) if self.is_full() || (self.steps[last].0 == step.0 && !self.is_call(step)) => return,
            Some(_) => {}
        }
        self.steps[self.depth] = step;
        self.depth += 1;
    }
}

/// The time spent with one call stack.
#[derive(Clone, Debug)]
pub struct Sample {
    /// Procedures and their instructions, innermost first. The outer ones of a deep recursion are missing.
    pub steps: Vec<(ProcId, u32)>,
    pub tier: Tier,
    pub time: Duration,
    pub count: u64,
}

#[derive(Default)]
struct Node {
    key: AtomicU64,
    nanoseconds: AtomicU64,
    count: AtomicU64,
}

/// A tree of calls in a hash table of fixed size, so that it needs no lock and a long run no more memory. Node 0 is the root.
pub struct Samples {
    pub(super) period: Duration,
    nodes: Box<[Node]>,
}

impl Samples {
    pub fn new(period: Duration) -> Self {
        Self { period, nodes: (0..1 << NODE_BITS).map(|_| Node::default()).collect() }
    }

    fn child(&self, parent: usize, procedure: u32, pc: u32) -> Option<usize> {
        let key = ((parent as u64) << PROCEDURE_BITS | u64::from(procedure.min(LEAF))) << PC_BITS
            | (u64::from(pc + 1) % (1 << PC_BITS));
        let first = (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - NODE_BITS)) as usize;
        let claims = |&node: &usize| {
            node != 0
                && self.nodes[node]
                    .key
                    .compare_exchange(0, key, Relaxed, Relaxed)
                    .err()
                    .is_none_or(|found| found == key)
        };
        (first..first + MAX_PROBES).map(|node| node % self.nodes.len()).find(claims)
    }

    pub(super) fn add(&self, trail: &Trail, nanoseconds: u64) {
        let leaf_of = |steps: &[(ProcId, u32)]| {
            let parent = steps.iter().rev().try_fold(0, |parent, step| self.child(parent, step.0.0, step.1))?;
            self.child(parent, LEAF, trail.tier as u32)
        };
        // A recursion that branches has more stacks than any table holds, so each instruction is kept once.
        let (mut distinct, mut depth) = ([Default::default(); MAX_DEPTH], 0);
        for step in &trail.steps[..trail.depth] {
            if !distinct[..depth].contains(step) {
                distinct[depth] = *step;
                depth += 1;
            }
        }
        if depth > 0
            && let Some(leaf) = leaf_of(&distinct[..depth])
        {
            self.nodes[leaf].nanoseconds.fetch_add(nanoseconds, Relaxed);
            self.nodes[leaf].count.fetch_add(1, Relaxed);
        }
    }

    pub fn all(&self) -> Vec<Sample> {
        let parts = |node: &Node| {
            let key = node.key.load(Relaxed);
            (
                (key >> (PROCEDURE_BITS + PC_BITS)) as usize,
                ProcId((key >> PC_BITS) as u32 & LEAF),
                (key as u32 % (1 << PC_BITS)).saturating_sub(1),
            )
        };
        let sample = |leaf: &Node| {
            let outwards = std::iter::successors(Some(parts(leaf)), |&(parent, ..)| {
                (parent != 0).then(|| parts(&self.nodes[parent]))
            });
            let tier = [Tier::Quick, Tier::Optimized].into_iter().find(|&tier| tier as u32 == parts(leaf).2);
            Sample {
                steps: outwards.skip(1).map(|(_, procedure, pc)| (procedure, pc)).collect(),
                tier: tier.unwrap_or(Tier::Interpreter),
                time: Duration::from_nanos(leaf.nanoseconds.load(Relaxed)),
                count: leaf.count.load(Relaxed),
            }
        };
        self.nodes.iter().filter(|node| node.count.load(Relaxed) != 0).map(sample).collect()
    }
}
