! flags: --check=all
! A loop's variable must not be changed by a procedure that shares it.
module m
  integer :: i
contains
  subroutine inner
    i = 7
  end
end
use m
do i = 1, 3 ! runtime-error: changed from 1 to 7
  call inner
end do
end
