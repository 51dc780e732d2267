! Coarrays and image control, when there is one image.
program one_image
  use iso_fortran_env
  implicit none
  integer :: n[*], grid(2)[2, 0:*], status, count, old
  real, allocatable :: field(:)[:]
  integer(atomic_int_kind) :: atom[*]
  type(lock_type) :: gate[*]
  type(event_type) :: ready[*]
  logical :: acquired
  n[1] = 5
  grid(:)[1, 0] = [n, n[this_image()] + 1]
  sync all (stat=status)
  sync images (*)
  sync memory
  print '(*(i0,1x))', grid, status, num_images(), this_image(grid), image_index(grid, [1, 0]), lcobound(grid)
  ! out: 5 6 0 1 1 0 1 1 0
  allocate (field(3)[0:*], source=1.0)
  print '(*(i0,1x))', lcobound(field), ucobound(field, 1), size(field)  ! out: 0 0 3
  deallocate (field)
  critical
    n = n + 1
  end critical
  lock (gate, acquired_lock=acquired)
  lock (gate, stat=status)
  unlock (gate)
  print '(2l1)', acquired, status == stat_locked                        ! out: TT
  event post (ready)
  event post (ready[1])
  call event_query(ready, count)
  event wait (ready, until_count=2)
  call atomic_define(atom, 12)
  call atomic_add(atom, 1)
  call atomic_and(atom, 7)
  call atomic_or(atom, 8)
  call atomic_xor(atom, 1)
  call atomic_fetch_add(atom, 2, old)
  call atomic_fetch_and(atom, 6, old)
  call atomic_fetch_or(atom, 1, old)
  call atomic_fetch_xor(atom, 2, old)
  call atomic_cas(atom, old, 5, 40, stat=status)
  call atomic_ref(n, atom)
  print '(*(i0,1x))', count, old, n                                     ! out: 2 5 40
  call co_sum(grid)
  call co_max(n, stat=status)
  call co_min(n, result_image=1)
  call co_broadcast(n, 1)
  call co_reduce(n, add)
  print '(*(i0,1x))', grid, n, size(failed_images()), size(stopped_images()), image_status(1)  ! out: 5 6 40 0 0 0
contains
  pure integer function add(a, b)
    integer, intent(in) :: a, b
    add = a + b
  end function
end program
