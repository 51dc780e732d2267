! Each error is reported once and in its place, whether or not the executable part was parsed late.
module parts
  implicit none
  interface
    subroutine outside(n)
      integer :: n
      n = 1                       ! compile-error: an executable statement must be inside
    end subroutine
  end interface
contains
  subroutine first(n)
    integer :: n
    n = 1
    n = (n +                      ! compile-error: expected an expression
    if (n != 1) n = 2             ! compile-error: inequality is written
    n = n + &
        absent                    ! compile-error: `absent`
  contains
    subroutine inner
      call first(1, 2)            ! compile-error: argument
    end subroutine
  end subroutine

  subroutine second(n)
    integer :: n
    n = 1
    real :: late                  ! compile-error: declaration
    n = n +* 2                    ! compile-error: expected an expression
  end subroutine
end module
