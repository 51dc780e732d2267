! %VAL passes an address to a dummy that is an array.
program addresses_by_value
  implicit none
  integer, target :: store(3)
  integer(8) :: address
  address = loc(store)
  call fill(%val(address), 3)
  print '(*(i0, 1x))', store                      ! out: 1 4 9
end program

subroutine fill(values, n)
  integer :: n, values(n)
  values = [(i * i, i = 1, n)]
end subroutine
