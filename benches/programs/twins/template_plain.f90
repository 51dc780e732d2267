! Shell sort written for one type.
module sorting
  implicit none
contains
  subroutine sort(items)
    real(8), intent(inout) :: items(:)
    real(8) :: held
    integer :: gap, next, place
    gap = size(items)
    do while (gap > 1)
      gap = max(1, 5*gap/11)
      do next = gap + 1, size(items)
        held = items(next)
        place = next
        do while (place > gap)
          if (.not. held < items(place - gap)) exit
          items(place) = items(place - gap)
          place = place - gap
        end do
        items(place) = held
      end do
    end do
  end subroutine
end module

program main
  use sorting
  implicit none
  integer, parameter :: n = 200000
  real(8) :: values(n), total
  integer(8) :: seed
  integer :: round, i
  seed = 1
  total = 0
  do round = 1, 20
    do i = 1, n
      seed = mod(48271*seed, 2147483647_8)
      values(i) = seed/2147483647d0
    end do
    call sort(values)
    total = total + values(n/round)
  end do
  print '(f0.6)', total
end program
