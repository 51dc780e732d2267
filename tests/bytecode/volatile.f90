! Every access to a VOLATILE object or to a part of one says so, whichever way it is declared.
subroutine wait(flag, block, remote)
  type pair
    integer :: first, second(2)
  end type
  integer, volatile :: flag, local
  type(pair), volatile :: block
  integer, pointer, volatile :: remote
  integer :: shared, plain
  common /device/ shared, plain
  volatile shared
  do while (flag == 0)
    local = block%second(2)
  end do
  remote = shared + plain
end subroutine
