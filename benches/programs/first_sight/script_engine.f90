! An interpreter for a small language: a lexer on strings, a tree of polymorphic nodes, boxed values that are
! returned as allocatable results, and scopes that are searched by name.
module values
  implicit none
  type, abstract :: value
  contains
    procedure(truth_of), deferred :: truth
    procedure(text_of), deferred :: text
  end type
  abstract interface
    logical function truth_of(self)
      import
      class(value), intent(in) :: self
    end function
    function text_of(self) result(text)
      import
      class(value), intent(in) :: self
      character(:), allocatable :: text
    end function
  end interface
  type, extends(value) :: number
    integer(8) :: n = 0
  contains
    procedure :: truth => number_truth, text => number_text
  end type
  type, extends(value) :: string
    character(:), allocatable :: s
  contains
    procedure :: truth => string_truth, text => string_text
  end type
  type :: binding
    character(:), allocatable :: name
    class(value), allocatable :: item
  end type
  type :: scope
    type(binding), allocatable :: bindings(:)
    integer :: count = 0
  contains
    procedure :: find, define
  end type
contains
  logical function number_truth(self)
    class(number), intent(in) :: self
    number_truth = self%n /= 0
  end function

  function number_text(self) result(text)
    class(number), intent(in) :: self
    character(:), allocatable :: text
    integer(8) :: rest
    rest = abs(self%n)
    text = ''
    do
      text = achar(48 + mod(rest, 10_8))//text
      rest = rest/10
      if (rest == 0) exit
    end do
  end function

  logical function string_truth(self)
    class(string), intent(in) :: self
    string_truth = len(self%s) > 0
  end function

  function string_text(self) result(text)
    class(string), intent(in) :: self
    character(:), allocatable :: text
    text = self%s
  end function

  integer function find(self, name)
    class(scope), intent(in) :: self
    character(*), intent(in) :: name
    do find = self%count, 1, -1
      if (self%bindings(find)%name == name) return
    end do
  end function

  subroutine define(self, name, item)
    class(scope), intent(inout) :: self
    character(*), intent(in) :: name
    class(value), allocatable, intent(inout) :: item
    type(binding), allocatable :: larger(:)
    integer :: at
    at = self%find(name)
    if (at == 0) then
      if (.not. allocated(self%bindings)) allocate (self%bindings(2))
      if (self%count == size(self%bindings)) then
        allocate (larger(2*self%count))
        larger(:self%count) = self%bindings
        call move_alloc(larger, self%bindings)
      end if
      self%count = self%count + 1
      at = self%count
      self%bindings(at)%name = name
    end if
    call move_alloc(item, self%bindings(at)%item)
  end subroutine
end module

module trees
  use values
  implicit none
  type, abstract :: node
  contains
    procedure(evaluating), deferred :: evaluate
  end type
  abstract interface
    recursive subroutine evaluating(self, names, answer)
      import
      class(node), intent(in) :: self
      type(scope), intent(inout) :: names
      class(value), allocatable, intent(out) :: answer
    end subroutine
  end interface
  type, extends(node) :: literal
    class(value), allocatable :: item
  contains
    procedure :: evaluate => evaluate_literal
  end type
  type, extends(node) :: variable
    character(:), allocatable :: name
    class(node), allocatable :: new
  contains
    procedure :: evaluate => evaluate_variable
  end type
  type, extends(node) :: operation
    character :: sign
    class(node), allocatable :: left, right
  contains
    procedure :: evaluate => evaluate_operation
  end type
  type, extends(node) :: control
    logical :: repeats
    class(node), allocatable :: test, body
  contains
    procedure :: evaluate => evaluate_control
  end type
