C     The ways to jump in FORTRAN 66 and 77, and real loop variables.
      PROGRAM JUMPS
      CHARACTER*12 TRAIL
      N = 0
      DO 50 I = -1, 4
         N = N + 1
         GO TO (10, 20, 10), I
         IF (I*1.5D0) 30, 40, 40
   10    TRAIL(N:N) = 'A'
         GO TO 50
   20    TRAIL(N:N) = 'B'
         GO TO 50
   30    TRAIL(N:N) = '-'
         GO TO 50
   40    TRAIL(N:N) = '+'
   50 CONTINUE
      PRINT '(A)', TRAIL(:N)
! out: -+ABA+
      ASSIGN 70 TO LABEL
      ASSIGN 90 TO IFMT
      GO TO LABEL, (60, 70)
   60 N = -1
   70 S = 0
      DO 80 X = 0.5, 2.0, 0.5
   80 S = S + X
      PRINT IFMT, N, S
! out:  6  5.0
   90 FORMAT (I2, F5.1)
      END
