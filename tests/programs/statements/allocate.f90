! ALLOCATE and DEALLOCATE with each option, and MOVE_ALLOC.
program allocation
  implicit none
  type base
    integer :: id = 7
  end type
  type, extends(base) :: child
    integer, allocatable :: items(:)
  end type
  integer, allocatable :: a(:), b(:, :), c(:), scalar
  integer, pointer :: p(:)
  character(:), allocatable :: text, lines(:)
  class(base), allocatable :: one, many(:), other(:)
  class(*), allocatable :: anything, things(:)
  integer :: status
  character(80) :: message = ''
  allocate (a(-1:1), b(2, 0), scalar)
  print '(*(i0,1x))', lbound(a), shape(b)                               ! out: -1 2 0
  a = [1, 2, 3]
  allocate (c, source=a)
  allocate (p, mold=a(::2))
  print '(*(i0,1x))', lbound(c), c, size(p)                             ! out: -1 1 2 3 2
  allocate (a(5), stat=status, errmsg=message)
  print '(2l1)', status > 0, message /= ''                              ! out: TT
  deallocate (a, b, p, stat=status)
  print '(i0,2l1)', status, allocated(a), associated(p)                 ! out: 0FF
  deallocate (a, stat=status)
  print '(l1)', status > 0                                              ! out: T
  allocate (a(2_8**50), stat=status)
  print '(2l1)', status > 0, allocated(a)                               ! out: TF
  call move_alloc(c, a)
  print '(l1,*(1x,i0))', allocated(c), lbound(a), a                     ! out: F -1 1 2 3
  allocate (character(4) :: text, lines(2))
  lines(:) = ['ab', 'cd']
  deallocate (text)
  allocate (text, source=lines(1)//'!')
  print '(a,1x,i0)', text, len(lines)                                   ! out: ab  ! 4
  allocate (child :: one)
  allocate (many(2), source=child(1, [4, 5]))
  allocate (other, mold=many)
  print '(3i2,l2)', one%id, many(2)%id, size(other), same_type_as(other, one)  ! out:  7 1 2 T
  call move_alloc(many, other)
  call move_alloc(one, anything)
  allocate (things, source=lines)
  select type (things)
  type is (character(*))
    print '(2a)', things                                                ! out: ab  cd
  end select
  print '(i0,2l2)', other(1)%id, allocated(one), extends_type_of(anything, one)  ! out: 1 F T
end program
