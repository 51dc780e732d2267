! Shell sort as an instance of a template.
module sorting
  implicit none
  template sorter(item, before)
    type, deferred :: item
    logical function before(a, b)
      type(item), intent(in) :: a, b
    end function
  contains
    subroutine sort(items)
      type(item), intent(inout) :: items(:)
      type(item) :: held
      integer :: gap, next, place
      gap = size(items)
      do while (gap > 1)
        gap = max(1, 5*gap/11)
        do next = gap + 1, size(items)
          held = items(next)
          place = next
          do while (place > gap)
            if (.not. before(held, items(place - gap))) exit
            items(place) = items(place - gap)
            place = place - gap
          end do
          items(place) = held
        end do
      end do
    end subroutine
  end template
end module

program main
  use sorting
  implicit none
  instantiate sorter(real(8), operator(<))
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
