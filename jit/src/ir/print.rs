//! The SSA form as text.

use std::fmt::{self, Display, Formatter};

use super::cfg::{Cfg, Loops};
use super::{Function, Op, Ty, Value};

impl Function {
    fn show(&self, value: Value) -> String {
        match (self[value].op, self[value].ty) {
            (Op::Const(bits), Ty::Int) => (bits as i64).to_string(),
            (Op::Const(bits), Ty::F32) => format!("{:?}", f32::from_bits(bits as u32)),
            (Op::Const(bits), Ty::F64) => format!("{:?}", f64::from_bits(bits)),
            (Op::Const(bits), _) => format!("splat({bits:#x})"),
            (Op::Base, _) => "base".to_owned(),
            (Op::Slot(slot), _) => format!("slot{slot}"),
            _ => format!("v{}", value.0),
        }
    }

    fn show_all(&self, values: &[Value]) -> String {
        values.iter().map(|&value| self.show(value)).collect::<Vec<_>>().join(", ")
    }

    fn show_node(&self, value: Value) -> String {
        let node = &self[value];
        let name = match node.op {
            Op::Unary(op) => format!("{op:?}"),
            Op::Binary(op) => format!("{op:?}"),
            Op::Check(op, _) => format!("Check({op:?})"),
            Op::Load(mem) | Op::Store(mem) => {
                let name = if node.ty == Ty::None { "Store" } else { "Load" };
                format!("{name}.{:?}{:+}{}", mem.width, mem.offset, if mem.trusted { " trusted" } else { "" })
            }
            op => format!("{op:?}"),
        };
        let result = match node.ty {
            Ty::None => String::new(),
            Ty::Vector(lane, count) => format!("v{}: {lane:?}x{count} = ", value.0),
            _ => format!("v{} = ", value.0),
        };
        format!("{result}{name} {}", self.show_all(&node.args))
    }
}

impl Display for Function {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let cfg = Cfg::new(self);
        let loops = Loops::new(self, &cfg);
        for &block in &cfg.order {
            let data = &self[block];
            let frequency = loops.frequency[block.index()];
            writeln!(out, "b{}({}):  ; runs {frequency:.3}", block.0, self.show_all(&data.params))?;
            for &node in &data.body {
                writeln!(out, "    {}", self.show_node(node))?;
            }
            write!(out, "    {}", self.show_node(data.exit))?;
            for edge in &data.edges {
                write!(out, " -> b{}({})", edge.target.0, self.show_all(&edge.args))?;
            }
            writeln!(out)?;
        }
        Ok(())
    }
}
