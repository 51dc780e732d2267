! Procedures as arguments, pointers, components and results.
module operations
  implicit none
  abstract interface
    real function unary(x)
      real, intent(in) :: x
    end function
  end interface
  type button
    integer :: presses = 0
    procedure(unary), pointer, nopass :: shape => null()
    procedure(press), pointer, pass(self) :: action => press
  end type
contains
  real function half(x)
    real, intent(in) :: x
    half = x/2
  end function
  subroutine press(times, self)
    integer, intent(in) :: times
    class(button), intent(inout) :: self
    self%presses = self%presses + times
  end subroutine
  function choose(halving) result(chosen)
    logical, intent(in) :: halving
    procedure(unary), pointer :: chosen
    intrinsic sqrt
    chosen => sqrt
    if (halving) chosen => half
  end function
  real function apply(x, f)
    real, intent(in) :: x
    procedure(unary), optional :: f
    apply = x
    if (present(f)) apply = f(x)
  end function
  subroutine reset(p)
    procedure(unary), pointer, intent(out) :: p
    p => null()
  end subroutine
end module

program procedure_pointers
  use operations
  implicit none
  procedure(unary), pointer :: p => half
  procedure(real), pointer :: untyped
  type(button) :: b
  print '(3f5.1)', p(9.0), apply(9.0, p), apply(9.0)                    ! out:   4.5  4.5  9.0
  p => choose(.false.)
  b%shape => choose(.true.)
  untyped => half
  print '(3f5.1,2l2)', p(9.0), b%shape(1.0), untyped(3.0), associated(p, half), associated(b%shape, half)
  ! out:   3.0  0.5  1.5 F T
  call b%action(2)
  call b%action(times=3)
  call reset(p)
  print '(i0,l2,f4.1)', b%presses, associated(p), apply(1.0, p)         ! out: 5 F 1.0
end program
