//! The frame of a random program: its data and classes, and a driver that calls its kernels with arrays of
//! changing lengths, strides and overlaps, and prints a hash of everything.

use fastrand::Rng;

use crate::expression::{Generator, Mistakes, Shape, Type};

const TYPES: [Type; 14] = [
    Type::Integer(1),
    Type::Integer(2),
    Type::Integer(4),
    Type::Integer(4),
    Type::Integer(4),
    Type::Integer(8),
    Type::Real(4),
    Type::Real(4),
    Type::Real(8),
    Type::Real(8),
    Type::Real(8),
    Type::Real(8),
    Type::Complex(4),
    Type::Complex(8),
];

pub const THREADS: usize = 3;

/// With threads, each runs the whole driver on data of its own, so all share code while it is being compiled.
pub fn generate(mut rng: Rng, mistakes: Mistakes, has_threads: bool) -> String {
    let mut types: Vec<Type> = (0..rng.usize(1..=3)).map(|_| TYPES[rng.usize(..TYPES.len())]).collect();
    if rng.u8(..50) == 0 {
        types.push(if rng.bool() { Type::Real(16) } else { Type::Integer(16) });
    }
    let mut g = Generator { classes: rng.usize(1..=7), is_plain: false, rng, types, mistakes };
    let kernels = g.rng.usize(1..=2);
    let procedures = g.helpers() + &(0..kernels).map(|number| g.kernel(number, has_threads)).collect::<String>();
    let (mut declarations, mut driver) = (g.declarations(), g.driver(kernels));
    if has_threads {
        declarations += "!$omp threadprivate(boxes, records, bag, chosen, order, seed, hash)\n";
        declarations += &g.for_each_type("!$omp threadprivate(global#, grid#, heap#, p#, q#)\n");
        driver = on_threads(&driver);
    }
    let text = format!("module lab\n{declarations}contains\n{procedures}end module\n{driver}");
    text.lines().map(continued).collect()
}

fn on_threads(driver: &str) -> String {
    let driver = driver.replace("program random", "subroutine drive").replace("end program", "end subroutine");
    format!(
        "{}use lab\n!$omp parallel do ordered schedule(static, 1) num_threads({THREADS})\ndo i = 1, {THREADS}\ncall drive\n\
         !$omp ordered\nprint *, hash\n!$omp end ordered\nend do\nend\n",
        driver.replace("print *, hash", "continue")
    )
}

fn continued(line: &str) -> String {
    let pieces: Vec<_> = line.as_bytes().chunks(120).map(String::from_utf8_lossy).collect();
    pieces.join("&\n&") + "\n"
}

impl Generator {
    /// The text once for each type, with `#` as its number and `TYPE` as its name.
    fn for_each_type(&self, text: &str) -> String {
        let fill = |(set, ty): (usize, &Type)| text.replace('#', &set.to_string()).replace("TYPE", &ty.declaration());
        self.types.iter().enumerate().map(fill).collect()
    }

    fn declarations(&mut self) -> String {
        let ty = self.types[0].declaration();
        let mut classes = format!(
            "type :: class0\n{ty} :: weight = 1\ninteger :: own0 = 1\ncontains\nprocedure :: apply => apply0\nend type\n"
        );
        for class in 1..self.classes {
            classes += &format!(
                "type, extends(class{}) :: class{class}\ninteger :: own{class} = {class}\n\
                 contains\nprocedure :: apply => apply{class}\nend type\n",
                self.rng.usize(..class)
            );
        }
        format!(
            "implicit none\ninteger(8) :: outside\ninteger, parameter :: most = 70, room = 2*most + 8\n{classes}\
             type :: box\nclass(class0), allocatable :: item\nend type\n\
             type :: record\n{}end type\ntype :: container\n{}end type\n\
             type(box) :: boxes(room)\ntype(record) :: records(room)\ntype(container) :: bag\n\
             procedure(first), pointer :: chosen\ninteger :: order(room)\ninteger(8) :: seed = {}, hash = 0\n{}",
            self.for_each_type("TYPE :: field#\n"),
            self.for_each_type("TYPE, allocatable :: items#(:)\n"),
            self.rng.u32(1..1 << 30),
            self.for_each_type(
                "TYPE :: global#, grid#(room, 3)\nTYPE, allocatable :: heap#(:)\nTYPE, pointer :: p#(:), q#(:)\n"
            ),
        )
    }

