! Names for variables and values, and scopes within a procedure.
program associate_and_block
  implicit none
  type body
    real :: position(0:2)
    character(:), allocatable :: name
  end type
  type(body) :: bodies(2)
  integer :: n, i
  bodies = [body([1, 2, 3], 'sun'), body([4, 5, 6], 'earth')]
  associate (p => bodies(2)%position, xs => bodies%position(0), twice => 2*bodies(1)%position, name => bodies(2)%name)
    p(1) = 0
    xs = -xs
    name(1:1) = 'E'
    print '(3(i0,1x),*(f0.0,1x))', lbound(p), lbound(twice), len(name), p, twice  ! out: 0 1 5 -4. 0. 6. 2. 4. 6.
  end associate
  n = 2
  associate (copy => (n), label => bodies(1)%name//'!', picked => bodies([2, 1]), first => bodies(2)%name(:n))
    n = 3
    print '(i0,3(1x,a))', copy, label, picked(1)%name, first            ! out: 2 sun! Earth Ea
  end associate
  do i = 1, 3
    block
      use iso_fortran_env, only: int8
      integer(int8) :: automatic(i)
      integer, save :: visits = 0
      integer, allocatable :: fresh(:)
      character(i) :: n
      allocate (fresh(i), source=i)
      automatic = 1
      n = 'abc'
      visits = visits + sum(automatic)
      if (i == 2) cycle
      print '(i0,1x,a)', visits, n
    end block
  end do
  ! out: 1 a
  ! out: 6 abc
end program
