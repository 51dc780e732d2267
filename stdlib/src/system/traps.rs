//! Tells whether an operation that gave an infinity or a NaN has raised an exception, and stops the program if so.

use fvm_vm::{Fault, Instance, Result};

use super::ieee::{self, Exception};
use crate::State;
use crate::number::Real;
use crate::protocol::{TRAP_OPERANDS, TrapRule};

const LONGEST_SITE: u64 = 512;

fn exception<T: Real>(rule: TrapRule, operands: &[T], result: T) -> Option<Exception> {
    let is_nan = |value: &T| value.magnitude() > T::INFINITY;
    let is_finite = |value: &T| value.magnitude() < T::INFINITY;
    let is_zero = |value: &T| value.magnitude() == 0;
    if rule == TrapRule::ToInteger {
        let fits = is_finite(&operands[0]) && operands[0] < result && operands[0] + result > T::of(-1.0);
        return (!fits).then_some(Exception::Invalid);
    }
    if is_nan(&result) {
        let signals = |value: &T| is_nan(value) && value.bits() & T::QUIET == 0;
        return (operands.iter().any(signals) || !operands.iter().any(is_nan)).then_some(Exception::Invalid);
    }
    if is_finite(&result) || !operands.iter().all(is_finite) {
        return None;
    }
    let is_pole = match rule {
        TrapRule::Quotient => operands[operands.len() / 2..].iter().all(is_zero),
        TrapRule::PoleAtZero => is_zero(&operands[0]),
        TrapRule::PolesUpToOne => operands[0] <= T::of(1.0),
        _ => false,
    };
    Some(if is_pole { Exception::DivisionByZero } else { Exception::Overflow })
}

/// The fewest digits that tell a real from its neighbours.
fn shortest<T: Real>(value: T) -> String {
    match T::BITS {
        _ if value.magnitude() > T::INFINITY => "NaN".into(),
        _ if value.magnitude() == T::INFINITY => {
            format!("{}Infinity", if value.bits() & T::SIGN == 0 { "" } else { "-" })
        }
        32 => format!("{:?}", value.single()),
        64 => format!("{:?}", value.double()),
        _ => crate::io::listed_real(value.bits(), 16),
    }
}

/// The same for the bytes of a real of any kind.
pub fn real_text(bytes: &[u8]) -> String {
    let bits = bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u128::from(byte));
    match bytes.len() {
        4 => shortest(f32::from_bits(bits as u32)),
        8 => shortest(f64::from_bits(bits as u64)),
        _ => crate::io::listed_real(bits, 16),
    }
}

pub fn examine<T: Real>(instance: &mut Instance, args: &[u64], _: &mut [u64]) -> Result<()> {
    let (state, memory) = instance.state::<State>();
    let (site, mut words) = (args[0], args[1..].iter());
    let [operands @ .., result]: [T; TRAP_OPERANDS + 1] = std::array::from_fn(|_| T::take(&mut words));
    if state.system.halting == 0 {
        return Ok(());
    }
    let bytes: Vec<u8> =
        (site..).take(LONGEST_SITE as usize).map(|at| memory.read(at)).take_while(|&it| it != 0).collect();
    let rule = TrapRule::ALL.into_iter().find(|&rule| bytes.first() == Some(&(rule as u8)));
    let text = String::from_utf8_lossy(bytes.get(1..).unwrap_or_default());
    let (written, names) = text.split_once('\n').unwrap_or((&text, ""));
    let operands = &operands[..written.matches("{}").count().clamp(1, TRAP_OPERANDS)];
    let raised = rule.and_then(|rule| exception(rule, operands, result));
    let Some(raised) = raised.filter(|raised| state.system.halting & raised.bit() != 0) else { return Ok(()) };

    let written = written.replace("{n}", &words.next().map_or(0, |&word| word as i64).to_string());
    let mut message = operands.iter().fold(written, |text, &operand| text.replacen("{}", &shortest(operand), 1));
    message += &if rule == Some(TrapRule::ToInteger) {
        " does not fit".into()
    } else {
        format!(" gives {}", shortest(result))
    };
    let indices: Vec<String> =
        names.lines().zip(words).map(|(name, &value)| format!("{name} = {}", value as i64)).collect();
    if !indices.is_empty() {
        message += &format!(", where {}", indices.join(", "));
    }
    Err(Fault::error(format!("{raised}: {message}")))
}

/// Runs a library procedure that has no tests in it, and goes by the flags that it raises.
pub fn guarded(instance: &mut Instance, name: &str, work: impl FnOnce(&mut Instance) -> Result<()>) -> Result<()> {
    let halting = instance.state::<State>().0.system.halting;
    if halting == 0 {
        return work(instance);
    }
    let (outcome, raised) = ieee::raised_by(|| work(instance));
    match Exception::ALL.into_iter().find(|it| halting & raised & it.bit() != 0) {
        Some(exception) => Err(Fault::error(format!("{exception} in {name}"))),
        None => outcome,
    }
}
