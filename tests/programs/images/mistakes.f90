use iso_fortran_env
type box
  integer, allocatable :: a(:)
end type
type(box) :: b[*]
type(event_type) :: e[*]
integer(8) :: wide[*]
integer, allocatable :: c[:, :]
integer :: x[*]
allocate (b[2]%a(3))            ! compile-error: is on another image, so it cannot be allocated
event wait (e[2])               ! compile-error: cannot be waited for
call atomic_add(wide, 1)        ! compile-error: must have the kind `atomic_int_kind`
call co_sum(x[1])               ! compile-error: cannot be on another image
allocate (c[2, 2])              ! compile-error: the last upper cobound must be `*`
x = x[1.5]                      ! compile-error: a cosubscript
x = x[1, team=3]                ! compile-error: `type(team_type)`
sync images (1.0)               ! compile-error: needs an integer
end
