! Each procedure makes one kind of mistake with the address of the host's memory, or with a resource.
module faulty
  use iso_c_binding
  implicit none
  type :: base
  contains
    procedure, nopass :: act => nothing
  end type
  type :: holder
    class(base), allocatable :: object
    integer(8), pointer :: numbers(:) => null()
    procedure(nothing), pointer, nopass :: action => null()
  end type
  type :: words
    integer(8) :: word(8)
  end type
  type(holder), target :: forged
  integer(8) :: seen = 0
contains
  subroutine nothing()
  end

  subroutine dangling(address)
    integer(8), intent(in) :: address
    integer(8), pointer :: first(:), alias(:)
    integer :: i
    allocate (first(4))
    alias => first
    deallocate (first)
    alias = address
    do i = 1, 100
      allocate (first(4))
      first = -1
    end do
  end

  subroutine overrun(address)
    integer(8), intent(in) :: address
    integer(8), target :: own(1)
    call beyond(own, (address - transfer(c_loc(own), address)) / 8 + 1)
  end

  subroutine beyond(x, start)
    integer(8) :: x(*), start, i
    seen = x(start)
    do i = start, start + 511
      x(i) = -1
    end do
  end

  subroutine forged_with_c_f_pointer(address)
    integer(8), intent(in) :: address
    integer(8), pointer :: theirs(:)
    call c_f_pointer(transfer(address, c_null_ptr), theirs, [512])
    seen = theirs(1)
    theirs(1) = -1
    theirs = -1
  end

  subroutine forged_extent(address)
    integer(8), intent(in) :: address
    integer(8), allocatable, target :: own(:)
    integer(8), pointer :: endless(:)
    allocate (own(8), source=0_8)
    call c_f_pointer(c_loc(own), endless, [huge(address)])
    call wander(endless, 1 + shiftr(address - transfer(c_loc(own), address), 3))
  end

  ! Its loop is hot before it takes the far subscript.
  subroutine wander(words, far)
    integer(8), intent(inout) :: words(:)
    integer(8), intent(in) :: far
    integer(8) :: i, at
    i = 0
    do while (i <= 400000)
      at = merge(far, 1 + iand(i, 7_8), i == 400000)
      seen = words(at)
      words(at) = -1
      i = i + 1
    end do
  end

  subroutine forged_for_the_library(address)
    integer(8), intent(in) :: address
    character(64), pointer :: text
    call c_f_pointer(transfer(address, c_null_ptr), text)
    write (text, *) 'spoiled'
  end

  subroutine forged_with_transfer(address)
    integer(8), intent(in) :: address
    type :: box
      integer(8), pointer :: number
    end type
    type(box) :: own
    own = transfer(address, own)
    seen = own%number
    own%number = -1
  end

  subroutine forge(address)
    integer(8), intent(in) :: address
    type(words), pointer :: raw
    call c_f_pointer(c_loc(forged), raw)
    raw%word = [address, address, address, 0_8, 1_8, 512_8, 8_8, address]
  end

  subroutine forged_type(address)
    integer(8), intent(in) :: address
    call forge(address)
    call forged%object%act()
  end

  subroutine forged_procedure(address)
    integer(8), intent(in) :: address
    call forge(address)
    call forged%action()
  end

  subroutine forged_function_pointer(address)
    integer(8), intent(in) :: address
    procedure(nothing), pointer :: action
    call c_f_procpointer(transfer(address, c_null_funptr), action)
    call action()
  end

  subroutine mismatched(address)
    integer(8), intent(in) :: address
    call through(store)
  contains
    subroutine through(any)
      external :: any
      interface
        subroutine by_value(n)
          integer(8), value :: n
        end
      end interface
      procedure(by_value), pointer :: wrong
      wrong => any
      call wrong(address)
    end
  end

  subroutine store(x)
    integer(8) :: x
    seen = x
    x = -1
  end

  recursive subroutine recurse(n)
    integer(8), intent(in) :: n
    call recurse(n + 1)
    seen = seen + n
  end

  subroutine exhaust(n)
    integer(8), intent(in) :: n
    real, pointer :: block(:)
    do
      allocate (block(1000))
      block = real(n)
    end do
  end

  subroutine spin(n)
    integer(8), intent(in) :: n
    do
      seen = seen + n
    end do
  end

  subroutine multiply(n)
    integer(8), intent(in) :: n
    real(16), allocatable :: a(:, :)
    allocate (a(1500, 1500), source=real(n, 16))
    a = matmul(a, a)
  end

  integer function healthy()
    healthy = 42
  end
end module
