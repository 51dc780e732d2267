! A nested template is distinct in each instance of its host, and kinds pass through inner instances.
module pairs
  implicit none
  template with_first(t)
    type, deferred :: t
    template with_second(u)
      type, deferred :: u
      type :: pair
        type(t) :: first
        type(u) :: second
      end type
    end template
  end template
  template printer(k)
    integer, constant :: k
  contains
    subroutine show(x)
      real(k), intent(in) :: x
      print '(i0)', kind(x)
    end subroutine
  end template
  template wide_printer(k)
    integer, constant :: k
    instantiate printer(2*k)
  contains
    subroutine show_wide(x)
      real(2*k), intent(in) :: x
      call show(x)
    end subroutine
  end template
end module

program main
  use pairs
  implicit none
  instantiate with_first(integer), integer_and => with_second
  instantiate with_first(real), real_and => with_second
  instantiate integer_and(real), mixed => pair
  instantiate integer_and(real), mixed_again => pair
  instantiate real_and(real), reals => pair
  instantiate wide_printer(4), only: show_wide
  type(mixed) :: a = mixed(1, 2.0)
  type(mixed_again) :: b
  b = a
  print '(2l2)', same_type_as(a, b), same_type_as(a, reals(1.0, 2.0))
  ! out:  T F
  call show_wide(1d0)
  ! out: 8
end program
