! Strings and pointers: counts the words of standard input in a binary tree.
! in: the quick brown fox jumps
! in: over the lazy dog and the fox
program words
  implicit none
  type :: node
    character(:), allocatable :: word
    integer :: count = 0
    type(node), pointer :: before => null(), after => null()
  end type
  type(node), pointer :: root => null()
  character(1000) :: line
  integer :: status, gap

  do
    read (*, '(a)', iostat=status) line
    if (status /= 0) exit
    do while (line /= '')
      line = adjustl(line)
      gap = index(line // ' ', ' ')
      call record(root, line(:gap - 1))
      line(:gap - 1) = ''
    end do
  end do
  call report(root)

contains

  recursive subroutine record(tree, word)
    type(node), pointer, intent(inout) :: tree
    character(*), intent(in) :: word
    if (.not. associated(tree)) allocate (tree, source=node(word))
    if (word < tree%word) then
      call record(tree%before, word)
    else if (word > tree%word) then
      call record(tree%after, word)
    else
      tree%count = tree%count + 1
    end if
  end subroutine

  recursive subroutine report(tree)
    type(node), pointer, intent(in) :: tree
    if (.not. associated(tree)) return
    call report(tree%before)
    if (tree%count > 1) print '(i3, 1x, a)', tree%count, tree%word
    call report(tree%after)
  end subroutine
end program
! out:   2 fox
! out:   3 the
