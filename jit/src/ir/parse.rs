//! Reads the SSA form from text like that which it prints, for the tests of passes.
//!
//! A parameter that is no integer has its type after a colon, and an edge may have its weight after it. A load or store
//! may end in `@N`, and then touches only the Nth dummy argument. `slotN` has 64 bytes.

use fvm_vm::bytecode::{BinaryOp, CheckId, CompareOp, Content, ProcId, Root, UnaryOp, Width};
use hashbrown::HashMap;

use super::*;

fn named<T: Copy + std::fmt::Debug>(all: &[T], name: &str) -> Option<T> {
    all.iter().copied().find(|it| format!("{it:?}") == name)
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim).filter(|word| !word.is_empty())
}

struct Reader<'t> {
    f: Function,
    values: HashMap<&'t str, Value>,
    blocks: HashMap<&'t str, Block>,
}

impl<'t> Reader<'t> {
    fn value(&mut self, word: &'t str) -> Value {
        match (word.parse::<i64>(), word.parse::<f64>()) {
            (Ok(integer), _) => self.f.int(integer),
            (_, Ok(real)) => self.f.constant(Ty::F64, real.to_bits()),
            _ if word == "base" => self.f.floating(Op::Base, Ty::Int),
            _ if word.starts_with("slot") => *self
                .values
                .entry(word)
                .or_insert_with(|| self.f.new_slot(Slot { size: 64, inherited: None, shared: false })),
            _ => *self.values.get(word).unwrap_or_else(|| panic!("{word} is not defined yet")),
        }
    }

    fn list(&mut self, text: &'t str) -> Vec<Value> {
        words(text).map(|word| self.value(word)).collect()
    }

    fn mem(&mut self, text: &str, dummy: Option<&str>) -> Mem {
        let (width, offset) = text.split_at(text.find(['+', '-']).expect("an access has an offset"));
        let roots = dummy.map(|number| (FrameId(0), Root::Dummy(number.trim().parse().unwrap()))).into_iter().collect();
        let access = Access { roots, component: 0, content: Content::Any };
        let known = self.f.accesses.iter().position(|it| *it == access).unwrap_or_else(|| {
            self.f.accesses.push(access);
            self.f.accesses.len() - 1
        });
        Mem::new(
            named(&[Width::U8, Width::I32, Width::I64, Width::F64], width).unwrap(),
            offset.parse().unwrap(),
            AccessId(known as u32),
        )
    }

    fn edge(&mut self, text: &'t str) -> Edge {
        let [target, args, weight] = text.splitn(3, ['(', ')']).map(str::trim).collect::<Vec<_>>()[..] else {
            panic!("`{text}` is no edge")
        };
        Edge::new(self.blocks[target], self.list(args), weight.parse().unwrap_or(1.0))
    }

    fn node(&mut self, block: Block, line: &'t str) {
        let (result, line) = line.split_once(" = ").unwrap_or(("", line));
        let mut parts = line.split("->").map(str::trim);
        let line = parts.next().unwrap_or_default();
        let (line, dummy) = line.split_once('@').map_or((line, None), |(line, dummy)| (line, Some(dummy)));
        let (name, rest) = line.split_once(' ').unwrap_or((line, ""));
        let (trusted, args) = (rest.starts_with("trusted"), self.list(rest.trim_start_matches("trusted")));
        let (name, detail) = name.trim_end_matches(')').split_once(['(', '.']).unwrap_or((name, ""));
        let comparison = || named(CompareOp::ALL, detail).unwrap();
        let (op, ty) = match name {
            _ if let Some(op) = named(BinaryOp::ALL, name) => (Op::Binary(op), op.result_class().into()),
            _ if let Some(op) = named(UnaryOp::ALL, name) => (Op::Unary(op), op.result_class().into()),
            "Compare" => (Op::Compare(comparison()), Ty::Int),
            "Check" => (Op::Check(comparison(), Failure::Subscript(CheckId(0))), Ty::None),
            "Branch" => (Op::Branch(comparison()), Ty::None),
            "Load" => {
                let mem = self.mem(detail, dummy);
                (Op::Load(Mem { trusted, ..mem }), mem.width.class().into())
            }
            "Store" => (Op::Store(Mem { trusted, ..self.mem(detail, dummy) }), Ty::None),
            _ => (named(&[Op::Jump, Op::Return, Op::Poll, Op::Barrier, Op::Unexpected], name).expect(name), Ty::None),
        };
        if matches!(op, Op::Jump | Op::Branch(_) | Op::Return) {
            let edges: Vec<Edge> = parts.map(|edge| self.edge(edge)).collect();
            self.f.finish(block, op, &args, edges);
        } else {
            self.values.insert(result, self.f.push(block, op, ty, &args));
        }
    }
}

pub fn parse(text: &str) -> Function {
    let mut reader = Reader { f: Function::new(ProcId(0), false), values: HashMap::new(), blocks: HashMap::new() };
    let lines = || text.lines().map(str::trim).filter(|line| !line.is_empty());
    let header = |line| str::strip_suffix(line, "):")?.split_once('(');
    for (name, params) in lines().filter_map(header) {
        let block = if reader.blocks.is_empty() { ENTRY } else { reader.f.block() };
        reader.blocks.insert(name, block);
        for param in words(params) {
            let (param, ty) = param.strip_suffix(": F64").map_or((param, Ty::Int), |param| (param, Ty::F64));
            reader.values.insert(param, reader.f.param(block, ty));
        }
    }
    let mut block = ENTRY;
    for line in lines() {
        match header(line) {
            Some((name, _)) => block = reader.blocks[name],
            None => reader.node(block, line),
        }
    }
    reader.f
}
