! flags: --images 3
! Gets and puts of every shape, with conversion of type and length.
program transfers
  implicit none
  type point
    integer :: n = 0
    real :: x(2) = 0
  end type
  integer :: scalar[*], grid(4, 5)[*], own(4, 5), me, left, right, i
  real(8), allocatable :: line(:)[:], copy(:)
  character(6) :: word[*]
  character(3) :: short
  complex :: z[*]
  type(point) :: points(3)[*], one

  me = this_image()
  right = modulo(me, num_images()) + 1
  left = modulo(me - 2, num_images()) + 1
  allocate (line(0:9)[*])
  own = reshape([(i, i=1, 20)], shape(own))
  scalar = me
  grid = 100*me + own
  line = me
  write (word, '(a, i0)') 'image', me
  z = cmplx(me, -me)
  points = [(point(10*me + i, [me, i]), i=1, 3)]
  sync all

  if (scalar[right] /= right) error stop 1
  if (any(grid(:, :)[right] /= 100*right + own)) error stop 2
  if (any(grid(4:1:-2, 2::2)[left] /= 100*left + own(4:1:-2, 2::2))) error stop 3
  if (any(grid([3, 1], 5)[left] /= 100*left + [19, 17])) error stop 4
  if (size(grid(3:2, :)[left]) /= 0 .or. sum(grid(3:2, :)[left]) /= 0) error stop 5
  copy = line(2:4)[right]
  if (any(shape(copy) /= 3) .or. any(copy /= right)) error stop 6
  short = word[right](4:)
  if (short /= 'ge'//achar(48 + right) .or. len(word[right]) /= 6) error stop 7
  if (z[left]%im /= -left) error stop 8
  one = points(2)[right]
  if (one%n /= 10*right + 2 .or. any(points(:)[right]%x(2) /= [1, 2, 3])) error stop 9
  sync all

  scalar[right] = 2.7*me
  grid(2, :)[right] = -me
  grid([4, 1], 1)[right] = [1, 2]
  line(0::3)[right] = own(:, 1)
  word[right] = 'ab'
  points(2:)[right]%n = me
  sync all
  if (scalar /= int(2.7*left) .or. any(grid(2, :) /= -left) .or. any(grid(::3, 1) /= [2, 1])) error stop 10
  if (any(line(0:4) /= [1, me, me, 2, me]) .or. word /= 'ab' .or. any(points%n /= [10*me + 1, left, left])) error stop 11
  sync all

  ! From one other image to a third, and within one image with overlap.
  if (me == 1) line(7:8)[2] = line(7:8)[3]
  grid(:, 3) = [1, 2, 3, 4]
  grid(4:1:-1, 3)[me] = grid(:, 3)
  grid(2:, 3) = grid(:3, 3)[me]
  grid([3, 1, 4, 2], 3)[me] = grid(:, 3)
  sync all
  if (me == 2) print '(2f4.1, 4i2)', line(7:8), grid(:, 3)     ! out:  3.0 3.0 4 2 4 3
end program
