//! Random expressions. Integers may wrap and reals may become NaNs, which every tier must treat alike.

use fastrand::Rng;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Integer(u8),
    Real(u8),
    Complex(u8),
}

impl Type {
    pub fn declaration(self) -> String {
        match self {
            Self::Integer(kind) => format!("integer({kind})"),
            Self::Real(kind) => format!("real({kind})"),
            Self::Complex(kind) => format!("complex({kind})"),
        }
    }

    pub fn convert(self, value: &str) -> String {
        match self {
            Self::Integer(kind) => format!("int({value}, {kind})"),
            Self::Real(kind) => format!("real({value}, {kind})"),
            Self::Complex(kind) => format!("cmplx({value}, kind={kind})"),
        }
    }

    pub fn is_ordered(self) -> bool {
        !matches!(self, Self::Complex(_))
    }
}

/// How the arrays in an expression are referred to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// By elements that do not depend on a loop.
    Fixed,
    /// By elements that depend on `i`, which is between 1 and `n`.
    Element,
    /// The same, and `j`, between 1 and 3, may take part.
    Nested,
    /// By sections of `n` elements.
    Section,
    /// Not at all: the operands are the scalars `x` and `y`, and a component of `self`.
    Method,
}

/// Makes the parts of one program. Each of its types has a set of variables, whose names end in its number.
pub struct Generator {
    pub rng: Rng,
    pub types: Vec<Type>,
    pub classes: usize,
    /// Keeps to what a vectorizer can handle, more or less.
    pub is_plain: bool,
    pub mistakes: Mistakes,
}

