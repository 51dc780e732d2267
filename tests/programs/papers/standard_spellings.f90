! Each of the papers' spellings is refused with the standard one.
! flags: --std=f2023
module spellings
  implicit none
  type :: implied(n) ! compile-error: INTEGER, LEN
  end type
  type :: sized(n)
    integer, no_kind :: n ! compile-error: LEN
    integer :: i
  end type
  type, base :: shape ! compile-error: TYPE
  contains
    procedure, pass_obj :: draw ! compile-error: PASS
    procedure count => total ! compile-error: PROCEDURE, NOPASS ::
    generic :: size => total ! compile-error: GENERIC ::
  end type
  type, inherit(shape) :: disc ! compile-error: EXTENDS
  end type
contains
  integer function total()
    total = 1
  end function
  subroutine draw(s)
    class(shape) :: s
    object(shape), pointer :: p ! compile-error: CLASS
    print *, sized(1, 2) ! compile-error: type(parameters)(components)
    print *, s .eqtype. p ! compile-error: SAME_TYPE_AS
    print *, same_type_as(poly=s, mold=p) ! compile-error: SAME_TYPE_AS(A, B)
    print *, s .subtype. p ! compile-error: EXTENDS_TYPE_OF
    print *, contains_type_of(s, p) ! compile-error: EXTENDS_TYPE_OF
    select type (s)
    type in (disc) ! compile-error: CLASS IS
    else ! compile-error: CLASS DEFAULT
    end select
    inspect (s) ! compile-error: ASSOCIATE
    end inspect
  end subroutine
end module

program main
end program
