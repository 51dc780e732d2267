! The string procedures of Fortran 2023.
program strings_for_c
  use iso_c_binding
  implicit none
  character(kind=c_char), target :: buffer(6) = ['a', 'b', 'c', c_null_char, 'x', 'y']
  character(:), pointer :: view
  character(:), allocatable :: tokens(:), separators(:)
  integer, allocatable :: first(:), last(:)
  integer :: position
  call c_f_strpointer(buffer, view)
  print '(a,i2)', view, len(f_c_string('ab  '))       ! out: abc 3
  call c_f_strpointer(c_loc(buffer), view, 2)
  print '(a)', view                                   ! out: ab
  call tokenize('one,2;;four', ',;', tokens, separators)
  print '(*(a,"|"))', tokens, separators              ! out: one |2   |    |four|,|;|;|
  call tokenize('one,2;;four', ',;', first, last)
  print '(*(i0,1x))', first, last                     ! out: 1 5 7 8 3 5 6 11
  position = 0
  call split('one,2;;four', ',;', position)
  print '(i0)', position                              ! out: 4
  position = 12
  call split('one,2;;four', ',;', position, back=.true.)
  print '(i0)', position                              ! out: 7
end program