impl Generator {
    pub fn one_in(&mut self, count: u32) -> bool {
        self.rng.u32(..count) == 0
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    pub fn any_set(&mut self) -> usize {
        if self.one_in(3) { self.rng.usize(..self.types.len()) } else { 0 }
    }

    pub fn constant(&mut self, set: usize) -> String {
        let real = |this: &mut Self, kind: u8| {
            format!("{}_{kind}", this.pick(&["0.0", "1.0", "2.0", "0.5", "0.25", "3.0", "0.1", "7.5", "1.0e-3"]))
        };
        match self.types[set] {
            Type::Integer(kind) => format!("{}_{kind}", self.pick(&[0, 1, 2, 3, 5, 7, 8, 16, 31, 100, 127])),
            Type::Real(kind) => real(self, kind),
            Type::Complex(kind) => format!("({}, {})", real(self, kind), real(self, kind)),
        }
    }

    /// A subscript of an array with at least `2*n + 8` elements.
    fn subscript(&mut self, shape: Shape) -> String {
        let shift = self.rng.u8(..8);
        match (shape, self.rng.u8(..if self.is_plain { 11 } else { 16 })) {
            (Shape::Section, ..=8) => format!("{}:n + {shift}", shift + 1),
            (Shape::Section, 9 | 10) => format!("{}:2*n + {shift}:2", shift + 2),
            (Shape::Section, 11..=13) => format!("n + {shift}:{}:-1", shift + 1),
            (Shape::Section, _) => format!("n + 1 + {shift}:2*n + {shift}"),
            (Shape::Fixed, _) | (_, 9) => format!("{}{}", if self.one_in(2) { "n + " } else { "" }, shift + 1),
            _ if self.mistakes != Mistakes::None && self.one_in(400) => format!("3*i + {shift}"),
            (Shape::Nested, ..=3) => "i + j".to_owned(),
            (_, ..=5) => "i".to_owned(),
            (_, 6..=8) => format!("i + {shift}"),
            (_, 10 | 11) => format!("2*i + {}", shift % 2),
            (_, 12) => format!("n + {} - i", shift + 1),
            (_, 13) => "order(i)".to_owned(),
            (_, 14) => format!("max(1, i - {shift})"),
            _ => "i + n".to_owned(),
        }
    }

    /// An element, or a section, that may be assigned to.
    pub fn array_part(&mut self, set: usize, shape: Shape) -> String {
        let subscript = self.subscript(shape);
        if self.mistakes == Mistakes::Wild && shape != Shape::Section && self.one_in(4) {
            let array = format!("{}{set}", self.pick(&["heap", "p", "q"]));
            return format!("{array}((outside - loc({array}))/(storage_size({array})/8) + {subscript})");
        }
        match self.rng.u8(..12) {
            ..=8 => format!("{}{set}({subscript})", self.pick(&["a", "a", "b", "b", "heap", "p", "q"])),
            9 => format!("grid{set}({subscript}, {})", if shape == Shape::Nested { "j" } else { "2" }),
            10 => format!("bag%items{set}({subscript})"),
            _ => format!("records({subscript})%field{set}"),
        }
    }

    pub fn scalar(&mut self, set: usize, shape: Shape) -> String {
        match self.rng.u8(..8) {
            0 => format!("small{set}({})", if shape == Shape::Nested { "j" } else { self.pick(&["1", "2", "3"]) }),
            1 => format!("local%field{set}"),
            _ => format!("{}{set}", self.pick(&["s", "s", "t", "global"])),
        }
    }

    fn leaf(&mut self, set: usize, shape: Shape) -> String {
        match (shape, self.rng.u8(..12)) {
            (Shape::Method, _) => self.pick(&["x", "y", "self%weight"]).to_owned(),
            (Shape::Element | Shape::Nested, 0) => self.types[set].convert("i"),
            (_, 1) => self.scalar(set, shape),
            (_, 2) => format!("given{set}"),
            _ => self.array_part(set, shape),
        }
    }

    /// An expression that is no constant, so that the compiler finds no overflow in it.
    pub fn value(&mut self, set: usize, shape: Shape, depth: u32) -> String {
        if depth == 0 || self.one_in(6) {
            return self.leaf(set, shape);
        }
        let a = self.value(set, shape, depth - 1);
        let b = if self.one_in(4) { self.constant(set) } else { self.value(set, shape, depth - 1) };
        match self.rng.u8(..if self.is_plain { 16 } else { 22 }) {
            ..=3 => format!("({a} + {b})"),
            4 | 5 => format!("({b} - {a})"),
            6..=8 => format!("({a}*{b})"),
            9 => format!("(-{a})"),
            10 => format!("merge({a}, {b}, {})", self.condition(shape, depth - 1)),
            11 if shape != Shape::Method => {
                let other = self.rng.usize(..self.types.len());
                let value = self.value(other, shape, depth - 1);
                self.types[set].convert(&value)
            }
            16 if set == 0 && shape != Shape::Method => format!("blend({a}, {b})"),
            _ => self.operation(self.types[set], &a, &b),
        }
    }

    fn operation(&mut self, ty: Type, a: &str, b: &str) -> String {
        let choice = self.rng.u8(..if self.is_plain { 10 } else { 14 });
        let divisor = self.pick(&[2, 3, 4, 7, 10, 64, 127]);
        match (ty, choice) {
            (Type::Complex(_), 0..=3) => format!("conjg({a})"),
            (Type::Complex(kind), 4..=8) => format!("cmplx(aimag({a}), real({b}), {kind})"),
            (Type::Complex(kind), 9 | 10) => format!("({b}/({a} + 1.5_{kind}))"),
            (Type::Integer(kind), 0) => format!("({a}**2_{kind})"),
            (Type::Complex(_), _) | (_, 0) => format!("({a}**2)"),
            (_, 1) => format!("abs({a})"),
            (_, 2) => format!("min({a}, {b})"),
            (_, 3) => format!("max({a}, {b})"),
            (Type::Integer(_), 4 | 5) => format!("{}({a}, {b})", self.pick(&["iand", "ior", "ieor"])),
            (Type::Integer(_), 6) => {
                format!("{}({a}, {})", self.pick(&["shiftl", "shiftr", "shifta"]), self.rng.u8(..8))
            }
            (Type::Integer(kind), 7) => format!("({a}/{divisor}_{kind})"),
            (Type::Integer(kind), 8 | 9) => format!("{}({a}, {divisor}_{kind})", self.pick(&["mod", "modulo"])),
            (Type::Integer(kind), 10) => format!("({b}/ior({a}, 1_{kind}))"),
            (Type::Integer(_), 11) => ty.convert(&format!("{}({a})", self.pick(&["popcnt", "leadz", "trailz"]))),
            (Type::Integer(kind), 12) => format!("ishft({a}, mod({b}, 8_{kind}))"),
            (Type::Integer(_), _) => format!("sign({a}, {b})"),
            (_, 4) => format!("({b}/{a})"),
            (_, 5) => format!("sqrt(abs({a}))"),
            (_, 6 | 7) => format!("{}({a})", self.pick(&["aint", "anint"])),
            (_, 8) => format!("sqrt({a})"),
            (_, 9 | 10) => format!("{}({a})", self.pick(&["sin", "cos", "tanh", "atan"])),
            (_, 11) => ty.convert(&format!("{}({a})", self.pick(&["floor", "nint", "ceiling"]))),
            _ => format!("dim({a}, {b})"),
        }
    }

    pub fn condition(&mut self, shape: Shape, depth: u32) -> String {
        let set = if shape == Shape::Method { 0 } else { self.any_set() };
        match self.rng.u8(..12) {
            0 if depth > 0 => {
                let (a, b) = (self.condition(shape, depth - 1), self.condition(shape, depth - 1));
                format!("({a} {} {b})", self.pick(&[".and.", ".or.", ".neqv."]))
            }
            1 if depth > 0 => format!("(.not. {})", self.condition(shape, depth - 1)),
            2 if matches!(shape, Shape::Element | Shape::Nested) => self
                .pick(&["(i > 2)", "(i < n)", "(mod(i, 3) == 0)", "(i /= 17)", "(i == n)", "(n - i >= 2)", "(n > 20)"])
                .to_owned(),
            _ => {
                let relations = ["==", "/=", "<", "<=", ">", ">=", "<", ">"];
                let relation = self.pick(&relations[..if self.types[set].is_ordered() { 8 } else { 2 }]);
                let b = if self.one_in(2) { self.constant(set) } else { self.leaf(set, shape) };
                format!("({} {relation} {b})", self.value(set, shape, depth.min(1)))
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mistakes {
    None,
    /// A subscript is sometimes too large, which a check finds.
    Rare,
    /// Many subscripts aim at the address in `outside`.
    Wild,
}
