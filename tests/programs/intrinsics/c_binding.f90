program c_binding
  use iso_c_binding
  implicit none
  integer(c_int), target :: cells(6) = [1, 2, 3, 4, 5, 6]
  integer(c_int), pointer :: grid(:, :)
  type(c_ptr) :: address = c_null_ptr
  real(c_float), pointer :: as_real
  type(c_funptr) :: code
  procedure(twice), pointer :: f
  print '(l1)', c_associated(address)                                 ! out: F
  address = c_loc(cells)
  call c_f_pointer(address, grid, [2, 3])
  print '(2l1,2(1x,i0))', c_associated(address, c_loc(cells(1))), c_associated(address, c_loc(cells(2))), grid(1, 3), c_sizeof(cells)  ! out: TF 5 24
  call c_f_pointer(address, as_real)
  cells(1) = 0
  as_real = 1
  print '(z8)', cells(1)                                              ! out: 3F800000
  code = c_funloc(twice)
  call c_f_procpointer(code, f)
  print '(i0,1x,i0)', f(21), len(f_c_string('ab  '))                  ! out: 42 3
contains
  integer(c_int) function twice(n) bind(c)
    integer(c_int), value :: n
    twice = 2 * n
  end function
end program
