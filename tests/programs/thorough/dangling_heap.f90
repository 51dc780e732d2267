! flags: --check=all
real, pointer :: whole(:), part(:), reuse(:)
allocate (whole(10), source=1.)
part => whole(4:6)
deallocate (whole)
allocate (reuse(10), source=2.)
print *, part(1) ! runtime-error: pointer `part` is dangling
end
