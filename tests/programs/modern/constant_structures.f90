program constant_structures
  type cell
    integer :: n
  end type
  type(cell) :: row(3)
  real(8), parameter :: root = transfer(transfer(sqrt(2d0), [.true.]), 1d0)
  row = [cell(1), cell(2), cell(3)]
  print '(3i2,l2)', row, root == sqrt(2d0)   ! out:  1 2 3 T
end program
