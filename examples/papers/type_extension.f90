! J3/97-196: OBJECT, the enquiry operators, and a SELECT TYPE that shows components by their bare names.
program main
  implicit none

  type, extensible :: account
    character(8) :: owner
    integer :: balance
  end type

  type, extends(account) :: savings
    integer :: percent
  end type

  type(account) :: current = account('Ada', 120)
  type(savings) :: nest_egg = savings('Grace', 2000, 5)

  call end_of_year(current)
  call end_of_year(nest_egg)

contains

  subroutine end_of_year(held)
    object(account), intent(inout) :: held
    select type (held)
    type in (savings)
      balance = balance + balance*percent/100
    end select
    inspect (held)
      print '(a,i6,a,l1)', owner, balance, '  earns interest: ', held .subtype. nest_egg
    end inspect
  end subroutine

end program
! out: Ada        120  earns interest: F
! out: Grace     2100  earns interest: T
