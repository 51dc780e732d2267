! A long record is loaded in parts, wherever their borders fall.
program long_records
  implicit none
  integer, parameter :: n = 700
  integer :: values(n), i, shift, next
  character(4*n) :: text, back
  complex :: z
  logical :: ok = .true.
  open (10, status='scratch')
  do shift = 235, 260
    rewind (10)
    write (10, '(a,*(i0,:,","))') repeat(' ', shift), (i, i=1, n)
    write (10, '(a)') repeat(' ', shift)//'(1.5, 2.5) 2*"it""s a long way" 7'
    write (10, '(a)') repeat('x', shift)//achar(13)
    write (10, '(a)') repeat('1234', n), '42'
    rewind (10)
    read (10, *) values
    read (10, *) z, text(:20), back, i
    ok = ok .and. sum(values) == n*(n + 1)/2 .and. z == (1.5, 2.5) .and. back == 'it"s a long way' .and. i == 7
    read (10, '(a)') back
    read (10, '(t1001,i2,tl500,i2)') values(:2)
    read (10, *) next
    ok = ok .and. len_trim(back) == shift .and. all(values(:2) == [12, 34]) .and. next == 42
    backspace (10)
    backspace (10)
    read (10, '(l1)', iostat=i) ok
    read (10, *) next
    ok = ok .and. next == 42
  end do
  print '(l1)', ok                                                      ! out: T
  text = repeat('12 ', n)//'99'
  read (text, *) values, next
  read (text, '(2100x,i2)') i
  print '(3(i0,1x))', sum(values), next, i                              ! out: 8400 99 99
  open (11, status='scratch', access='direct', form='formatted', recl=1000)
  write (11, '(t999,a)', rec=1) 'ab', 'cd'
  read (11, '(a1/t999,a2)', rec=1) text(1:1), text(2:3)
  print '(a)', text(:3)                                                 ! out:  cd
end program
