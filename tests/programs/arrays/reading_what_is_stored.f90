! Assignments that read other elements of their own target, against loops over a copy.
program main
  implicit none
  integer :: a(6, 6), old(6, 6), expected(6, 6), v(9), i, j, shift
  character(11) :: s, t
  old = reshape([(i*i, i=1, 36)], [6, 6])

  a = old
  a(2:5, 2:5) = a(1:4, 2:5) + a(3:6, 2:5) - a(2:5, 1:4)
  expected = old
  expected(2:5, 2:5) = old(1:4, 2:5) + old(3:6, 2:5) - old(2:5, 1:4)
  if (any(a /= expected)) error stop 1

  a = old
  forall (i=2:5, j=2:5) a(i, j) = a(i - 1, j) + a(i + 1, j) - a(i, j - 1)
  if (any(a /= expected)) error stop 2

  a = old
  forall (i=1:6, j=1:6, i > j) a(i, j) = a(j, i) + a(i - 1, j)
  if (a(6, 1) /= old(1, 6) + old(5, 1) .or. a(1, 6) /= old(1, 6)) error stop 3

  ! Whether the operands are apart is known only at run time.
  do shift = 0, 3
    v = [(i, i=1, 9)]
    v(4:6) = v(1 + shift:3 + shift) + v(4 + shift:6 + shift)
    if (any(v(4:6) /= [5, 7, 9] + 2*shift)) error stop 4
  end do

  a = old
  forall (i=1:5)
    where (a(i, :) > 200)
      a(:, i) = a(:, i + 1)
    elsewhere
      a(i, :) = -1
    end where
  end forall
  if (a(4, 1) /= -1 .or. a(6, 1) /= old(6, 2) .or. a(5, 5) /= old(5, 6) .or. a(1, 6) /= old(1, 6)) error stop 5

  v = [(i, i=1, 9)]
  associate (same => v)
    forall (i=2:9) same(i) = v(i - 1)
  end associate
  if (any(v(2:) /= [(i, i=1, 8)])) error stop 8

  j = 3
  if (sum(old(j - 1:j + 1, j:j + 1)) /= sum(old(2:4, 3:4)) .or. size(v(j + 2:j - 2:-2)) /= 3) error stop 6
  s = 'hello world'
  do i = 1, len(s)
    t = s
    t(i:i) = '?'
    if (s == t .or. (s(j:j + 4) /= t(j:j + 4) .neqv. (i >= 3 .and. i <= 7))) error stop 7
  end do
end program
