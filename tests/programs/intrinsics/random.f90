! Random numbers lie in [0, 1), and a seed repeats them.
program random
  implicit none
  integer, allocatable :: seed(:)
  integer :: n
  real :: a(1000), b(1000)
  real(8) :: d(10, 100)
  real(16) :: q
  call random_seed()
  call random_seed(size=n)
  allocate (seed(n))
  call random_seed(get=seed)
  call random_number(a)
  call random_seed(put=seed)
  call random_number(b)
  print '(*(l1))', all(a == b), all(a >= 0 .and. a < 1), abs(sum(a) - 500) < 100  ! out: TTT
  d = -1
  call random_number(d(::2, :))
  call random_number(q)
  print '(i0,1x,l1)', count(d >= 0), q >= 0 .and. q < 1                 ! out: 500 T
  call random_init(.true., .true.)
  call random_number(a)
  call random_init(repeatable=.true., image_distinct=.true.)
  call random_number(b)
  print '(l1)', all(a == b)                                             ! out: T
  call srand(42)
  print '(i0,1x,i0,1x,f6.4)', irand(), irand(0), rand()                 ! out: 705894 1126542223 0.7354
end program
