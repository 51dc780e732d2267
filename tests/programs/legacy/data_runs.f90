! A repeated value in DATA fills a run of elements, and leaves its neighbours alone.
integer :: grid(4, 3), line(2000000), diagonal(3, 3)
data ((grid(i, j), i=1, 4), j=1, 2) /5*1, 3*2/, (grid(i, 3), i=1, 4) /4*3/
data (line(i), i=2, 1999999) /1999998*7/, line(1), line(2000000) /2*1/
data (diagonal(i, i), i=1, 3) /3*5/, diagonal(2, 1) /9/
print '(12i1)', grid
! out: 111112223333
print '(*(i0,:,1x))', sum(line), diagonal(3, 3), diagonal(2, 1)
! out: 13999988 5 9
end
