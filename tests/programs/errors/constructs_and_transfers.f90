! Mistakes in constructs and in input/output statements.

subroutine case1
  integer :: a(2)
  where (a>0) i=1 ! compile-error: `i` is a scalar, but the mask is an array of rank 1
end

subroutine case2
  integer :: a(2, 2)
  forall(i=1:2, j=1:i) a(i, j)=i ! compile-error: a limit cannot use `i`, which is an index of the same statement
end

subroutine case3
  do concurrent(i=1:2, i=1:2) ! compile-error: `i` is already declared
  end do
end

subroutine case4
  do concurrent(i=1:2)
    goto 1 ! compile-error: a branch cannot leave a DO CONCURRENT
  end do
  1 continue
end

subroutine case5
  do concurrent(i=1:2) local(i) ! compile-error: it cannot be given a locality
  end do
end

subroutine case6
  logical l
  do concurrent(i=1:2) reduce(+:l) ! compile-error: it cannot be reduced with this operation
  end do
end

subroutine case7
  goto 10 ! compile-error: no statement has the label 10
end

subroutine case8
  read(*,*,advance='no') i ! compile-error: ADVANCE= needs an explicit format
end

subroutine case9
  read(*,'(i2)',eor=1) i ! compile-error: EOR= needs ADVANCE='NO'
  1 continue
end

subroutine case10
  read(1, rec=1, end=1) i ! compile-error: END= cannot go with REC=
  1 continue
end

subroutine case11
  write(*,'(i2)',advance='maybe') i ! compile-error: `advance=` cannot be 'maybe'
end

subroutine case12
  open(1,status='bogus') ! compile-error: it can be old, new, scratch, replace, unknown
end

subroutine case13
  open(1,action='bogus') ! compile-error: it can be read, write, readwrite
end

subroutine case14
  open(newunit=i) ! compile-error: NEWUNIT= needs FILE= or STATUS='SCRATCH'
end

subroutine case15
  write(-1, *) 1 ! compile-error: a constant unit number cannot be negative
end

subroutine case16
  read(*, *) 1 ! compile-error: this expression cannot be read into: it is not a variable
end

subroutine case17
  character(3) :: c(2)
  write(c([1, 2]), *) 1 ! compile-error: an internal file cannot have a vector subscript
end

subroutine case18
  integer a(2)
  a([1, 1]) = [1, 2] ! compile-error: this vector subscript has a value twice
end

subroutine case19
  namelist /n/ i
  print *, n ! compile-error: `n` is a namelist group, not a value
end

program main
end program
