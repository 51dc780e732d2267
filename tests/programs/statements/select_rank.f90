! Assumed rank, its inquiries, and SELECT RANK.
program select_rank
  implicit none
  integer :: cube(2, 3, 2) = 1
  integer, allocatable :: grown(:)
  call describe(5)                                                      ! out: scalar 5
  call describe(cube(1, :, 1))                                          ! out: vector 3
  call describe(cube(:, ::2, 1))                                        ! out: F 2 4 2 2 1 1 2
  call describe(cube)                                                   ! out: T 3 12 2 3 2 1 1 1 3
  call pass_assumed_size(cube)                                          ! out: assumed size 1
  call grow(grown)
  print '(*(i0,1x))', lbound(grown), grown                              ! out: 0 9 9
contains
  subroutine describe(x)
    integer, intent(in) :: x(..)
    select rank (y => x)
    rank (0)
      print '(a,i2)', 'scalar', y
    rank (1)
      print '(a,i2)', 'vector', sum(y)
    rank (*)
      print '(a,i2)', 'assumed size', y(2)
    rank default
      print '(l1,*(1x,i0))', is_contiguous(x), rank(x), size(x), shape(x), lbound(x), ubound(x, 2)
    end select
  end subroutine
  subroutine pass_assumed_size(x)
    integer, intent(in) :: x(2, *)
    call describe(x)
  end subroutine
  subroutine grow(x)
    integer, allocatable, intent(out) :: x(..)
    select rank (x)
    rank (1)
      allocate (x(0:1), source=9)
    end select
  end subroutine
end program
