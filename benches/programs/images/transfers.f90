! What coarrays cost between two images, in microseconds for each operation in the fastest of several attempts.
program transfers
  implicit none
  integer, parameter :: attempts = 8, rounds = 5000, large = 2**19, n = 256
  real(8), allocatable :: block(:)[:], own(:), field(:, :)[:]
  real(8) :: x[*], y, start, best(6) = huge(1d0)
  integer :: other, attempt, round

  if (num_images() /= 2) error stop 'this needs two images'
  other = 3 - this_image()
  allocate (block(large)[*], own(large), field(0:n + 1, 0:n + 1)[*])
  x = 1; y = 0; own = 1; block = 0; field = this_image()

  do attempt = 1, attempts
    call begin()
    do round = 1, rounds
      y = y + x[other]
    end do
    call report(1, 'get', rounds/1d6)

    call begin()
    do round = 1, rounds
      x[other] = round
      sync images (other)
    end do
    call report(2, 'put and sync images', rounds/1d6)

    call begin()
    do round = 1, rounds
      sync all
    end do
    call report(3, 'sync all', rounds/1d6)

    call begin()
    do round = 1, rounds
      y = round
      call co_sum(y)
    end do
    call report(4, 'co_sum', rounds/1d6)

    call begin()
    do round = 1, rounds/10
      field(0, 1:n)[other] = field(n, 1:n)
      field(1:n, 0)[other] = field(1:n, n)
      sync all
    end do
    call report(5, 'halo exchange', rounds/1d7)

    call begin()
    do round = 1, 20
      block(:)[other] = own
      sync all
    end do
    call report(6, 'put of 4 MB', 20/1d6)
  end do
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
  subroutine report(row, what, millions)
    integer, intent(in) :: row
    character(*), intent(in) :: what
    real(8), intent(in) :: millions
    sync all
    best(row) = min(best(row), (now() - start)/millions)
    if (this_image() == 1 .and. attempt == attempts) print '(a, t22, f10.2)', what, best(row)
  end subroutine
end program
