! Polymorphic arrays keep their dynamic type through assignment and the array intrinsics.
program polymorphic_arrays
  implicit none
  type base
    integer :: id
  end type
  type, extends(base) :: named
    character(:), allocatable :: name
  end type
  class(base), allocatable :: a(:), b(:), m(:, :)
  class(*), allocatable :: anything(:)
  a = [named(1, 'one'), named(2, 'two'), named(3, 'three')]
  b = a(3:1:-1)
  call show(b)                                                          ! out: three two one
  b = cshift(a, 1)
  call show(b)                                                          ! out: two three one
  call show(pack(a, a%id /= 2))                                         ! out: one three
  call show(a([2, 2]))                                                  ! out: two two
  m = reshape(a, [1, 3])
  m = transpose(m)
  call show(m(:, 1))                                                    ! out: one two three
  m = spread(a, 1, 2)
  call show(m(:, 3))                                                    ! out: three three
  a = a(2:)
  call show(a)                                                          ! out: two three
  call plain(a)                                                         ! out: 2 3
  call explicit(a)                                                      ! out: three
  a = [base(9)]
  call show(a)                                                          ! out: 9
  anything = b
  anything = [1.5, 2.5]
  print '(i0,1x,i0)', size(anything), storage_size(anything)            ! out: 2 32
contains
  subroutine show(x)
    class(base), intent(in) :: x(:)
    integer :: i
    select type (x)
    type is (named)
      print '(*(a,1x))', (x(i)%name, i=1, size(x))
    class default
      print '(*(i0,1x))', x%id
    end select
  end subroutine
  subroutine plain(x)
    type(base), intent(in) :: x(2)
    print '(*(i0,1x))', x
  end subroutine
  subroutine explicit(x)
    class(base), intent(in) :: x(2)
    call show(x(2:))
  end subroutine
end program
