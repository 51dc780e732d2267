! J3/23-155: one sort, checked once, for any type that has an order.
module sorting
  implicit none

  requirement ordered(item, before)
    type, deferred :: item
    logical function before(a, b)
      type(item), intent(in) :: a, b
    end function
  end requirement

  template sorter(item, before)
    requires ordered(item, before)
  contains
    subroutine sort(items)
      type(item), intent(inout) :: items(:)
      type(item) :: held
      integer :: next, place
      do next = 2, size(items)
        held = items(next)
        do place = next, 2, -1
          if (.not. before(held, items(place - 1))) exit
          items(place) = items(place - 1)
        end do
        items(place) = held
      end do
    end subroutine
  end template

end module

program main
  use sorting
  implicit none
  instantiate sorter(integer, operator(>)), only: sort_down => sort
  instantiate sorter(character(5), operator(<)), only: sort_words => sort
  integer :: numbers(5) = [3, 9, 1, 7, 5]
  character(5) :: words(3) = ['pear ', 'apple', 'lime ']

  call sort_down(numbers)
  call sort_words(words)
  print '(*(i0,:,1x))', numbers
  print '(*(a,:,1x))', words
end program
! out: 9 7 5 3 1
! out: apple lime  pear 
