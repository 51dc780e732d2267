C     Vendors' types, constants and operators.
      PROGRAM VENDOR
      INTEGER*2 SHORT /5/, PAIR(2) /1, 2/
      BYTE TINY
      REAL*8 WIDE
      REAL*16 QUAD
      DOUBLE COMPLEX Z
      COMPLEX*16 W
      LOGICAL*1 FLAG
      INTEGER WORD, FMT(2), COST$
      DATA WORD /4HTEXT/, FMT /4H(I3,, 4HI3) /
      TINY = 7
      WIDE = 2.0 * -3
      QUAD = 1.5Q0
      Z = DCMPLX(1, 2)
      W = DCONJG(Z)
      FLAG = .TRUE. .XOR. .FALSE.
      COST$ = FLAG
      PRINT '(5I2)', SHORT, PAIR, TINY, COST$
      PRINT '(4F5.1)', WIDE, QUAD, DREAL(W), DIMAG(W)
! out:  5 1 2 7 1
! out:  -6.0  1.5  1.0 -2.0
      PRINT '(A4)', WORD
! out: TEXT
      PRINT FMT, KIND(W), PAIR(2.0)
! out:   8  2
      CALL SHOW(8HHOLLERIT)
! out: HOLLERIT
      END
      SUBROUTINE SHOW(TEXT)
      INTEGER TEXT(2)
      PRINT '(2A4)', TEXT
      END
