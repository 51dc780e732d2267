! IF, and SELECT CASE on each type of selector.
program if_and_case
  implicit none
  integer :: i
  print '(*(a,1x))', (trim(size_of(i)), i=-1, 11, 3)                    ! out: negative small medium medium large
  print '(*(i0,1x))', (dense(i), i=0, 9)                                ! out: 0 1 2 1 0 1 3 3 4 0
  print '(*(i0,1x))', word_class('if'), word_class('do  '), word_class('m'), word_class('zz'), word_class('')
  ! out: 1 1 2 3 0
  print '(*(i0,1x))', sparse(-huge(1_8)), sparse(1000000_8), sparse(5_8), sparse(2_8**40)  ! out: 1 2 0 3
  choose: select case (i > 0)
  case (.true.) choose
    if (i > 5) exit choose
    print '(a)', 'small'
  case (.false.) choose
    print '(a)', 'negative'
  end select choose
  select case (int(i, 16))
  case (2_16**100:)
    print '(a)', 'vast'
  case (:20)
    print '(a)', 'modest'                                               ! out: modest
  end select
contains
  character(8) function size_of(n)
    integer, intent(in) :: n
    ladder: if (n < 0) then
      size_of = 'negative'
    else if (n < 5) then ladder
      size_of = 'small'
    elseif (n < 10) then
      size_of = 'medium'
    else ladder
      size_of = 'large'
    end if ladder
  end function
  integer function dense(n)
    integer, intent(in) :: n
    select case (int(n, 1))
    case default
      dense = 0
    case (1, 3, 5)
      dense = 1
    case (2)
      dense = 2
    case (6:7)
      dense = 3
    case (8)
      dense = 4
    end select
  end function
  integer function sparse(n)
    integer(8), intent(in) :: n
    sparse = 0
    select case (n)
    case (:-1)
      sparse = 1
    case (1000000, 7)
      sparse = 2
    case (2_8**33:)
      sparse = 3
    end select
  end function
  integer function word_class(word)
    character(*), intent(in) :: word
    select case (word)
    case ('if', 'do')
      word_class = 1
    case ('j':'p')
      word_class = 2
    case ('x':)
      word_class = 3
    case default
      word_class = 0
    end select
  end function
end program
