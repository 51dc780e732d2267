! Assumed-rank arguments are passed on, compared and measured.
program assumed_rank
  implicit none
  integer, target :: m(0:1, 3) = 1
  integer, pointer :: p(:, :), row(:)
  p => m
  row => m(0, :)
  call compare(p, p)
  ! out: T 0 1 1 3
  ! out: 2 2 3 1 1 32
  call compare(p, row)
  ! out: T 0 1 3
  ! out: 1 3 1 32
  call relay(m(:, ::2))                                                 ! out: 2 2 2 1 1 32
  call relay()                                                          ! out: absent
contains
  subroutine compare(a, b)
    integer, pointer, intent(in) :: a(..), b(..)
    print '(l1,*(1x,i0))', associated(a, m), lbound(a), ubound(b)
    call relay(b)
  end subroutine
  subroutine relay(x)
    integer, optional, intent(in) :: x(..)
    call measure(x)
  end subroutine
  subroutine measure(x)
    class(*), optional, intent(in) :: x(..)
    if (present(x)) print '(*(i0,1x))', rank(x), shape(x), lbound(x), storage_size(x)
    if (.not. present(x)) print '(a)', 'absent'
  end subroutine
end program
