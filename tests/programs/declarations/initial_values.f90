! Initializers, default components, DATA and enumerators.
program initial_values
  implicit none
  enum, bind(c)
    enumerator :: red, green = 5, blue
  end enum
  type inner
    character(3) :: tag = 'abcdef'
    real :: weights(2) = 0.5
  end type
  type outer
    type(inner) :: parts(2) = [inner('x'), inner(weights=[1, 2])]
    integer, pointer :: link => null()
    integer :: n = blue
  end type
  integer :: i, j
  integer, parameter :: squares(*) = [(i*i, i=1, 4)], table(0:1, 2) = reshape(squares, [2, 2])
  character(*), parameter :: greeting = 'hello'//achar(33), names(2) = [character(4) :: 'a', 'bcdef']
  type(outer), parameter :: standard = outer(n=3)
  type(outer) :: thing
  type plain
    character(3) :: tag
    real :: weight
  end type
  type(plain) :: given(2)
  integer :: grid(3, 2), tail(4), bits
  character(6) :: word
  complex :: z
  real(8) :: x
  data ((grid(i, j), i=j, 3), j=1, 2) /2*1, 3*green/, grid(1, 2) /-1/
  data tail(::2) /2*7/, tail(2) /8/, tail(4) /red/, bits /z'ff'/
  data word(:2), word(3:) /'ab', 'c'/, z /(1, -2)/, x /3/
  data given(1) /plain('one', 1.0)/, given(2) /plain('two', 2.0)/
  print '(*(i0,1x))', red, blue, table(1, 2), squares(4:1:-2), len(greeting), standard%n, thing%n
  ! out: 0 6 16 16 4 6 3 6
  print '(*(a,"|"))', greeting(5:), names, standard%parts%tag, thing%parts(2)%tag, word, given%tag
  ! out: o!|a   |bcde|x  |abc|abc|abc   |one|two|
  print '(*(f0.1,1x))', thing%parts(2)%weights, standard%parts(1)%weights(2), z, x  ! out: 1.0 2.0 .5 1.0 -2.0 3.0
  print '(*(i0,1x))', grid, tail, bits                                  ! out: 1 1 5 -1 5 5 7 8 7 0 255
  print '(3i2)', counter(), counter(), counter()                        ! out:  1 2 3
contains
  integer function counter()
    integer :: calls = 0
    calls = calls + 1
    counter = calls
  end function
end program
