integer, pointer :: p, q
allocate (p)
q => p
deallocate (p)
deallocate (q) ! runtime-error: cannot deallocate `q`
end
