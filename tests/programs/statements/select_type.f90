! SELECT TYPE takes the closest guard, for scalars and arrays.
program select_type
  implicit none
  type animal
    integer :: legs = 4
  end type
  type, extends(animal) :: bird
  end type
  type, extends(bird) :: owl
    real :: wisdom = 1
  end type
  class(animal), allocatable :: flock(:)
  call name(1)                                                          ! out: integer 1
  call name(1_8)                                                        ! out: something of size 64
  call name(2.5d0)                                                      ! out: double 2.5
  call name((1.0, 2.0))                                                 ! out: complex 2.0
  call name(.true.)                                                     ! out: something of size 32
  call name('text')                                                     ! out: text 4
  call name(animal())                                                   ! out: an animal 4
  call name(bird(2))                                                    ! out: just a bird
  call name(owl(2, 3.0))                                                ! out: a kind of bird
  flock = [owl(1, 1.0), owl(2, 2.0), owl(3, 3.0)]
  select type (some => flock(::2))
  class is (bird)
    some%legs = -some%legs
  end select
  print '(*(i0,1x))', flock%legs                                        ! out: -1 2 -3
contains
  subroutine name(x)
    class(*), intent(in) :: x
    select type (x)
    class is (animal)
      print '(a,i2)', 'an animal', x%legs
    class default
      print '(a,1x,i0)', 'something of size', storage_size(x)
    type is (integer)
      print '(a,i2)', 'integer', x
    type is (real(8))
      print '(a,f4.1)', 'double', x
    type is (complex)
      print '(a,f4.1)', 'complex', x%im
    type is (character(*))
      print '(a,i2)', x, len(x)
    class is (bird)
      print '(a)', 'a kind of bird'
    type is (bird)
      print '(a)', 'just a bird'
    end select
  end subroutine
end program
