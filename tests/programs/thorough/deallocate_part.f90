! flags: --check=all
! Only the whole of what was allocated may be deallocated, with STAT= or without.
integer, pointer :: whole(:), part(:)
integer, allocatable, target :: owned(:)
allocate (whole(6), owned(2))
part => owned
deallocate (part, stat=k)
print '(l1)', k /= 0 ! out: T
part => whole
deallocate (part)
allocate (whole(6))
part => whole(1:3)
deallocate (part) ! runtime-error: not the whole
end
