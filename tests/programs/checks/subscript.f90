module grids
contains
  subroutine fill(grid, columns)
    real, intent(out) :: grid(:, 0:)
    integer, intent(in) :: columns
    do j = 0, columns
      do i = 1, size(grid, 1)
        grid(i, j) = i + j ! runtime-error: index 500 is outside the bounds 0:499 of dimension 2 of `grid`
      end do
    end do
  end subroutine
end module
use grids
real :: field(100, 500)
call fill(field, 500)
end
