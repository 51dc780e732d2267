! The number models and kind selection, at compile time and at run time.
program models
  use iso_fortran_env
  implicit none
  integer, parameter :: kinds(*) = [(selected_int_kind(2**i), integer :: i = 1, 6)]
  integer :: digits_wanted
  character(12) :: name
  print '(*(i0,1x))', kinds                                          ! out: 1 2 4 8 16 -1
  print '(*(i0,1x))', digits(1), digits(1.0), digits(1d0), digits(1.0_16)   ! out: 31 24 53 113
  print '(*(i0,1x))', range(1_1), range(1_8), range(1.0), precision(1d0)    ! out: 2 18 37 15
  print '(*(i0,1x))', minexponent(1.0), maxexponent(1d0), radix(1), bit_size(1_2)  ! out: -125 1024 2 16
  print *, huge(1.0), tiny(1.0), epsilon(1.0)  ! out:    3.40282347E+38   1.17549435E-38   1.19209290E-07
  print '(i0)', huge(1_16)                     ! out: 170141183460469231731687303715884105727
  digits_wanted = 7
  print '(*(i0,1x))', selected_real_kind(digits_wanted), selected_real_kind(r=400 * digits_wanted)  ! out: 8 16
  print '(*(i0,1x))', selected_real_kind(99), selected_real_kind(1, 9999), selected_real_kind(99, 9999)  ! out: -1 -2 -3
  name = 'Iso_10646'
  print '(*(i0,1x))', selected_char_kind(name), selected_char_kind('ascii'), selected_logical_kind(9)  ! out: 4 1 2
  print '(*(i0,1x))', real_kinds, int64, real128, iostat_end   ! out: 4 8 16 8 16 -1
  print '(*(l1))', out_of_range([127.4, 127.6, -128.9], 1_1, .true.), out_of_range(1d300, 1.0), out_of_range(200, 1_1)  ! out: FTTTT
end program
