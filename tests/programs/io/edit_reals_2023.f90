! The edit descriptors of Fortran 2018 and 2023.
program edit_reals_2023
  implicit none
  character(20) :: text
  real :: x
  print '(ex12.3,ex14.2e3)', 1.5, -1024.0d0                             ! out:   0X1.800P+0  -0X1.00P+010
  print '(es10.2e0,e10.2e0)', 1.5, 1.5d100                              ! out:    1.50E+0 0.15E+101
  text = '0x1.8p1'
  read (text, '(ex10.0)') x
  print '(f4.1)', x                                                     ! out:  3.0
  read (text, *) x
  print '(f4.1)', x                                                     ! out:  3.0
end program
