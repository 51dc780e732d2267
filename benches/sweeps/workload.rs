//! The program behind one point of a sweep: passes over an array of objects, with one site in the loop.

/// Enough that a processor cannot learn a random order by heart.
pub const OBJECTS: u64 = 65_536;

#[derive(Clone, Copy, Debug)]
pub enum Order {
    /// All of one type, then all of the next.
    Sorted,
    Cyclic,
    /// Nine in ten are of the first type, and the rest are random.
    Skewed,
    Random,
}

#[derive(Clone, Copy, Debug)]
pub enum Mechanism {
    Binding,
    SelectType,
    ProcedurePointer,
    /// No dispatch: each type has its own array, and its own instance of the loop.
    Template,
}

#[derive(Clone, Copy, Debug)]
pub struct Workload {
    pub mechanism: Mechanism,
    pub types: u32,
    pub order: Order,
    /// How many extensions lie between the declared type and each receiver.
    pub depth: u32,
}

impl Workload {
    /// The text once for each type, with `#` as its number.
    fn for_each_type(self, text: &str) -> String {
        (1..=self.types).map(|number| text.replace('#', &number.to_string())).collect()
    }

    fn module(self) -> String {
        let levels =
            (1..self.depth).map(|level| format!("type, extends(level{}) :: level{level}\nend type\n", level - 1));
        let receivers = format!(
            "type, extends(level{}) :: kind#\ncontains\nprocedure :: score => score#\nend type\n",
            self.depth - 1
        );
        let template = "template loops(t, score)\ntype, deferred :: t\ninterface\n\
            integer function score(self, x)\ntype(t), intent(in) :: self\ninteger, intent(in) :: x\nend function\n\
            end interface\ncontains\nsubroutine visit(items, total)\ntype(t), intent(in) :: items(:)\n\
            integer, intent(inout) :: total\ninteger :: i\n\
            do i = 1, size(items)\ntotal = ieor(total, score(items(i), i))\nend do\nend subroutine\nend template\n";
        format!(
            "module objects\nimplicit none\ntype :: level0\ninteger :: weight = 3\n\
             contains\nprocedure :: score => score0\nend type\n{}{}\
             type :: box\nclass(level0), allocatable :: item\nprocedure(plain1), pointer, nopass :: action\nend type\n{}\
             contains\ninteger function score0(self, x)\nclass(level0), intent(in) :: self\n\
             integer, intent(in) :: x\nscore0 = x\nend function\n{}end module\n",
            levels.collect::<String>(),
            self.for_each_type(&receivers),
            if matches!(self.mechanism, Mechanism::Template) { template } else { "" },
            self.for_each_type(
                "integer function score#(self, x)\nclass(kind#), intent(in) :: self\ninteger, intent(in) :: x\n\
                 score# = #*self%weight + x\nend function\n\
                 integer function plain#(weight, x)\ninteger, intent(in) :: weight, x\nplain# = #*weight + x\nend function\n"
            ),
        )
    }

    /// `prepare()` makes the objects, and `run(passes)` goes over them.
    pub fn source(self) -> String {
        let types = self.types;
        let choice = match self.order {
            Order::Sorted => format!("(i - 1)*{types}/n"),
            Order::Cyclic => format!("mod(i, {types})"),
            Order::Skewed => format!("merge(int(mod(seed/10, {types}_8)), 0, mod(seed, 10_8) == 0)"),
            Order::Random => format!("int(mod(seed/10, {types}_8))"),
        };
        let each = |body: &str| format!("do i = 1, size(boxes)\n{body}end do\n");
        let (mut declarations, guard) = (String::new(), "class is (kind#)\ntotal = ieor(total, #*it%weight + i)\n");
        let pass = match self.mechanism {
            Mechanism::Binding => each("total = ieor(total, boxes(i)%item%score(i))\n"),
            Mechanism::ProcedurePointer => each("total = ieor(total, boxes(i)%action(boxes(i)%item%weight, i))\n"),
            Mechanism::SelectType => {
                each(&format!("select type (it => boxes(i)%item)\n{}end select\n", self.for_each_type(guard)))
            }
            Mechanism::Template => {
                declarations = self.for_each_type(&format!(
                    "instantiate loops(kind#, score#), only: visit# => visit\ntype(kind#) :: items#(n/{types})\n"
                ));
                self.for_each_type("call visit#(items#, total)\n")
            }
        };
        format!(
            "{}module sweep\nuse objects\nimplicit none\ninteger, parameter :: n = {OBJECTS}\n{declarations}\
             type(box), allocatable :: boxes(:)\ncontains\n\
             subroutine prepare()\ninteger :: i\ninteger(8) :: seed\nseed = 1\nallocate (boxes(n))\n\
             do i = 1, n\nseed = mod(seed*48271, 2147483647_8)\nselect case (1 + {choice})\n{}end select\nend do\n\
             end subroutine\ninteger function run(passes) result(total)\ninteger, intent(in) :: passes\n\
             integer :: i\ntotal = 0\ndo i = 1, passes\ntotal = total + one_pass(boxes)\nend do\nend function\n\
             integer function one_pass(boxes) result(total)\ntype(box), intent(in) :: boxes(:)\n\
             integer :: i\ntotal = 0\n{pass}end function\nend module\n",
            self.module(),
            self.for_each_type("case (#)\nallocate (kind# :: boxes(i)%item)\nboxes(i)%action => plain#\n"),
        )
    }
}
