//! Bit positions and shift counts.

use crate::checks::Check;
use crate::lower::builder::{Builder, Message, Parts, Test, Val, ZERO};
use crate::typed::{Intrinsic, Type};

/// `values` are the arguments of an elemental intrinsic, whose first has the type `first`.
pub fn check_bit_arguments(bx: &Builder, intrinsic: Intrinsic, result: Type, first: Type, values: &[Parts]) {
    use Intrinsic::*;
    let sized = if matches!(intrinsic, Maskl | Maskr) { result } else { first };
    let (Type::Integer(kind), true) = (sized, bx.checks(Check::Bits)) else { return };
    let (bits, argument) = (Val::Int(8 * i64::from(kind)), |position: usize| values[position][0]);
    let within = |value: Val, low: Val, high: Val, what: &str| {
        let name = format!("{what} of {}", intrinsic.name().to_uppercase());
        bx.check(Check::Bits, Test::le(low, value), Message::new("{name} is {1}, and must be at least {0}", &name));
        bx.check(Check::Bits, Test::le(value, high), Message::new("{name} is {0}, and must be at most {1}", &name));
    };
    match intrinsic {
        Btest | Ibset | Ibclr => within(argument(1), ZERO, bx.add(bits, Val::Int(-1)), "POS"),
        Shiftl | Shiftr | Shifta => within(argument(1), ZERO, bits, "SHIFT"),
        Dshiftl | Dshiftr => within(argument(2), ZERO, bits, "SHIFT"),
        Maskl | Maskr => within(argument(0), ZERO, bits, "I"),
        Ishft => within(argument(1), bx.sub(ZERO, bits), bits, "SHIFT"),
        Ishftc => {
            // An absent SIZE is 0.
            let size = bx.select(Test::zero(argument(2)), bits, argument(2));
            within(size, ZERO, bits, "SIZE");
            within(argument(1), bx.sub(ZERO, size), size, "SHIFT");
        }
        Ibits => {
            within(argument(1), ZERO, bits, "POS");
            within(argument(2), ZERO, bx.sub(bits, argument(1)), "LEN");
        }
        _ => {}
    }
}
