! Latency, bandwidth and a halo exchange between two ranks. Each line has a name and the seconds of one step, in the
! fastest of many short rounds.
module exchanges
  use mpi
  implicit none
  integer, parameter :: n = 256, rounds = 300
  real(8), allocatable :: message(:), u(:, :), next(:, :)
  integer :: me, other, error
contains
  subroutine measure(name, step, steps)
    character(*), intent(in) :: name
    external :: step
    integer, intent(in) :: steps
    real(8) :: start, best
    integer :: round, i
    best = huge(best)
    do round = 1, rounds
      call mpi_barrier(mpi_comm_world, error)
      start = mpi_wtime()
      do i = 1, steps
        call step
      end do
      best = min(best, (mpi_wtime() - start)/steps)
    end do
    if (me == 0) print *, name, best
  end subroutine

  subroutine there_and_back(count)
    integer, intent(in) :: count
    if (me == 0) call mpi_send(message, count, mpi_double_precision, other, 0, mpi_comm_world, error)
    call mpi_recv(message, count, mpi_double_precision, other, 0, mpi_comm_world, mpi_status_ignore, error)
    if (me == 1) call mpi_send(message, count, mpi_double_precision, other, 0, mpi_comm_world, error)
  end subroutine

  subroutine one_word
    call there_and_back(1)
  end subroutine

  subroutine one_megabyte
    call there_and_back(size(message))
  end subroutine

  ! Two Jacobi sweeps over a grid that the ranks share by columns, and that closes into a ring.
  subroutine relax
    call sweep(u, next)
    call sweep(next, u)
  end subroutine

  subroutine sweep(old, new)
    real(8), intent(inout) :: old(0:n + 1, 0:n + 1), new(0:n + 1, 0:n + 1)
    integer :: requests(4), i, j
    call mpi_irecv(old(1, 0), n, mpi_double_precision, other, 1, mpi_comm_world, requests(1), error)
    call mpi_irecv(old(1, n + 1), n, mpi_double_precision, other, 2, mpi_comm_world, requests(2), error)
    call mpi_isend(old(1, n), n, mpi_double_precision, other, 1, mpi_comm_world, requests(3), error)
    call mpi_isend(old(1, 1), n, mpi_double_precision, other, 2, mpi_comm_world, requests(4), error)
    call mpi_waitall(4, requests, mpi_statuses_ignore, error)
    do j = 1, n
      do i = 1, n
        new(i, j) = (old(i - 1, j) + old(i + 1, j) + old(i, j - 1) + old(i, j + 1))/4
      end do
    end do
  end subroutine
end module

program exchange
  use exchanges
  implicit none
  call mpi_init(error)
  call mpi_comm_rank(mpi_comm_world, me, error)
  other = 1 - me
  allocate (message(2**17), u(0:n + 1, 0:n + 1), next(0:n + 1, 0:n + 1), source=real(me, 8))
  call measure('latency', one_word, 50)
  call measure('bandwidth', one_megabyte, 1)
  call measure('halo', relax, 2)
  call mpi_finalize(error)
end program
