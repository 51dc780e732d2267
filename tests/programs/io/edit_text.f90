! Character and logical editing, positioning, and the control of a format.
program edit_text
  implicit none
  character(3) :: short
  character(8) :: long, record = 'abcdefgh', pieces(2) = ['(i2,1x, ', 'i2)     ']
  logical :: flags(4)
  integer :: i
  print '(a,a5,a2,"|",g0,g4.1)', 'one', 'two', 'three', 'four', 'x'     ! out: one  twoth|four   x
  print '(l1,l3,1x,g0,g3.1)', .true., .false., .true., .false._1        ! out: T  F T  F
  print '("it""s",1x,''it''''s'',1x,5hhello)'                           ! out: it"s it's hello
  print '(t5,a,t1,a,tr6,a,tl3,a,2x)', 'c', 'a', 'e', 'd'                ! out: a   cd e
  print '(a,tl9,a)', 'abc', 'x'                                         ! out: xbc
  print '(a/a,2/,a)', 'one', 'two', 'four'
  ! out: one
  ! out: two
  ! out:
  ! out: four
  print '(3(i1,:,"-"))', 1, 2                                           ! out: 1-2
  print '(3(i1,"-"))', 1, 2                                             ! out: 1-2-
  print '("head",2(1x,i1))', (i, i=1, 5)
  ! out: head 1 2
  ! out:  3 4
  ! out:  5
  print '(2(i1,2("a",i1)),"z")', (i, i=1, 6)                            ! out: 1a2a34a5a6z
  print '(*(i1,:,", "))', (i, i=1, 4)                                   ! out: 1, 2, 3, 4
  print '()'                                                            ! out:
  print pieces, 1, 2                                                    ! out:  1  2
  print 10, 7                                                           ! out:  seven:  7
10 format (' seven: ', i 2)
  read (record, '(a5,t1,a2)') short, long
  print '(4a)', short, '|', long, '|'                                   ! out: cde|ab      |
  read (record, '(2x,a,tl4,a)') short, long
  print '(4a)', short, '|', long, '|'                                   ! out: cde|bcdefgh |
  record = 'T.F.tf  '
  read (record, '(l1,l3,l1,l3)') flags
  print '(4l1)', flags                                                  ! out: TFTF
end program
