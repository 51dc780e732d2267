! PAUSE goes on at once.
program paused
  pause 'for a moment'
  print '(a)', 'resumed'   ! out: resumed
end program
