module sample
  use iso_c_binding
  implicit none
  type, bind(c) :: pair
    real(c_double) :: x
    integer(c_int32_t) :: n
  end type
  type, bind(c) :: large
    integer(c_int64_t) :: numbers(5)
    real(c_float) :: scale
  end type
  type, bind(c) :: table
    type(c_funptr) :: apply
  end type
  abstract interface
    integer(c_int) function unary(n) bind(c)
      import
      integer(c_int), value :: n
    end
  end interface
  interface
    real(c_double) function mix(a, b, c, x, y, add) bind(c)
      import
      integer(c_int8_t), value :: a
      integer(c_int16_t), value :: b
      integer(c_int64_t), value :: c
      real(c_float), value :: x
      real(c_double), value :: y
      logical(c_bool), value :: add
    end
    integer(c_int8_t) function negative() bind(c)
      import
    end
    character function next_letter(letter) bind(c)
      character, value :: letter
    end
    type(pair) function doubled(p) bind(c)
      import
      type(pair), value :: p
    end
    type(large) function reversed(l) bind(c)
      import
      type(large), value :: l
    end
    complex(c_float) function turned(z) bind(c)
      import
      complex(c_float), value :: z
    end
    type(c_ptr) function motto() bind(c)
      import
    end
    subroutine greet(name) bind(c)
      character :: name(*)
    end
    integer(c_int) function is_null(p) bind(c)
      import
      integer(c_int), optional :: p
    end
    subroutine multiply(n, x, by) bind(c, name='scale')
      import
      integer(c_int), value :: n
      real(c_double) :: x(*)
      real(c_double), value :: by
    end
    type(c_funptr) function tripler() bind(c)
      import
    end
    integer(c_int) function apply_twice(f, n) bind(c)
      import
      procedure(unary) :: f
      integer(c_int), value :: n
    end
    integer(c_int) function apply_table(t, n) bind(c)
      import
      type(table) :: t
      integer(c_int), value :: n
    end
    real(c_double) function apply_pair(f) bind(c)
      import
      type(c_funptr), value :: f
    end
  end interface
contains
  integer(c_int) function successor(n) bind(c)
    integer(c_int), value :: n
    successor = n + 1
  end

  type(pair) function product_of(p) bind(c)
    type(pair), value :: p
    product_of = pair(p%x * p%n, 0)
  end

  integer function through_host(step)
    integer, intent(in) :: step
    through_host = apply_twice(add, 0)
  contains
    integer(c_int) function add(n) bind(c)
      integer(c_int), value :: n
      add = n + step
    end
  end
end module

program caller
  use sample
  implicit none
  type(pair) :: p
  type(large) :: l
  real(8) :: x(4) = [1, 2, 3, 4]
  character(6), pointer :: text
  character(5) :: word = 'abcde'
  procedure(unary), pointer :: f
  real, external :: halve
  real(8), external :: at_two, cube

  if (mix(-1_1, -20_2, 300_8, 0.5, 0.25d0, .false._1) /= 279.25d0 .or. negative() /= -3) error stop 1
  if (next_letter('a') /= 'b' .or. turned((1.0, 2.0)) /= (-2.0, 1.0)) error stop 2
  p = doubled(pair(1.5d0, 4))
  l = reversed(large([1, 2, 3, 4, 5], 2.0))
  if (p%x /= 3 .or. p%n /= 8 .or. any(l%numbers /= [5, 4, 3, 2, 1]) .or. l%scale /= -2) error stop 3
  call multiply(2, x(::2), 10d0)
  if (any(x /= [10, 2, 30, 4]) .or. is_null() /= 1 .or. is_null(p%n) /= 0) error stop 4

  if (apply_twice(successor, 1) /= 3 .or. through_host(21) /= 42) error stop 5
  if (apply_table(table(c_funloc(successor)), 9) /= 10 .or. apply_pair(c_funloc(product_of)) /= 3) error stop 6
  call c_f_procpointer(tripler(), f)
  if (f(2) /= 6 .or. apply_twice(f, 1) /= 9 .or. .not. c_associated(c_funloc(f), tripler())) error stop 7
  call c_f_procpointer(c_funloc(successor), f)
  if (.not. associated(f, successor)) error stop 8

  call pad(word, 3)
  if (word /= 'abc**' .or. halve(3.0) /= 1.5 .or. at_two(cube) /= 8) error stop 9

  call c_f_pointer(motto(), text)
  print '(a)', text
  call greet('Fortran' // c_null_char)
  print '(a)', 'done'
end

real(8) function cube(x)
  real(8) :: x
  cube = x**3
end
