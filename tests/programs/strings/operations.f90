program operations
  implicit none
  character(6) :: s, list(3)
  character(:), allocatable :: t
  integer :: i
  s = 'abc'
  s(3:) = s
  print '(3a)', '[', s, ']'                                  ! out: [ababc ]
  print '(3a)', '[', adjustr(s) // trim(s) // repeat('-', 2), ']' ! out: [ ababcababc--]
  print '(*(i0,:,1x))', index(s, 'ab', .true.), scan(s, 'cb'), verify(s, 'ab'), len_trim(s) ! out: 3 2 5 5
  list = ['pear  ', 'fig   ', 'banana']
  list(:)(1:1) = 'X'
  print '(*(a,:,","))', (trim(list(i)), i = 1, 3)            ! out: Xear,Xig,Xanana
  print '(*(l1))', 'a' == 'a  ', 'a' < 'a!', list > 'Xe'     ! out: TTTTF
  t = max('b', 'abc')
  print '(i0,1x,a)', len(t), t                               ! out: 3 b
  do i = 1, 3
    select case (list(i)(2:3))
    case ('ea')
      print '(a)', 'exact'                                   ! out: exact
    case ('f':'j')
      print '(a)', 'range'                                   ! out: range
    case default
      print '(a)', 'other'                                   ! out: other
    end select
  end do
end program
