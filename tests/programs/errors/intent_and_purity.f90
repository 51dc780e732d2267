! What INTENT, PURE and ELEMENTAL forbid.

subroutine s1(a)
  integer, intent(in) :: a
  do a=1, 2 ! compile-error: `a` cannot control this loop: it is INTENT(IN)
  end do
end

subroutine s2(a)
  integer, intent(in) :: a
  read(*, *) a ! compile-error: `a` cannot be read into: it is INTENT(IN)
end

subroutine case3
  integer :: i
  do i=1, 3
    i = 2 ! compile-error: `i` cannot be assigned to: it is the variable of an enclosing loop
  end do
end

subroutine case4
  integer :: i
  do i=1, 3
    call s4(i) ! compile-error: `i` cannot be passed to `k`, which `s4` may change: it is the variable of
  end do
contains
  subroutine s4(k)
    integer, intent(out) :: k
    k = 1
  end subroutine
end

module m5
  integer :: g
contains
  pure subroutine s5()
    g = 1 ! compile-error: `g` cannot be assigned to: it is not local to this pure procedure
  end subroutine
end module

module m6
contains
  pure subroutine s6()
    print *, 1 ! compile-error: input/output on a file is not allowed in the pure procedure `s6`
  end subroutine
end module

module m7
contains
  pure subroutine s7(x)
    real, intent(out) :: x
    call random_number(x) ! compile-error: it cannot be used in a pure procedure
  end subroutine
end module

module m8
  type t
    integer, pointer :: p
  end type
contains
  pure subroutine s8(a, b)
    type(t), intent(in) :: a
    type(t), intent(out) :: b
    b = a ! compile-error: `a` has a pointer component and is INTENT(IN)
  end subroutine
end module

module m9
  type t
    integer, pointer :: p
  end type
contains
  pure subroutine s9(a)
    type(t), intent(in) :: a
    a%p = 1 ! compile-error: `a%p` cannot be assigned to: `a` is INTENT(IN)
  end subroutine
end module

module m10
contains
  pure subroutine s10(a)
    integer, target, intent(in) :: a
    integer, pointer :: p
    p => a ! compile-error: `p` cannot point to `a`: it is INTENT(IN)
  end subroutine
end module

module m11
  type t
    integer i
  end type
contains
  pure subroutine s11(a)
    class(t), intent(out) :: a ! compile-error: `a` is INTENT(OUT) in a pure procedure
  end subroutine
end module

module m12
  type t
    integer i
  contains
    final :: f12
  end type
contains
  subroutine f12(x)
    type(t) :: x
  end subroutine
  pure subroutine s12()
    type(t) :: x ! warning: `x` is in a pure procedure, but its final subroutine `f12` is not pure
  end subroutine
end module

module m13
contains
  pure subroutine s13()
  contains
    subroutine u13() ! compile-error: `u13` is inside a pure procedure
    end subroutine
  end subroutine
end module

module m14
contains
  elemental subroutine s14(a, *) ! compile-error: it cannot have an alternate return
    integer, intent(in) :: a
  end subroutine
end module

program main
end program
