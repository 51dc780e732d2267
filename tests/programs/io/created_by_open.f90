! Reading a file whose name was mistyped explains itself.
program created_by_open
  open (10, file='inptu.dat')
  read (10, *) x   ! runtime-error: has just been created
end program
