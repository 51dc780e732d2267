! flags: -std=legacy
C     A program may append by reading to the end and then writing.
      OPEN(9,STATUS='SCRATCH')
      WRITE(9,'(A)') 'one'
      REWIND 9
   10 READ(9,'(A)',END=20)
      GOTO 10
   20 WRITE(9,'(A)') 'two'
      REWIND 9
      N = 0
   30 READ(9,'(A)',END=40)
      N = N + 1
      GOTO 30
   40 PRINT '(I2)', N
      END