    fn helpers(&mut self) -> String {
        let ty = self.types[0].declaration();
        let mut text = format!(
            "integer function draw(bound)\ninteger, intent(in) :: bound\n\
             seed = mod(seed*48271_8, 2147483647_8)\ndraw = int(mod(seed, int(bound, 8)))\nend function\n\
             subroutine update(x, y)\n{ty}, intent(inout) :: x, y\nx = x - y\nif (x == y) y = global0\nend subroutine\n"
        );
        for (prefix, name) in [("elemental ", "blend"), ("", "first"), ("", "second")] {
            let value = self.value(0, Shape::Method, 2).replace("self%weight", "x");
            text += &format!(
                "{prefix}{ty} function {name}(x, y)\n{ty}, intent(in) :: x, y\n{name} = {value}\nend function\n"
            );
        }
        for class in 0..self.classes {
            text += &format!(
                "{ty} function apply{class}(self, x, y)\nclass(class{class}), intent(in) :: self\n\
                 {ty}, intent(in) :: x, y\napply{class} = {} + self%own{class}\nend function\n",
                self.value(0, Shape::Method, 2)
            );
        }
        for set in 0..self.types.len() {
            text += &self.filler_and_hasher(set);
        }
        text
    }

    fn filler_and_hasher(&mut self, set: usize) -> String {
        let (ty, has_specials) = (self.types[set], self.one_in(3));
        let real = "(draw(2001) - 1000)/128.0";
        let (usual, special) = match ty {
            Type::Integer(_) => ("draw(201) - 100".to_owned(), "huge(x) - draw(3)"),
            Type::Real(_) => (real.to_owned(), "(draw(3) - 1)/real(draw(1))"),
            Type::Complex(_) => (format!("cmplx({real}, {real})"), "(draw(3) - 1)/real(draw(1))"),
        };
        let special = if has_specials { format!("if (draw(40) == 0) x(i) = {special}\n") } else { String::new() };
        // The sign and payload of a NaN are not part of a result.
        let bits = |part: &str| format!("merge(transfer(real({part}, 8), 0_8), 1_8, {part} == {part})");
        let bits = match ty {
            Type::Integer(_) => "int(x(i), 8)".to_owned(),
            Type::Real(_) => bits("x(i)"),
            Type::Complex(_) => format!("{} + 3*{}", bits("x(i)%re"), bits("x(i)%im")),
        };
        let ty = ty.declaration();
        format!(
            "subroutine fill{set}(x)\n{ty}, intent(out) :: x(:)\ninteger :: i\n\
             do i = 1, size(x)\nx(i) = {usual}\n{special}end do\nend subroutine\n\
             subroutine mix{set}(x)\n{ty}, intent(in) :: x(:)\ninteger :: i\n\
             do i = 1, size(x)\nhash = 1000003*ieor(hash, shiftr(hash, 29)) + {bits}\nend do\nend subroutine\n"
        )
    }

    /// The statement in a procedure of its own, though still on one thread.
    fn outlined(&mut self, statement: &str) -> String {
        let (name, clause) = self.pick(&[("parallel", "num_threads(1)"), ("task", "if(.false.) default(shared)")]);
        format!("!$omp {name} {clause}\n{statement}!$omp end {name}\n")
    }

