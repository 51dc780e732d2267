! Branches, loops and selections that break their rules.
subroutine control_flow(x, anything, any_rank)
  class(*) :: anything
  integer :: any_rank(..), v(3)
  logical :: flag
  exit                                                   ! compile-error: this EXIT is not inside a DO loop
  named: block
    cycle named                                          ! compile-error: CYCLE can only name a DO loop
  end block named
  do concurrent (i=1:3)
    exit                                                 ! compile-error: EXIT cannot leave a DO CONCURRENT
  end do
  do concurrent (i=1:3)
    return                                               ! compile-error: RETURN cannot leave a DO CONCURRENT
  end do
  do
    exit elsewhere                                       ! compile-error: this EXIT is not inside a construct named
  end do
  select case (i)
  case (1:5)
  case (3)                                               ! compile-error: this case overlaps another
  end select
  select case (i)
  case default
  case default                                           ! compile-error: there can be only one CASE DEFAULT
  end select
  select case (flag)
  case (.false.:.true.)                                  ! compile-error: a logical case cannot be a range
  end select
  select type (anything)
  type is (integer)
  type is (integer)                                      ! compile-error: the guard for integer is repeated
  type is (character(3))                                 ! compile-error: in a type guard, each length parameter of
  end select
  select rank (any_rank)
  rank (1)
  rank (1)                                               ! compile-error: this rank already has a block
  end select
  where (v > 0)
    print *, v                                           ! compile-error: WHERE can hold only assignments and other
  end where
  forall (i=1:3)
    call act()                                           ! compile-error: FORALL can hold only assignments, WHERE and
  end forall
  integer :: late                                        ! compile-error: a declaration cannot follow an executable
end subroutine

subroutine labels
10 continue
10 continue                                              ! compile-error: label 10 is defined twice
20 format (i3)
  go to 20                                               ! compile-error: the statement labelled 20 is not executable
  print 30, 1                                            ! compile-error: label 30 is not that of a FORMAT
30 continue
end subroutine

subroutine allocation
  type, abstract :: idea
  end type
  integer, allocatable :: a(:), b(:)
  integer :: plain
  character(:), allocatable :: text
  class(idea), allocatable :: thought
  allocate (a, source=b, mold=b)                         ! compile-error: ALLOCATE can have only one of a type
  allocate (character(:) :: text)                        ! compile-error: the type in ALLOCATE cannot have a deferred
  allocate (idea :: thought)                             ! compile-error: nothing can be allocated with the abstract
  allocate (a(2), source=1.5)                            ! compile-error: `a` is integer, so it cannot be allocated as
  allocate (real :: a(2))                                ! compile-error: `a` is integer, so it cannot be allocated as
  allocate (text)                                        ! compile-error: `text` has a deferred length, so it needs a
  nullify (plain)                                        ! compile-error: `plain` is not a pointer, so it cannot be
end subroutine

subroutine transfers
  type linked
    integer, pointer :: next
  end type
  type(linked) :: item
  integer :: n
  namelist /group/ n
  read (5, nml=group) n                                  ! compile-error: READ with a namelist cannot have a list of
  read (5, nml=n)                                        ! compile-error: `nml=` needs the name of a namelist group
  write (6, *, end=10) n                                 ! compile-error: WRITE cannot have this `end=`
  write (6, *, rec=1) n                                  ! compile-error: REC= cannot go with a list-directed or
  print *, item                                          ! compile-error: `item` needs a defined input/output
10 continue
end subroutine
