! What namelist output writes, namelist input reads back.
program namelist_round_trip
  implicit none
  integer, allocatable :: counts(:)
  real(8), pointer :: ratio
  character(5) :: names(2) = ["it's ", 'a"b  ']
  integer :: i, unit
  namelist /state/ counts, ratio, names
  counts = [(i/3, i=1, 30)]
  allocate (ratio, source=1/3d0)
  open (newunit=unit, status='scratch', delim='apostrophe', decimal='comma')
  write (unit, state)
  counts = 0
  ratio = 0
  names = ''
  rewind (unit)
  read (unit, state)
  print '(i0,1x,l1,2(1x,a))', sum(counts), ratio == 1/3d0, names        ! out: 145 T it's  a"b
end program
