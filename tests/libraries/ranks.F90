! Sentinels, choice buffers, non-blocking calls, datatypes, operations, windows and files, in each of MPI's bindings.
#if BINDING == 8
#define HANDLE(sort) type(sort)
#else
#define HANDLE(sort) integer
#endif
module ranks
#if BINDING == 8
  use mpi_f08
  use iso_c_binding
#elif BINDING == 90
  use mpi
#endif
  implicit none
#if BINDING == 77
  include 'mpif.h'
#endif
  integer :: me, left, right, everyone, error
contains
  ! Neither these nor their caller declares anything ASYNCHRONOUS.
  subroutine start_receiving(x, request)
    real(8) :: x
    HANDLE(mpi_request) :: request
    call mpi_irecv(x, 1, mpi_double_precision, left, 0, mpi_comm_world, request, error)
  end subroutine
  subroutine start_sending(x, request)
    real(8), intent(in) :: x
    HANDLE(mpi_request) :: request
    call mpi_isend(x, 1, mpi_double_precision, right, 0, mpi_comm_world, request, error)
  end subroutine

  subroutine digits(from, to, count, sort)
    integer :: count
    HANDLE(mpi_datatype) :: sort
#if BINDING == 8
    type(c_ptr), value :: from, to
    integer, pointer :: a(:), b(:)
    call c_f_pointer(from, a, [count])
    call c_f_pointer(to, b, [count])
    b = ior(a, b) + 8
#else
    integer :: from(count), to(count)
    to = ior(from, to) + 8
#endif
  end subroutine
end module

program exchange
  use ranks
  implicit none
  HANDLE(mpi_request) :: requests(2)
  HANDLE(mpi_datatype) :: row
  HANDLE(mpi_op) :: operation
  HANDLE(mpi_win) :: window
  HANDLE(mpi_file) :: file
  real(8) :: sent, received, total
  integer :: i, bits, grid(3, 3), line(3), both(2)
  ! Debian's MPICH rounds the start of a window down to 16 bytes.
  complex(8) :: exposed
  call mpi_init(error)
  call mpi_comm_rank(mpi_comm_world, me, error)
  call mpi_comm_size(mpi_comm_world, everyone, error)
  left = modulo(me - 1, everyone)
  right = modulo(me + 1, everyone)

  total = 0
  do i = 1, 20
    sent = i*(me + 1)
    call start_receiving(received, requests(1))
    call start_sending(sent, requests(2))
    call mpi_waitall(2, requests, mpi_statuses_ignore, error)
    total = total + received
  end do
  call mpi_allreduce(mpi_in_place, total, 1, mpi_double_precision, mpi_sum, mpi_comm_world, error)
  if (total /= 630) error stop 1

  grid = reshape([(i + 10*me, i=1, 9)], [3, 3])
  call mpi_type_vector(3, 1, 3, mpi_integer, row, error)
  call mpi_type_commit(row, error)
  call mpi_sendrecv(grid(2, 1), 1, row, right, 1, line, 3, mpi_integer, left, 1, mpi_comm_world, mpi_status_ignore, error)
  if (any(line /= [2, 5, 8] + 10*left)) error stop 2
  call mpi_bcast(grid(3, :), 3, mpi_integer, 1, mpi_comm_world, error)
  if (any(grid(3, :) /= [13, 16, 19])) error stop 3

  call mpi_op_create(digits, .true., operation, error)
  call mpi_allreduce(2**me, bits, 1, mpi_integer, operation, mpi_comm_world, error)
  if (bits /= 11) error stop 4

  exposed = -1
  sent = me
  call mpi_win_create(exposed, 16_mpi_address_kind, 8, mpi_info_null, mpi_comm_world, window, error)
  call mpi_win_fence(0, window, error)
  call mpi_put(sent, 1, mpi_double_precision, right, 0_mpi_address_kind, 1, mpi_double_precision, window, error)
  call mpi_win_fence(0, window, error)
  if (exposed /= left) error stop 5
  call mpi_win_free(window, error)

  call mpi_file_open(mpi_comm_world, 'ranks.bin', mpi_mode_create + mpi_mode_wronly, mpi_info_null, file, error)
  call mpi_file_write_at_all(file, 4_mpi_offset_kind*me, me + 5, 1, mpi_integer, mpi_status_ignore, error)
  call mpi_file_close(file, error)
  call mpi_barrier(mpi_comm_world, error)
  if (me == 0) then
    open (10, file='ranks.bin', access='stream')
    read (10) both
    print '(2i2)', both
  end if
  call mpi_finalize(error)
end program
