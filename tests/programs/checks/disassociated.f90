type link
  type(link), pointer :: next => null()
  integer :: value = 0
end type
type(link) :: head
print *, head%next%value ! runtime-error: pointer `head%next` is not associated
end
