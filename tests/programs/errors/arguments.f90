! Dummies and actual arguments that do not go together.

subroutine s1(a)
  real a(*)
  print *, a ! compile-error: `a` is of assumed size
end

subroutine s2(a)
  real a(*)
  a = 0 ! compile-error: `a` is of assumed size
end

subroutine s3(a)
  real a(*)
  print *, size(a) ! compile-error: its last extent is unknown
end

subroutine s4(a)
  type t
    integer :: i=1
  end type
  type(t), intent(out) :: a(*) ! compile-error: its type cannot have default initialization
end

subroutine s5(a)
  real, allocatable, intent(in) :: a(:)
  allocate(a(2)) ! compile-error: `a` cannot be allocated: it is INTENT(IN)
end

subroutine s6(a)
  real, pointer, intent(in) :: a
  nullify(a) ! compile-error: `a` cannot be nullified: it is INTENT(IN)
end

subroutine s7(a)
  real, value :: a(:)
  real, value, external :: b ! compile-error: `b` cannot be both EXTERNAL and VALUE
end

subroutine case8
  call s8(1) ! compile-error: this expression cannot be passed to `i`, which `s8` may change: it is not
contains
  subroutine s8(i)
    integer, intent(out) :: i
  end subroutine
end

subroutine case9
  integer a(3)
  call s9(a([1, 2])) ! compile-error: it cannot be given a section with a vector subscript
contains
  subroutine s9(i)
    integer, intent(out) :: i(:)
  end subroutine
end

subroutine case10
  integer a(2)
  call s10(a) ! compile-error: argument `i` of `s10` has 3 elements, but is given only 2
contains
  subroutine s10(i)
    integer :: i(3)
  end subroutine
end

subroutine case11
  integer a(2)
  call s11(a, a) ! warning: `a` is given to two INTENT(OUT) arguments of `s11`
contains
  subroutine s11(i, j)
    integer, intent(out) :: i(2), j(2)
  end subroutine
end

subroutine case12
  integer, pointer :: a(:)
  call s12(a(1)) ! compile-error: it cannot be given one element of a pointer or assumed-shape array
contains
  subroutine s12(i)
    integer :: i(3)
  end subroutine
end

subroutine case13
  character(2) c
  call s13(c) ! warning: argument `i` of `s13` has 3 characters, but is given only 2
contains
  subroutine s13(i)
    character(3) :: i
  end subroutine
end

subroutine case14
  character(2), allocatable :: c
  call s14(c) ! compile-error: argument `i` of `s14` is allocatable or a pointer
contains
  subroutine s14(i)
    character(3), allocatable :: i
  end subroutine
end

subroutine case15
  real, pointer :: a(:)
  call s15(a) ! compile-error: argument `i` of `s15` is a CONTIGUOUS pointer
contains
  subroutine s15(i)
    real, pointer, contiguous :: i(:)
  end subroutine
end

subroutine case16
  call s16(1) ! warning: argument `x` of `s16` is real, but is given integer
end
subroutine s16(x)
end

subroutine case17
  call s17(1.) ! warning: `s17` takes 2 arguments, but is given 1
end
subroutine s17(x, y)
end

subroutine case18
  call s18(1.) ! warning: argument `x` of `s18` is an array, but is given a scalar
end
subroutine s18(x)
  real x(3)
end

subroutine case19
  real a(3)
  call s19(a) ! warning: argument `x` of `s19` is a scalar, but is given an array
end
subroutine s19(x)
end

subroutine case20
  call s20(1.) ! warning: argument `x` of `s20` may be changed, but is not given a variable
end
subroutine s20(x)
  real, intent(out) :: x
end

subroutine case21
  call s21(1.) ! warning: argument `x` of `s21` is OPTIONAL or VALUE, which needs an explicit
end
subroutine s21(x)
  real, optional :: x
end

subroutine case22
  call s22(1.) ! warning: argument `x` of `s22` is OPTIONAL or VALUE, which needs an explicit
end
subroutine s22(x)
  real, value :: x
end

subroutine case23
  common /c23/ a, b
  call s23
end
subroutine s23
  common /c23/ a ! warning: this COMMON block has 4 bytes here, but 8 where it was first declared
end

subroutine case24
  f24(x) = x
  call s24(f24) ! compile-error: this binding or function needs an argument list
end

program main
end program
