! What coarrays cost between two images, in microseconds for each operation.
program transfers
  implicit none
  integer, parameter :: rounds = 20000, large = 2**19, n = 256
  real(8), allocatable :: block(:)[:], own(:), field(:, :)[:]
  real(8) :: x[*], y, start
  integer :: other, round

  if (num_images() /= 2) error stop 'this needs two images'
  other = 3 - this_image()
  allocate (block(large)[*], own(large), field(0:n + 1, 0:n + 1)[*])
  x = 1; y = 0; own = 1; block = 0; field = this_image()

  call begin()
  do round = 1, rounds
    y = y + x[other]
  end do
  call report('get', rounds/1d6)

  call begin()
  do round = 1, rounds
    x[other] = round
    sync images (other)
  end do
  call report('put and sync images', rounds/1d6)

  call begin()
  do round = 1, rounds
    sync all
  end do
  call report('sync all', rounds/1d6)

  call begin()
  do round = 1, rounds
    y = round
    call co_sum(y)
  end do
  call report('co_sum', rounds/1d6)

  call begin()
  do round = 1, rounds/10
    field(0, 1:n)[other] = field(n, 1:n)
    field(1:n, 0)[other] = field(1:n, n)
    sync all
  end do
  call report('halo exchange', rounds/1d7)

  call begin()
  do round = 1, 100
    block(:)[other] = own
    sync all
  end do
  call report('put of 4 MB', 100/1d6)
  if (y /= 2*rounds .or. x /= rounds .or. any(block /= 1) .or. field(0, 1) /= other) error stop 'wrong'
contains
  real(8) function now()
    integer(8) :: ticks, rate
    call system_clock(ticks, rate)
    now = real(ticks, 8)/rate
  end function
  subroutine begin()
    sync all
    start = now()
  end subroutine
  subroutine report(what, millions)
    character(*), intent(in) :: what
    real(8), intent(in) :: millions
    sync all
    if (this_image() == 1) print '(a, t22, f10.2)', what, (now() - start)/millions
  end subroutine
end program
