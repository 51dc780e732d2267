! MALLOC and FREE, with Cray pointers.
pointer (p, a(100))
p = malloc(400)
a = 2
print '(f5.1)', sum(a)                ! out: 200.0
call free(p)
print '(i0)', malloc(2_8**50)         ! out: 0
end
