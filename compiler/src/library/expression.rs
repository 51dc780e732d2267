//! Types, shapes, the values of constants, and the expressions in bounds and lengths.

use super::declaration::{Writer, components};
use super::file::{Attribute, Symbol, identifier};
use super::tree::{Item, Items};
use super::{DAMAGED, Translated};

const UNKNOWN_EXPRESSION: &str = "a bound or length of a form that is not supported";

#[rustfmt::skip]
const OPERATORS: [(&str, &str); 26] = [
    ("UPLUS", "+"), ("UMINUS", "-"), ("PARENTHESES", ""), ("NOT", ".not."), ("PLUS", "+"), ("MINUS", "-"),
    ("TIMES", "*"), ("DIVIDE", "/"), ("POWER", "**"), ("CONCAT", "//"), ("AND", ".and."), ("OR", ".or."),
    ("EQV", ".eqv."), ("NEQV", ".neqv."), ("EQ", "=="), ("EQ_SIGN", "=="), ("NE", "/="), ("NE_SIGN", "/="),
    ("GT", ">"), ("GT_SIGN", ">"), ("GE", ">="), ("GE_SIGN", ">="), ("LT", "<"), ("LT_SIGN", "<"), ("LE", "<="),
    ("LE_SIGN", "<="),
];

/// How many of those have one operand.
const UNARY_OPERATORS: usize = 4;

/// The intrinsic functions whose last argument is KIND.
const KIND_LAST: [&str; 9] = ["size", "lbound", "ubound", "len", "len_trim", "index", "scan", "verify", "count"];

pub struct Expressions<'e, 'w>(pub &'e mut Writer<'w>);

fn sort_and_kind(ty: Item<'_>) -> Translated<(&str, u8)> {
    let [sort, kind] = ty.items().several()?;
    match (sort.text(), kind.text().parse().unwrap_or(0)) {
        ("REAL" | "COMPLEX", 10) => Err("the x87 format, REAL(10)"),
        ("UNSIGNED", _) => Err("the type UNSIGNED"),
        known => Ok(known),
    }
}

impl Expressions<'_, '_> {
    pub fn type_spec(&mut self, ty: Item) -> Translated<String> {
        let [_, derived, _, _, _, _, length] = ty.items().several()?;
        Ok(match sort_and_kind(ty)? {
            (sort @ ("INTEGER" | "REAL" | "COMPLEX" | "LOGICAL"), kind) => format!("{sort}({kind})"),
            ("CHARACTER", kind) if ty.has_word("DEFERRED_CL") => format!("character(:, {kind})"),
            ("CHARACTER", kind) => format!("character({}, {kind})", self.text_or(length.items().next(), "*")?),
            ("DERIVED", _) => format!("type({})", self.0.name_of(&self.0.file.symbol(derived)?)?),
            ("ASSUMED", _) => "type(*)".into(),
            _ => return Err("a type that is not supported"),
        })
    }

    pub fn array_spec(&mut self, shape: Item) -> Translated<String> {
        let mut fields = shape.items();
        let Ok([_, corank, sort]) = fields.several() else { return Ok(String::new()) };
        if corank.text() != "0" {
            return Err("a coarray");
        }
        let mut dimensions = Vec::new();
        while let Ok([lower, upper]) = fields.several() {
            let open = if matches!(sort.text(), "DEFERRED" | "ASSUMED_SHAPE") { "" } else { "*" };
            let lower = if sort.text() == "DEFERRED" { String::new() } else { self.text_or(Some(lower), "1")? };
            dimensions.push(format!("{lower}:{}", self.text_or(Some(upper), open)?));
        }
        Ok(format!("({})", if sort.text() == "ASSUMED_RANK" { "..".into() } else { dimensions.join(", ") }))
    }

    fn text_or(&mut self, expression: Option<Item>, default: &str) -> Translated<String> {
        expression.filter(|it| !it.is_empty()).map_or(Ok(default.into()), |it| self.text(it))
    }

    pub fn text(&mut self, expression: Item) -> Translated<String> {
        let mut fields = expression.items();
        let [form, ty, _rank] = fields.several()?;
        self.0.nested(|writer| {
            let mut this = Expressions(writer);
            match form.text() {
                "CONSTANT" => constant(ty, fields),
                "ARRAY" => this.array(ty, fields),
                "STRUCTURE" => this.structure(ty, fields),
                "VARIABLE" => this.variable(fields),
                "FUNCTION" => this.function(ty, fields),
                "OP" => this.operation(fields),
                "NULL" => Ok("null()".into()),
                _ => Err(UNKNOWN_EXPRESSION),
            }
        })
    }

    fn operation(&mut self, mut fields: Items) -> Translated<String> {
        let [operator, first] = fields.several()?;
        let place = OPERATORS.iter().position(|known| known.0 == operator.text()).ok_or(UNKNOWN_EXPRESSION)?;
        let (operator, first) = (OPERATORS[place].1, self.text(first)?);
        if place < UNARY_OPERATORS {
            return Ok(format!("({operator}{first})"));
        }
        Ok(format!("({first} {operator} {})", self.text(fields.next().ok_or(DAMAGED)?)?))
    }

