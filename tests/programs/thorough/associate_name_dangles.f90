! flags: --check=all
! runtime-error: 10 deallocated
! An associate name must not outlive the array that it is a part of.
program dangle
  implicit none
  integer, allocatable :: a(:)
  a = [1, 2]
  associate (first => a(1))
    a = [a, 3]
    print *, first
  end associate
end program
