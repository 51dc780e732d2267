//! Bytecode as text, beside its source lines.

use std::fmt::Write;

use crate::bytecode::*;

pub fn disassemble(program: &Program) -> String {
    let sources: Vec<Vec<&str>> = program.files.iter().map(|file| file.text.lines().collect()).collect();
    let mut text = String::new();
    for procedure in &program.procedures {
        let (parameters, results) = (procedure.parameter_classes(), &procedure.results);
        let (registers, frame) = (procedure.registers.len(), procedure.frame_layout().1);
        let name = &procedure.name;
        _ = writeln!(text, "{name} {parameters:?} -> {results:?}, {registers} registers, {frame} bytes of locals");
        for (index, &constant) in procedure.constants[..procedure.preloaded.into()].iter().enumerate() {
            let reg = parameters.len() + index;
            _ = writeln!(text, "        r{reg} = {}", constant_text(constant, procedure.registers[reg]));
        }
        let mut shown = (0, 0);
        for (pc, (&instr, position)) in procedure.code.iter().zip(&procedure.positions).enumerate() {
            if position.line != 0 && shown != (position.file, position.line) {
                shown = (position.file, position.line);
                let line =
                    sources.get(usize::from(position.file)).and_then(|file| file.get(position.line as usize - 1));
                _ = writeln!(text, "  ; {}: {}", position.line, line.map_or("", |line| line.trim()));
            }
            _ = writeln!(text, "  {pc:4}  {}", instruction_text(program, procedure, instr));
        }
        text.push('\n');
    }
    text
}

fn constant_text(constant: Constant, class: Class) -> String {
    match (constant, class) {
        (Constant::Bits(bits), Class::Int) => (bits as i64).to_string(),
        (Constant::Bits(bits), Class::F32) => format!("{:?}", f32::from_bits(bits as u32)),
        (Constant::Bits(bits), Class::F64) => format!("{:?}", f64::from_bits(bits)),
        (Constant::Static(offset), _) => format!("static+{offset}"),
        (Constant::Local(local), _) => format!("local{}", local.0),
    }
}

fn joined<T>(items: &[T], show: impl Fn(&T) -> String) -> String {
    items.iter().map(show).collect::<Vec<_>>().join(", ")
}

fn instruction_text(program: &Program, procedure: &Procedure, mut instr: Instr) -> String {
    let mut name = instr.name().to_owned();
    let mut class = Class::Int;
    let mut operands = Vec::new();
    instr.for_each_operand(|operand| {
        operands.push(match operand {
            Operand::Unary(op) => return name = format!("{op:?}"),
            Operand::Binary(op) => return name = format!("{op:?}"),
            Operand::Compare(op) => return name += &format!(".{op:?}"),
            Operand::Width(width) => return name += &format!(".{width:?}"),
            Operand::Check(_) | Operand::Element(_) => return,
            Operand::Alias(alias) => match procedure.aliases[alias.index()] {
                AliasClass { volatile: true, .. } => "Volatile".into(),
                AliasClass { root: Root::Unknown, .. } => return,
                AliasClass { root, .. } => format!("{root:?}"),
            },
            Operand::Def(reg) | Operand::Use(reg) | Operand::Update(reg) => {
                class = procedure.registers[reg.index()];
                format!("r{}", reg.0)
            }
            Operand::Defs(list) | Operand::Uses(list) => {
                format!("({})", joined(procedure.list(*list), |reg| format!("r{}", reg.0)))
            }
            Operand::Target(target) => format!("@{}", target.0),
            Operand::Table(table) => {
                format!("[{}]", joined(&procedure.tables[table.index()], |to| format!("@{}", to.0)))
            }
            Operand::Constant(constant) => constant_text(procedure.constants[constant.index()], class),
            Operand::Procedure(callee) => program.procedures[callee.index()].name.clone(),
            Operand::Native(native) => program.natives[native.index()].to_string(),
            Operand::Foreign(function) => program.foreign[function.index()].name.clone(),
            Operand::Site(site) => format!("site{}:{}", site.0, program.sites[site.index()].name),
            Operand::Number(number) => format!("+{number}"),
        })
    });
    format!("{name:<18} {}", operands.join(", "))
}
