! Arguments that are assignments, bound operators, internal procedures and other deferred arguments.
module tools
  implicit none
  type :: counter
    integer :: n = 0
  contains
    procedure :: plus, bump
    generic :: operator(+) => plus
    generic :: assignment(=) => bump
  end type
  requirement combiner(t, op)
    type, deferred :: t
    function op(a, b)
      type(t), intent(in) :: a, b
      type(t) :: op
    end function
  end requirement
  template twice_tmpl(t, op)
    requires combiner(t, op)
  contains
    function twice(x)
      type(t), intent(in) :: x
      type(t) :: twice
      twice = apply(op, x)
    end function
    function apply(f, x)
      procedure(op) :: f
      type(t), intent(in) :: x
      type(t) :: apply
      apply = f(x, x)
    end function
  end template
  template quadruple_tmpl(t, op)
    requires combiner(t, op)
    private
    public :: quadruple
    instantiate twice_tmpl(t, op)
  contains
    function quadruple(x)
      type(t), intent(in) :: x
      type(t) :: quadruple
      quadruple = twice(twice(x))
    end function
  end template
  template copier(t, assign)
    type, deferred :: t
    subroutine assign(to, from)
      type(t), intent(inout) :: to
      type(t), intent(in) :: from
    end subroutine
  contains
    subroutine copy_both(plain, defined, from)
      type(t), intent(inout) :: plain, defined
      type(t), intent(in) :: from
      plain = from
      call assign(defined, from)
    end subroutine
  end template
  template widener(k)
    integer, constant :: k
  contains
    function widened(x)
      real(k), intent(in) :: x
      real(2*k) :: widened
      widened = x
    end function
  end template
contains
  type(counter) function plus(a, b)
    class(counter), intent(in) :: a, b
    plus%n = a%n + b%n
  end function
  subroutine bump(to, from)
    class(counter), intent(inout) :: to
    type(counter), intent(in) :: from
    to%n = from%n + 100
  end subroutine
end module

program main
  use tools
  implicit none
  instantiate quadruple_tmpl(counter, operator(+)), only: four_counters => quadruple
  instantiate quadruple_tmpl(real(8), operator(*)), only: fourth_power => quadruple
  instantiate copier(counter, assignment(=)), only: copy_counters => copy_both
  instantiate copier(character(2), assignment(=)), only: copy_text => copy_both
  instantiate widener(4)
  type(counter) :: a, b
  character(2) :: s, t
  print '(i0,1x,f0.1)', four_counters(counter(3)), fourth_power(3d0)
  ! out: 12 81.0
  call copy_counters(a, b, counter(1))
  call copy_text(s, t, 'ok')
  print '(i0,1x,i0,2(1x,a),1x,i0)', a, b, s, t, kind(widened(1.0))
  ! out: 1 101 ok ok 8
  call with_offset(5)
  ! out: 19
end program

subroutine with_offset(offset)
  use tools
  implicit none
  integer, intent(in) :: offset
  instantiate quadruple_tmpl(integer, shifted_sum)
  print '(i0)', quadruple(1)
contains
  integer function shifted_sum(a, b)
    integer, intent(in) :: a, b
    shifted_sum = a + b + offset
  end function
end subroutine