    fn kernel(&mut self, number: usize, has_threads: bool) -> String {
        self.is_plain = self.one_in(2);
        let mut dummies = String::new();
        for (set, ty) in self.types.clone().into_iter().enumerate() {
            for name in ["a", "b"] {
                let (attribute, bounds) =
                    self.pick(&[("", ":"), ("", ":"), ("", ":"), (", contiguous", ":"), ("", "2*n + 8")]);
                dummies += &format!("{}{attribute} :: {name}{set}({bounds})\n", ty.declaration());
            }
        }
        let mut body: String = (0..self.rng.u8(1..=4)).map(|_| self.statement()).collect();
        if has_threads && self.one_in(2) {
            body = self.outlined(&body);
        }
        format!(
            "subroutine kernel{number}(n, one{})\ninteger, intent(in) :: n\nclass(class0), intent(in) :: one\n{dummies}{}\
             type(record) :: local\nclass(class0), allocatable :: spare\ncharacter(16) :: word\ninteger :: i, j, found\n\
             {}found = 0\nword = 'fortran'\n{body}{}hash = hash + found + index(word, 'A')\nend subroutine\n",
            self.for_each_type(", a#, b#, given#"),
            self.for_each_type(
                "TYPE, intent(in) :: given#\nTYPE :: s#, t#, small#(3)\nTYPE, allocatable :: scratch#(:)\n"
            ),
            self.for_each_type("s# = given#\nt# = 1\nsmall# = b#(1:3)\nlocal%field# = 2\n"),
            self.for_each_type("call mix#([s#, t#, small#, local%field#, global#])\n"),
        )
    }

    fn driver(&mut self, kernels: usize) -> String {
        let cases: String =
            (0..self.classes).map(|class| format!("case ({class})\nallocate (class{class} :: item)\n")).collect();
        // What the first rounds use is what the profile sees, and the later rounds may depart from it.
        let variety = self.pick(&["1", "2", "99", "merge(1, 99, round < 20)"]);
        let stride = self.pick(&["1", "1", "1", "2", "1 + draw(2)", "merge(1, 2, round < 20)"]);
        let length = self.pick(&["draw(most + 1)", "most - draw(9)", "most - draw(40)", "most - 3"]);
        let arguments = self.for_each_type(", u#(1::stride), v#(:), v#(room) + global#");
        let calls: String = (0..kernels).map(|number| format!("call kernel{number}(n, one{arguments})\n")).collect();
        let arrays = |action: &str| {
            let names = [
                "u#",
                "v#",
                "pool#",
                "heap#",
                "bag%items#",
                "grid#(:, 1)",
                "grid#(:, 2)",
                "grid#(:, 3)",
                "records%field#",
            ];
            self.for_each_type(&names.map(|name| format!("call {action}#({name})\n")).concat())
        };
        format!(
            "program random\nuse lab\nimplicit none\nclass(class0), allocatable :: one\ninteger :: round, i, n, stride\n{}{}\
             do round = 0, 39\nif (mod(round, 10) == 0) then\n{}{}\
             do i = 1, room\norder(i) = 1 + draw(room)\ncall make(draw({variety}), boxes(i)%item)\nend do\nend if\n\
             call make(draw({variety}), one)\nchosen => first\nif (draw({variety}) == 1) chosen => second\n\
             n = {length}\nstride = {stride}\n{}{calls}\
             if (mod(round, 10) == 9) then\n{}print *, hash\nend if\nend do\n\
             contains\nsubroutine make(which, item)\ninteger, intent(in) :: which\n\
             class(class0), allocatable, intent(out) :: item\nselect case (mod(which, {}))\n{cases}end select\n\
             end subroutine\nend program\n",
            self.for_each_type("TYPE :: u#(2*room), v#(room)\nTYPE, target :: pool#(2*room + 16)\n"),
            self.for_each_type("allocate (heap#(room), bag%items#(room))\n"),
            arrays("fill"),
            self.for_each_type("global# = draw(5)\n"),
            self.for_each_type("p# => pool#(1 + draw(12):)\nq# => pool#(1 + draw(12)::stride)\n"),
            arrays("mix"),
            self.classes,
        )
    }
}
