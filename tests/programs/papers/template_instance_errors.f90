! What only an instance can get wrong is reported where it is instantiated.
module library
  implicit none
  type, abstract :: idea
  end type
  type :: fixed
    sequence
    integer :: i
  end type
  template of_kind(k)
    integer, constant :: k
  contains
    subroutine use_it()
      real(k) :: x
    end subroutine
  end template
  template third(c)
    integer, constant :: c(*)
  contains
    integer function get()
      get = c(3)
    end function
  end template
  template summed(c)
    integer, constant :: c(..)
    integer, parameter :: total = sum(c)
  end template
  template box(t)
    type, deferred :: t
  end template
  template family(t)
    deferred type, extensible :: t
  end template
  template caller(f)
    integer function f(i)
      integer, intent(in) :: i
    end function
  end template
end module

subroutine mistakes(n, dummy)
  use library
  implicit none
  integer :: n
  external :: dummy
  instantiate of_kind(3) ! compile-error: `of_kind`
  instantiate third([1, 2]) ! compile-error: `third`
  instantiate summed(1) ! compile-error: `summed`
  instantiate box(idea) ! compile-error: `t`
  instantiate box(character(n)) ! compile-error: `t`
  instantiate box(3) ! compile-error: `t`
  instantiate box() ! compile-error: `t`
  instantiate family(fixed) ! compile-error: `t`
  instantiate of_kind(n) ! compile-error: `k`
  instantiate caller(dummy) ! compile-error: `f`
  instantiate caller(real) ! compile-error: `f`
end subroutine

program main
end program
