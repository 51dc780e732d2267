! FORALL and WHERE evaluate before they store, also when nested.
program forall_and_where
  implicit none
  type link
    integer, pointer :: to
  end type
  integer :: i, j, v(5), m(3, 3)
  integer, target :: t(3) = [7, 8, 9]
  character(3) :: words(2) = ['abc', 'def']
  type(link) :: links(3)
  v = [1, 2, 3, 4, 5]
  forall (i=1:5) v(i) = v(6 - i)
  print '(*(i0,1x))', v                                                 ! out: 5 4 3 2 1
  forall (i=1:5, v(i) > 2) v(v(i)) = i
  print '(*(i0,1x))', v                                                 ! out: 5 4 3 2 1
  m = 0
  forall (i=1:3)
    m(i, i) = i
    forall (j=1:i - 1) m(i, j) = m(j, j) + 10
    where (m(:, i) == 0) m(:, i) = -1
  end forall
  print '(*(i0,1x))', m                                                 ! out: 1 11 11 -1 2 12 -1 -1 3
  forall (i=1:3) m(i, :) = m(:, i)
  print '(*(i0,1x))', m                                                 ! out: 1 -1 -1 11 2 -1 11 12 3
  forall (i=1:3) links(i)%to => t(4 - i)
  forall (i=1:3) links(i)%to => links(4 - i)%to
  forall (i=1:2) words(i)(i:) = words(3 - i)
  print '(3i2,2(1x,a))', (links(i)%to, i=1, 3), words                   ! out:  7 8 9 def dab
  v = [1, 2, 3, 4, 5]
  outer: where (v > 3)
    v = v(5:1:-1)
  elsewhere (v > 1) outer
    where (mod(v, 2) == 0)
      v = sum(v)
    elsewhere
      v = -v
    end where
  elsewhere outer
    v = 0
  end where outer
  print '(*(i0,1x))', v                                                 ! out: 0 9 -3 2 1
  where (v /= 0) v = 100/v
  print '(*(i0,1x))', v                                                 ! out: 0 11 -33 50 100
end program
