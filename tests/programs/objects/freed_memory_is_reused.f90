! Lists that grow by reallocation keep their contents while the heap recycles their old blocks for other sizes.
program freed_memory_is_reused
  implicit none
  type list
    integer, allocatable :: items(:)
  end type
  type(list) :: lists(3000)
  integer :: round, i, k
  do round = 1, 12
    do i = 1, size(lists)
      if (mod(i, 5) == 0 .and. round > 1) cycle
      lists(i)%items = spread(i, 1, round**2*mod(i, 11))
    end do
    if (any([(any(lists(k)%items /= k), k=1, size(lists))])) error stop
  end do
  print '(i0)', sum([(size(lists(k)%items), k=1, size(lists))])         ! out: 1729137
end program
