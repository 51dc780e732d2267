! flags: --openmp
! The clauses that make copies, on each sort of variable.
module shapes
  implicit none
  type :: shape
    integer :: sides = 3
    real, allocatable :: lengths(:)
  end type
  type, extends(shape) :: square
    integer :: colour = 7
  end type
  integer :: calls = 0
  integer, allocatable :: scratch(:)
  !$omp threadprivate(calls, scratch)
end module

program sharing
  use omp_lib
  use shapes
  implicit none
  integer :: number, i, step, first, second
  common /pair/ first, second
  !$omp threadprivate(/pair/)
  integer, target :: places(3)
  integer, pointer :: place
  integer, allocatable :: list(:), never(:)
  character(:), allocatable :: word
  complex :: z
  type(shape) :: plain
  class(shape), allocatable :: any_shape

  call omp_set_dynamic(.false.)
  number = 5; z = (1, 2); word = 'abc'; places = [1, 2, 3]; place => places(2)
  allocate (list(-1:2), source=4)
  plain = shape(4, [1., 2.])
  allocate (any_shape, source=square(4, [3.], 9))
  !$omp parallel default(none) firstprivate(number, z, word, place, any_shape) private(list, never, plain) shared(places)
  if (number /= 5 .or. z /= (1, 2) .or. word /= 'abc' .or. .not. associated(place, places(2))) error stop 1
  if (allocated(never) .or. lbound(list, 1) /= -1 .or. size(list) /= 4) error stop 2
  if (plain%sides /= 3 .or. size(plain%lengths) /= 2) error stop 3
  select type (any_shape)
  type is (square)
    if (any_shape%colour /= 9 .or. any(any_shape%lengths /= 3)) error stop 4
    any_shape%lengths = 0
  class default
    error stop 5
  end select
  number = 0; z = 0; word = 'longer'; list = 0; plain%lengths = 0; place => null()
  !$omp end parallel
  if (number /= 5 .or. word /= 'abc' .or. any(list /= 4) .or. any(plain%lengths /= [1, 2])) error stop 6
  if (any_shape%lengths(1) /= 3 .or. place /= 2) error stop 7

  step = 10
  !$omp parallel do lastprivate(number, list, plain, place) linear(step:3) schedule(dynamic)
  do i = 1, 9
    number = step
    step = step + 3
    list = i
    plain = shape(i, [real :: i, i])
    place => places(1 + mod(i, 3))
  end do
  if (number /= 34 .or. step /= 37 .or. any(list /= 9) .or. lbound(list, 1) /= -1) error stop 8
  if (plain%sides /= 9 .or. any(plain%lengths /= 9) .or. place /= 1) error stop 9

  !$omp parallel sections lastprivate(number)
  number = 1
  !$omp section
  number = 2
  !$omp end parallel sections
  if (number /= 2) error stop 10

  calls = 40; second = 2; scratch = [1, 2, 3]
  !$omp parallel copyin(calls, scratch, /pair/) private(number, list)
  if (calls + second /= 42 .or. sum(scratch) /= 6) error stop 11
  calls = omp_get_thread_num()
  !$omp single
  number = 77; list = [5, 6, 7, 8]; first = -1
  !$omp end single copyprivate(number, list, first)
  if (number /= 77 .or. sum(list) /= 26 .or. first /= -1) error stop 12
  !$omp end parallel
  !$omp parallel
  if (calls /= omp_get_thread_num()) error stop 13
  !$omp end parallel

  call with_dummies(3, places(3:1:-1), 'four')
  associate (alias => number)
    !$omp parallel
    !$omp master
    alias = 8
    number = number + 1
    !$omp end master
    !$omp end parallel
  end associate
  if (number /= 9) error stop 14
contains
  subroutine with_dummies(n, strided, text, absent)
    integer, intent(in) :: n
    integer :: strided(2:), automatic(n, n)
    character(*) :: text
    integer, optional :: absent
    automatic = n
    !$omp parallel firstprivate(strided, text, automatic) shared(absent)
    if (any(strided /= [3, 2, 1]) .or. lbound(strided, 1) /= 2 .or. len(text) /= 4 .or. sum(automatic) /= 27) error stop 15
    if (present(absent)) error stop 16
    strided = 0; text = ''
    !$omp end parallel
    if (strided(2) /= 3) error stop 17
  end subroutine
end program