    fn array(&mut self, ty: Item, mut fields: Items) -> Translated<String> {
        let [elements, shape] = fields.several()?;
        let mut element = |item: Item| match item.items().several()? {
            [value, implied_do] if implied_do.is_empty() => self.text(value),
            _ => Err(UNKNOWN_EXPRESSION),
        };
        let elements = elements.items().map(&mut element).collect::<Translated<Vec<_>>>()?.join(", ");
        let list = match self.type_spec(ty) {
            Ok(ty) if elements.is_empty() => {
                format!(
                    "[{} ::]",
                    ty.strip_prefix("type(").map_or(&*ty, |name| name.trim_end_matches(')')).replace('*', "0")
                )
            }
            _ => format!("[{elements}]"),
        };
        let extents = shape.items().map(|extent| integer(extent.text(), 8)).collect::<Translated<Vec<_>>>()?;
        Ok(if extents.len() > 1 { format!("reshape({list}, [{}])", extents.join(", ")) } else { list })
    }

    fn structure(&mut self, ty: Item, fields: Items) -> Translated<String> {
        let [_, number] = ty.items().several()?;
        let symbol = self.0.file.symbol(number)?;
        if let Some(pointer) = symbol.name.strip_prefix("C_").filter(|_| symbol.intrinsic_module().is_some()) {
            return self.0.name_of(&Symbol { name: &format!("c_null_{pointer}"), ..symbol });
        }
        if symbol.intrinsic_module().is_some() {
            return Err("a value of a type of an intrinsic module");
        }
        Ok(format!("{}({})", self.0.name_of(&symbol)?, self.component_values(&symbol, fields)?.join(", ")))
    }

    /// With their keywords. Those of the parent come first.
    fn component_values(&mut self, ty: &Symbol, mut fields: Items) -> Translated<Vec<String>> {
        let ([values], mut texts) = (fields.several()?, Vec::new());
        for (place, (component, value)) in components(ty)?.iter().zip(values.items()).enumerate() {
            let [value] = value.items().several()?;
            if value.is_empty() || self.0.opaque_words(component)?.is_some() {
                continue;
            }
            if place == 0 && ty.object.get(Attribute::Extension) != "0" {
                let (mut fields, [_, parent]) = (value.items(), component.object.ty.items().several()?);
                let (parent, _) = (self.0.file.symbol(parent)?, fields.several::<3>()?);
                texts = self.0.nested(|writer| Expressions(writer).component_values(&parent, fields))?;
            } else {
                texts.push(format!("{}={}", identifier(component.name)?, self.text(value)?));
            }
        }
        Ok(texts)
    }

    fn variable(&mut self, mut fields: Items) -> Translated<String> {
        let [number, parts] = fields.several()?;
        let mut text = self.0.name_of(&self.0.file.symbol(number)?)?;
        for part in parts.items() {
            let mut fields = part.items();
            match fields.several::<2>().map(|[sort, first]| (sort.text(), first))? {
                ("ARRAY", subscripts) => text += &self.subscripts(subscripts)?,
                ("COMPONENT", ty) => {
                    let ([number], all) = (fields.several()?, components(&self.0.file.symbol(ty)?)?);
                    let component = all.iter().find(|it| it.number == number.text()).ok_or(DAMAGED)?;
                    if component.is_private {
                        return Err("a bound or length that is a private component");
                    }
                    text = format!("{text}%{}", identifier(component.name)?);
                }
                ("SUBSTRING", first) => {
                    text += &format!("({}:{})", self.text_or(Some(first), "")?, self.text_or(fields.next(), "")?);
                }
                _ => return Err(UNKNOWN_EXPRESSION),
            }
        }
        Ok(text)
    }

    fn subscripts(&mut self, subscripts: Item) -> Translated<String> {
        const RANGE: &str = "2";
        let mut fields = subscripts.items();
        let [sort, rank] = fields.several()?;
        if sort.text() == "FULL" {
            return Ok(String::new());
        }
        let (rank, width) =
            (rank.text().parse::<u8>().map_err(|_| DAMAGED)?, if sort.text() == "ELEMENT" { 1 } else { 3 });
        let mut texts = Vec::new();
        for dimension in fields.skip(usize::from(rank) * width).take(rank.into()) {
            let parts = fields.by_ref().take(width).map(|part| self.text_or(Some(part), ""));
            let parts: Vec<String> = parts.collect::<Translated<_>>()?;
            texts.push(match &parts[..] {
                [first, last, step] if dimension.text() == RANGE && step.is_empty() => format!("{first}:{last}"),
                _ if dimension.text() == RANGE => parts.join(":"),
                _ => parts.first().ok_or(DAMAGED)?.clone(),
            });
        }
        Ok(format!("({})", texts.join(", ")))
    }

