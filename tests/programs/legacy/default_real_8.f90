! flags: -fdefault-real-8
! The default real must have kind 8.
print '(i1,1x,f18.16)', kind(1.0), 0.1
end
