type bag
  integer, allocatable :: items(:)
end type
type(bag) :: empty
empty%items(1) = 2 ! runtime-error: `empty%items` is not allocated
end
