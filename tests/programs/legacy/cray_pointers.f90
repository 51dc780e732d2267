! A pointee lies wherever its pointer says, and a CHARACTER*(*) dummy function has the length of its actual.
real :: a(4), b(*)
pointer (p, b)
character(5), external :: greeting
a = [1, 2, 3, 4]
p = loc(a(2))
b(1) = 9
p = p + 4
print '(2f4.1)', a(2), b(2) ! out:  9.0 4.0
call show(greeting) ! out: hello!
end
character(5) function greeting()
  greeting = 'hello'
end
subroutine show(f)
  character*(*) f
  external f
  print '(a)', f() // '!'
end