    fn function(&mut self, ty: Item, mut fields: Items) -> Translated<String> {
        let [generic, actuals, _, is_the_librarys, specific] = fields.several()?;
        let actuals = actuals.items().map(|actual| self.text_or(actual.items().nth(1), ""));
        let mut actuals: Vec<String> = actuals.collect::<Translated<_>>()?;
        let name = match self.0.file.symbol(generic) {
            _ if is_the_librarys.text() == "1" => self.0.name_of(&self.0.file.symbol(specific)?)?,
            Ok(symbol) if symbol.name.starts_with("__convert") => String::new(),
            Ok(symbol) if symbol.module == "(intrinsic)" => identifier(symbol.name)?,
            _ if specific.text().starts_with("__convert") => String::new(),
            _ => identifier(specific.text())?,
        };
        let given = actuals.iter().take_while(|actual| !actual.is_empty()).count();
        let beyond = actuals[given..].iter().rposition(|actual| !actual.is_empty());
        if beyond.is_some_and(|place| given + place + 1 < actuals.len() || !KIND_LAST.contains(&&*name)) {
            return Err(UNKNOWN_EXPRESSION);
        }
        actuals.truncate(given);
        let call = format!("{name}({})", actuals.join(", "));
        Ok(match sort_and_kind(ty)? {
            ("INTEGER", kind) => format!("int({call}, {kind})"),
            (sort @ ("REAL" | "LOGICAL"), kind) => format!("{sort}({call}, {kind})"),
            _ => call,
        })
    }
}

fn constant(ty: Item, mut fields: Items) -> Translated<String> {
    let mut next = || fields.next().map(Item::text).ok_or(DAMAGED);
    match sort_and_kind(ty)? {
        ("INTEGER", kind) => integer(next()?, kind),
        ("LOGICAL", kind) => Ok(format!(".{}._{kind}", next()? != "0")),
        ("REAL", kind) => real(next()?, kind),
        ("COMPLEX", kind) => Ok(format!("cmplx({}, {}, {kind})", real(next()?, kind)?, real(next()?, kind)?)),
        ("CHARACTER", kind) => next().and_then(|_length| string(next()?, kind)),
        _ => Err("a value of a type that is not supported"),
    }
}

fn integer(digits: &str, kind: u8) -> Translated<String> {
    Ok(match digits.parse::<i128>().map_err(|_| DAMAGED)? {
        value @ 0.. => format!("{value}_{kind}"),
        // The most negative number has no literal.
        value => format!("(-{}_{kind} - 1_{kind})", -(value + 1)),
    })
}

/// `text` is a hexadecimal fraction and a power of 16, as in `-0.18@1`.
fn real(text: &str, kind: u8) -> Translated<String> {
    let (fraction_bits, exponent_bits): (i64, i64) = match kind {
        4 => (23, 8),
        8 => (52, 11),
        16 => (112, 15),
        _ => return Err(DAMAGED),
    };
    let infinity = ((1u128 << exponent_bits) - 1) << fraction_bits;
    let magnitude = match text.trim_start_matches('-') {
        "@Inf@" => infinity,
        "@NaN@" => infinity | 1 << (fraction_bits - 1),
        number => {
            let (digits, power) = number.strip_prefix("0.").and_then(|it| it.split_once('@')).ok_or(DAMAGED)?;
            let mantissa = u128::from_str_radix(digits, 16).map_err(|_| DAMAGED)?;
            let scale = 4 * (i64::from(power.parse::<i16>().map_err(|_| DAMAGED)?) - digits.len() as i64);
            let bias = (1 << (exponent_bits - 1)) - 1;
            let exponent = (127 - i64::from(mantissa.leading_zeros()) + scale).max(1 - bias);
            let significand = match scale - (exponent - fraction_bits) {
                left @ 0.. => mantissa.checked_shl(left.min(128) as u32),
                right => mantissa.checked_shr((-right).min(128) as u32),
            };
            // A normal number's leading bit adds the 1 that is left out of its exponent here.
            let field = ((exponent + bias - 1) as u128).min(infinity >> fraction_bits) << fraction_bits;
            if mantissa == 0 { 0 } else { (field + significand.unwrap_or(0)).min(infinity) }
        }
    };
    let sign = u128::from(text.starts_with('-')) << (fraction_bits + exponent_bits);
    Ok(format!("real(z'{:x}', {kind})", sign | magnitude))
}

/// In `escaped`, a quote or backslash is doubled, and `\U` starts eight hexadecimal digits.
fn string(mut escaped: &str, kind: u8) -> Translated<String> {
    let mut text = format!("({kind}_'");
    while let Some((plain, rest)) = escaped.split_once('\\') {
        let (code, rest) = match rest.strip_prefix('\\') {
            Some(rest) => (b'\\'.into(), rest),
            None => {
                let (digits, rest) = rest.strip_prefix('U').and_then(|it| it.split_at_checked(8)).ok_or(DAMAGED)?;
                (u32::from_str_radix(digits, 16).map_err(|_| DAMAGED)?, rest)
            }
        };
        text += &format!("{plain}' // char({code}, {kind}) // {kind}_'");
        escaped = rest;
    }
    Ok(format!("{text}{escaped}')").replace('\n', ""))
}
