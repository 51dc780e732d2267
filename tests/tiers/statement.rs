//! Random statements for the body of a kernel.

use crate::expression::{Generator, Shape, Type};

impl Generator {
    pub fn statement(&mut self) -> String {
        let set = self.any_set();
        match self.rng.u8(..if self.is_plain { 12 } else { 18 }) {
            5 if self.one_in(2) => self.unrolled_by_hand(),
            4 if self.one_in(2) => self.loop_with_edges(),
            ..=5 => format!("do i = {}\n{}end do\n", self.bounds(), self.body(Shape::Element, 2)),
            6 if self.one_in(2) => format!("do j = 1, 3\ndo i = 1, n\n{}end do\nend do\n", self.body(Shape::Nested, 1)),
            6 => {
                let last = self.pick(&["3", "min(3, n - 7)"]);
                format!("do i = 1, n\ndo j = 1, {last}\n{}end do\nend do\n", self.body(Shape::Nested, 1))
            }
            7 | 8 => self.assignment(set, Shape::Section),
            9 => {
                let (mask, then) = (self.mask(), self.assignment(set, Shape::Section));
                format!("where ({mask})\n{then}elsewhere\n{}end where\n", self.assignment(set, Shape::Section))
            }
            10 | 11 => self.reduction(set),
            12 => format!("i = 1\ndo while (i <= n)\n{}i = i + 2\nend do\n", self.body(Shape::Element, 0)),
            13 => format!("small{set} = small{set}([2, 3, 1]) + {}\n", self.value(set, Shape::Fixed, 1)),
            14 => format!("if {} then\n{}end if\n", self.condition(Shape::Fixed, 1), self.statement()),
            15 => {
                let (value, target) = (self.value(set, Shape::Section, 2), self.array_part(set, Shape::Section));
                format!("scratch{set} = {value} + a{set}(:n)\n{target} = scratch{set}\n")
            }
            16 => format!("forall (i = 1:n) a{set}(i) = {}\n", self.value(set, Shape::Element, 2)),
            _ => format!("allocate (spare, source=boxes(1 + mod(n, 7))%item)\n{}", self.use_of_spare()),
        }
    }

    /// Each test goes one way in all but a few iterations.
    fn loop_with_edges(&mut self) -> String {
        let mut body = String::new();
        for _ in 0..self.rng.u8(2..4) {
            let test = self.pick(&["i > 1", "i < n - 1", "n - i >= 2", "i <= 2", "i == n", "i /= 17", "i == order(n)"]);
            body += &format!("if ({test}) then\n{}end if\n", self.step(Shape::Element, 0));
        }
        format!("do i = {}\n{body}end do\n", self.bounds())
    }

    fn unrolled_by_hand(&mut self) -> String {
        let (copies, set) = (self.pick(&[2, 3, 4, 4, 8]), self.any_set());
        let body = self.assignment(set, Shape::Element)
            + &if self.one_in(2) { self.step(Shape::Element, 0) } else { String::new() };
        let shifted = |by: usize| {
            let words = body.split_inclusive(|next: char| !next.is_alphanumeric() && next != '_');
            words
                .map(|word| match word.strip_prefix('i') {
                    Some(end) if end.len() == 1 && !end.starts_with(char::is_alphanumeric) => {
                        format!("(i + {by}){end}")
                    }
                    _ => word.to_owned(),
                })
                .collect::<String>()
        };
        format!("do i = 1, n - {}, {copies}\n{}end do\n", copies - 1, (0..copies).map(shifted).collect::<String>())
    }

    fn use_of_spare(&mut self) -> String {
        let (x, y) = (self.value(0, Shape::Fixed, 1), self.value(0, Shape::Fixed, 1));
        let ending = if self.one_in(2) { "deallocate (spare)" } else { "call move_alloc(spare, boxes(n + 1)%item)" };
        format!("spare%weight = {x}\ns0 = spare%apply(s0, {y})\n{ending}\n")
    }

