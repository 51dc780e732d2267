! Procedures that are named in one place and defined in another.
module sizes
  implicit none
  interface
    module function doubled(n) result(twice)
      integer, intent(in) :: n
      integer :: twice
    end function
  end interface
  abstract interface
    integer function measure(n)
      integer, intent(in) :: n
    end function
  end interface
  generic :: either => doubled, halved
contains
  real function halved(x)
    real, intent(in) :: x
    halved = x / 2
  end function

  subroutine greet()
    print '(a)', 'hello'
  entry part()
    print '(a)', 'goodbye'
  end subroutine

  ! Only its CALL says that `action` is a procedure.
  subroutine repeat_twice(action)
    integer :: i
    do i = 1, 2
      call action()
    end do
  end subroutine
end module

submodule (sizes) bodies
contains
  module function doubled(n) result(twice)
    integer, intent(in) :: n
    integer :: twice
    twice = 2 * n
  end function
end submodule

integer function squared(n)
  integer, intent(in) :: n
  squared = n * n
end function

program separate_and_indirect
  use sizes
  implicit none
  procedure(measure) :: squared
  print '(i0, 1x, f3.1, 1x, i0)', either(4), either(3.0), squared(5)  ! out: 8 1.5 25
  call repeat_twice(part)                                             ! out: goodbye
                                                                      ! out: goodbye
end program
