! What BIND(C), SEQUENCE, COMMON and EQUIVALENCE require.

subroutine case1
  type u1
    integer i
  end type
  type t ! compile-error: the types of its components need it too
    sequence
    type(u1) :: x
  end type
end

subroutine case2
  type, bind(c) :: t ! compile-error: each component must be interoperable, and neither allocatable nor a pointer
    integer, pointer :: p
  end type
end

subroutine case3
  type, bind(c) :: t ! compile-error: each component must be interoperable, and neither allocatable nor a pointer
    character(3) :: p
  end type
end

subroutine case4
  type u4
    integer i
  end type
  type, bind(c) :: t ! compile-error: each component must be interoperable, and neither allocatable nor a pointer
    type(u4) :: p
  end type
end

subroutine s5(c) bind(c)
  character(5) :: c ! compile-error: `c` must be of an interoperable type and length
end

subroutine s6(c) bind(c)
  type t
    integer i
  end type
  type(t) :: c ! compile-error: `c` must be of an interoperable type and length
end

function s7() bind(c)
  integer :: s7(3) ! compile-error: `s7` must be a scalar
end

elemental subroutine s8(i) bind(c) ! compile-error: `s8` cannot be both ELEMENTAL and BIND(C)
  integer, intent(in) :: i
end

subroutine s9()
  integer, bind(c) :: i ! compile-error: it must be declared in a module
end

module m10
  integer, bind(c), pointer :: i ! compile-error: it cannot be allocatable or a pointer
end module

subroutine s11() bind(c,name="a")
end
subroutine u11() bind(c,name="a") ! compile-error: two procedures have the binding label `a`
end

subroutine case12
  type t
    integer i
  end type
  type(t) :: x ! compile-error: its type needs SEQUENCE or BIND(C)
  common /c12/ x
end

subroutine case13
  type t
    integer i
  end type
  type(t) :: x ! compile-error: its type needs SEQUENCE or BIND(C)
  equivalence (x, j)
end

module m14
  integer i
end module
subroutine case14
  use m14
  common /c14/ i ! compile-error: `i` comes from a module and cannot be declared again
end

subroutine case15
  common /a15/ i
  common /b15/ j
  equivalence(i, j) ! compile-error: with this EQUIVALENCE, `j` would join two COMMON blocks
end

subroutine case16
  save /nope/ ! compile-error: there is no COMMON block `nope` here
end

program main
end program
