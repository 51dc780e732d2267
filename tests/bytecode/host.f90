! An internal procedure reaches its host's variables through one link block.
subroutine host(values, n)
  integer, intent(in) :: n
  integer :: values(n), total
  total = 0
  call add(1)
contains
  subroutine add(i)
    integer, intent(in) :: i
    total = total + values(i)
  end subroutine
end subroutine
