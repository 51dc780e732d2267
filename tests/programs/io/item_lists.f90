! What may stand in an input or output list.
program item_lists
  implicit none
  type inner
    logical :: on
    complex :: z
  end type
  type outer
    character(2) :: name
    type(inner) :: parts(2)
  end type
  type(outer) :: thing
  integer :: i, j, n, grid(2, 3), v(5)
  character(40) :: text = '3 10 20 30'
  v = 0
  read (text, *) n, (v(i), i=1, n)
  print '(*(i0,1x))', v                                                 ! out: 10 20 30 0 0
  read (text, *) v([5, 1]), v(2:4:2)
  print '(*(i0,1x))', v                                                 ! out: 10 20 30 30 3
  grid = reshape([(i, i=1, 6)], shape(grid))
  print '(*(i0,1x))', ((grid(i, j), j=3, 1, -1), -i, i=1, 2)            ! out: 5 3 1 -1 6 4 2 -2
  print '(*(i0,1x))', grid(2, :)*2, transpose(grid), grid(:, 3:2), sum(grid)  ! out: 4 8 12 1 3 5 2 4 6 21
  text = 'ab T (1,2) F (3,4)'
  read (text, *) thing
  print '(a,2(l2,2f4.1))', thing                                        ! out: ab T 1.0 2.0 F 3.0 4.0
  print '(2l2,2f4.1)', thing%parts%on, thing%parts%z%im                 ! out:  T F 2.0 4.0
end program
