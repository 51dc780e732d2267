C     Blanks mean nothing, no word is reserved, and a line has columns.
*     This is a comment too,
! and so is this.
      PROGRAM FIXED
      IN TE GER DO 10 I, IF(2), END, REAL
      DOUBLE PRECISION D
      CHARACTER TEXT*70, FORMAT*4
      DO 10 I = 1.5
      IF (1) = 1 000
      IF (IF(1) .GT. 1) IF(2) = 2
      END = 3                                                           00000110
      REAL = END +
C     A comment may stand between continuation lines.
     1  1 +

     $  2
     0D = 1.D0 + 1 . 5 D 0
      FORMAT = '(I2)'
      PRINT '(5I5,F4.1)', DO10I, IF, END, REAL, D
! out:     1 1000    2    3    6 2.5
      TEXT = 'PADDED TO THE LAST COLUMN
     +!'
      PRINT FORMAT, INDEX(TEXT, '!')
! out: 59
      N = 0; M = 1 ! Two statements.
      DO 20 J = 1, 2
      DO 20 K = 1, 3
   20 N = N + M
      IF (1.EQ.M.AND.2.E0.GT.1.) G O T O 3 0
      N = 0
  3 0 WRITE (6, 40) N
! out:  N = 6 DONE
   40 FORMAT (4H N =, I2, 1X,
     &        'DONE')
      END
