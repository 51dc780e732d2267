! A template is checked where it is defined, though nothing instantiates it.
module library
  implicit none
  requirement mapper(t, f)
    type, deferred :: t
    function f(x)
      type(t), intent(in) :: x
      type(t) :: f
    end function
  end requirement
  template opaque(t, u, f)
    requires mapper(t, f)
    type, deferred :: u
  contains
    subroutine misuse(a, b)
      type(t) :: a
      type(u) :: b
      class(t), pointer :: p ! compile-error: `t`
      a = b ! compile-error: type(u)
      a%part = 1 ! compile-error: `t`
      a = t(1) ! compile-error: `t`
      print *, a ! compile-error: type(t)
      a = f(x=a) ! compile-error: `f`
      call undeclared(a) ! compile-error: `undeclared`
    end subroutine
    subroutine shared_image(a)
      type(t) :: a[*] ! compile-error: `t`
    end subroutine
  end template
  template kinds(k)
    integer, constant :: k
  contains
    subroutine takes(x)
      real(2*k) :: x
    end subroutine
    subroutine gives(y)
      real(k + k) :: y
      call takes(y) ! compile-error: `y`
    end subroutine
  end template
  template circular(t)
    type, deferred :: t
    instantiate circular(t) ! compile-error: `circular`
  end template
  template boxer(t)
    type, deferred :: t
    type :: box
      type(t) :: content
    end type
  end template
  template self_boxed(t)
    type, deferred :: t
    type :: crate
      type(box) :: inner ! compile-error: instance of `boxer`
    end type
    instantiate boxer(crate)
  end template
  template sized(text)
    character(3), constant :: text ! compile-error: `text`
  end template
  template abstracted(t)
    deferred type, abstract :: t
  contains
    subroutine plain(x)
      type(t) :: x ! compile-error: `t`
    end subroutine
  end template
  template confused(t)
    integer, constant :: t
    requires mapper(t, sin) ! compile-error: `t`
  end template
end module

program main
end program