contains
  subroutine evaluate_literal(self, names, answer)
    class(literal), intent(in) :: self
    type(scope), intent(inout) :: names
    class(value), allocatable, intent(out) :: answer
    allocate (answer, source=self%item)
  end subroutine

  recursive subroutine evaluate_variable(self, names, answer)
    class(variable), intent(in) :: self
    type(scope), intent(inout) :: names
    class(value), allocatable, intent(out) :: answer
    integer :: at
    if (allocated(self%new)) then
      call self%new%evaluate(names, answer)
      call names%define(self%name, answer)
    else
      at = names%find(self%name)
      if (at == 0) error stop 'unknown name'
      allocate (answer, source=names%bindings(at)%item)
    end if
  end subroutine

  integer(8) function arithmetic(sign, a, b)
    character, intent(in) :: sign
    integer(8), intent(in) :: a, b
    select case (sign)
    case ('+'); arithmetic = a + b
    case ('-'); arithmetic = a - b
    case ('*'); arithmetic = a*b
    case ('/'); arithmetic = a/b
    case ('%'); arithmetic = mod(a, b)
    case ('<'); arithmetic = merge(1, 0, a < b)
    case default; arithmetic = merge(1, 0, a == b)
    end select
  end function

  recursive subroutine evaluate_operation(self, names, answer)
    class(operation), intent(in) :: self
    type(scope), intent(inout) :: names
    class(value), allocatable, intent(out) :: answer
    class(value), allocatable :: a, b
    type(string) :: joined
    call self%left%evaluate(names, a)
    call self%right%evaluate(names, b)
    if (self%sign == ';') return
    select type (a)
    type is (number)
      select type (b)
      type is (number)
        allocate (answer, source=number(arithmetic(self%sign, a%n, b%n)))
        return
      end select
    end select
    joined%s = a%text()//b%text()
    allocate (answer, source=joined)
  end subroutine

  recursive subroutine evaluate_control(self, names, answer)
    class(control), intent(in) :: self
    type(scope), intent(inout) :: names
    class(value), allocatable, intent(out) :: answer
    class(value), allocatable :: test
    do
      call self%test%evaluate(names, test)
      if (.not. test%truth()) exit
      call self%body%evaluate(names, answer)
      if (.not. self%repeats) exit
    end do
  end subroutine
end module

module parsing
  use trees
  implicit none
  character(3), parameter :: levels(4) = [';  ', '<~ ', '+- ', '*/%']
  type :: parser
    character(:), allocatable :: source, token
    integer :: at = 1
  contains
    procedure :: advance, expression, primary
  end type
contains
  subroutine advance(self)
    class(parser), intent(inout) :: self
    integer :: length
    self%at = self%at + verify(self%source(self%at:)//'$', ' ') - 1
    length = max(1, verify(self%source(self%at:)//'$', 'abcdefghijklmnopqrstuvwxyz0123456789#') - 1)
    self%token = self%source(self%at:min(self%at + length - 1, len(self%source)))
    self%at = self%at + len(self%token)
  end subroutine

  recursive subroutine expression(self, level, tree)
    class(parser), intent(inout) :: self
    integer, intent(in) :: level
    class(node), allocatable, intent(out) :: tree
    type(operation), allocatable :: joint
    if (level > size(levels)) then
      call self%primary(tree)
      return
    end if
    call self%expression(level + 1, tree)
    do while (scan(self%token, trim(levels(level))) == 1)
      allocate (joint)
      joint%sign = self%token
      call self%advance()
      call move_alloc(tree, joint%left)
      call self%expression(level + 1, joint%right)
      call move_alloc(joint, tree)
    end do
  end subroutine

  recursive subroutine primary(self, tree)
    class(parser), intent(inout) :: self
    class(node), allocatable, intent(out) :: tree
    type(literal), allocatable :: constant
    type(variable), allocatable :: named
    type(control), allocatable :: construct
    character(:), allocatable :: word
    type(number) :: whole
    type(string) :: words
    word = self%token
    call self%advance()
    if (word == '(') then
      call self%expression(1, tree)
      call self%advance()
    else if (word == 'while' .or. word == 'if') then
      allocate (construct)
      construct%repeats = word == 'while'
      call self%primary(construct%test)
      call self%primary(construct%body)
      call move_alloc(construct, tree)
    else if (scan(word(1:1), '#0123456789') == 1) then
      allocate (constant)
      if (word(1:1) == '#') then
        words%s = word(2:)
        allocate (constant%item, source=words)
      else
        read (word, *) whole%n
        allocate (constant%item, source=whole)
      end if
      call move_alloc(constant, tree)
    else
      allocate (named)
      named%name = word
      if (self%token == '=') then
        call self%advance()
        call self%expression(2, named%new)
      end if
      call move_alloc(named, tree)
    end if
  end subroutine
end module

program script_engine
  use parsing
  implicit none
  type(parser) :: reader
  type(scope) :: names
  class(node), allocatable :: tree
  class(value), allocatable :: answer
  integer :: i
  reader%source = 'start = 1; longest = 0; total = 0; report = #none; while (start < 9000) (n = start; steps = 0; ' &
    //'while (1 < n) (odd = n % 2; if (odd) (n = 3*n + 1); if (odd ~ 0) (n = n/2); steps = steps + 1); ' &
    //'label = #from + start + #took + steps; total = total + steps; ' &
    //'if (longest < steps) (longest = steps; report = label); start = start + 1)'
  call reader%advance()
  call reader%expression(1, tree)
  call tree%evaluate(names, answer)
  do i = 1, names%count
    print '(a,1x,a)', names%bindings(i)%name, names%bindings(i)%item%text()
  end do
end program
