! The widths and separators of list-directed output.
program list_output
  implicit none
  type pair
    integer(2) :: id = 1
    character(2) :: tags(2) = ['ab', 'cd']
  end type
  print *, 1_1, 2_2, 3, 4_8
  ! out:     1      2           3                    4
  print *, 5_16                                                         ! out:                                         5
  print *, 1.5, -1e10, 0.0, 1e-3
  ! out:    1.50000000      -1.00000000E+10   0.00000000       1.00000005E-03
  print *, 1.5d0, 1d100
  ! out:    1.5000000000000000        1.0000000000000000E+100
  print *, 1.5_16                                                       ! out:    1.50000000000000000000000000000000000
  print *, (1.0, -2.5)                                                  ! out:             (1.00000000,-2.50000000)
  print *, (1d0, 1d-20)
  ! out:          (1.0000000000000000,9.99999999999999945E-021)
  print *, .true., 'a', 'b', .false._8, 4_'wide'                        ! out:  T ab F wide
  print *, pair()                                                       ! out:       1 abcd
  print *                                                               ! out:
  write (*, *, delim='quote') 'say "hi"', 'x'                           ! out:  "say ""hi""" "x"
  write (*, *, delim='apostrophe') "it's"                               ! out:  'it''s'
  write (*, *, decimal='comma') 1.5, (1.5, 2.5)
  ! out:    1,50000000                 (1,50000000;2,50000000)
  write (*, *, sign='plus') 1, 1.0                                      ! out:           +1  +1.00000000
end program