    fn bounds(&mut self) -> &'static str {
        self.pick(&["1, n", "1, n", "1, n", "1, n", "2, n - 1", "n, 1, -1", "1, n, 2", "3, n, 3", "1, min(n, 4)"])
    }

    fn mask(&mut self) -> String {
        format!("{} .and. order(1:n) /= 3", self.condition(Shape::Section, 1))
    }

    fn assignment(&mut self, set: usize, shape: Shape) -> String {
        format!("{} = {}\n", self.array_part(set, shape), self.value(set, shape, 3))
    }

    fn reduction(&mut self, set: usize) -> String {
        let (to, part) = (self.scalar(set, Shape::Fixed), self.array_part(set, Shape::Section));
        let array = format!("{part} + {}", self.value(set, Shape::Section, 2));
        match self.rng.u8(..if self.types[set].is_ordered() { 8 } else { 5 }) {
            0 => format!("{to} = sum({array})\n"),
            1 => format!("{to} = sum({array}, mask={})\n", self.mask()),
            2 => format!("{to} = dot_product({part}, {array})\n"),
            3 => format!("found = found + count({})\n", self.mask()),
            4 => format!("if ({}({})) found = found + 1\n", self.pick(&["any", "all"]), self.mask()),
            5 | 6 => format!("{to} = {}({array})\n", self.pick(&["maxval", "minval"])),
            _ => format!("found = found + {}({array}, dim=1)\n", self.pick(&["maxloc", "minloc"])),
        }
    }

    fn body(&mut self, shape: Shape, depth: u32) -> String {
        (0..self.pick(&[1, 1, 1, 2, 2, 3])).map(|_| self.step(shape, depth)).collect()
    }

    /// One statement of a loop's body.
    fn step(&mut self, shape: Shape, depth: u32) -> String {
        let set = self.any_set();
        let (to, value) = (self.scalar(set, shape), self.value(set, shape, 2));
        let is_ordered = self.types[set].is_ordered();
        match self.rng.u8(..if self.is_plain { 14 } else { 24 }) {
            0 | 1 => format!("{to} = {to} {} {value}\n", self.pick(&["+", "+", "-", "*"])),
            2 if is_ordered => format!("{to} = {}({to}, {value})\n", self.pick(&["min", "max"])),
            3 if is_ordered => format!("if ({value} > {to}) then\n{to} = {value}\nfound = i\nend if\n"),
            4 => format!("{to} = {value}\n"),
            5 if depth > 0 => format!("if {} then\n{}end if\n", self.condition(shape, 1), self.body(shape, depth - 1)),
            6 if depth > 0 => {
                let (condition, then) = (self.condition(shape, 1), self.body(shape, depth - 1));
                format!("if {condition} then\n{then}else\n{}end if\n", self.body(shape, depth - 1))
            }
            8 if depth == 2 && self.one_in(2) => {
                format!("if ({} == {}) exit\n", self.array_part(set, shape), self.constant(set))
            }
            9 if self.one_in(2) => format!("a{set}(i + 1) = a{set}(i) - {value}\n"),
            7 => format!("if {} found = found + 1\n", self.condition(shape, 1)),
            // A DO WHILE has a body of depth 0, and must not skip its increment.
            14 if depth == 2 => format!("if {} {}\n", self.condition(shape, 1), self.pick(&["exit", "cycle"])),
            15 if depth > 0 => {
                let [a, b, c] = [(); 3].map(|()| self.step(shape, depth - 1));
                format!("select case (order(i))\ncase (1, 4)\n{a}case (5:9)\n{b}case default\n{c}end select\n")
            }
            16 | 17 => {
                let (to, x, y) = (self.array_part(0, shape), self.value(0, shape, 1), self.value(0, shape, 1));
                format!("{to} = {}%apply({x}, {y})\n", self.pick(&["boxes(i)%item", "boxes(order(i))%item", "one"]))
            }
            18 => {
                let (exact, wider) = (self.rng.usize(..self.classes), self.rng.usize(..self.classes));
                format!(
                    "select type (it => boxes(i)%item)\ntype is (class{exact})\nit%weight = {}\n\
                     class is (class{wider})\nfound = found + it%own{wider}\nclass default\n{to} = {value}\nend select\n",
                    self.value(0, shape, 1)
                )
            }
            23 => {
                let (one, other) = (self.pick(&["1", "n + 1", "5"]), self.pick(&["i + 1", "i", "n + 2 - i"]));
                format!("a{set}({one}) = a{set}({one}) + {value}\na{set}({other}) = a{set}({other}) - b{set}(i)\n")
            }
            19 => self.pick(&["local = records(i)\n", "records(i + 1) = local\n", "records(i) = records(n)\n"]).into(),
            20 => format!("t0 = {}\ncall update(s0, t0)\n", self.value(0, shape, 1)),
            21 => format!("s0 = chosen(t0, {})\n", self.value(0, shape, 1)),
            22 if matches!(self.types[set], Type::Integer(_)) => {
                let at = "1 + iand(i, 15)";
                format!("word({at}:{at}) = achar(iand(int({value}), 63) + 48)\nif (word(2:4) > word(5:7)) found = i\n")
            }
            _ => self.assignment(set, shape),
        }
    }
}
