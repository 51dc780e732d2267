C     Storage is shared by position, whatever the names and types.
      PROGRAM SHARE
      INTEGER A(2,2), FLAT(4), TAIL(3)
      COMPLEX Z
      REAL PARTS(2)
      CHARACTER WHOLE*6, HALVES(2)*3, MIDDLE*2
      COMMON /GRID/ A // N, M
      COMMON /GRID/ LAST
      EQUIVALENCE (A, FLAT), (A(1,2), TAIL(1)), (Z, PARTS)
      EQUIVALENCE (WHOLE, HALVES), (WHOLE(3:), MIDDLE)
      SAVE /GRID/
      PRINT '(7I2)', FLAT, TAIL
! out:  1 2 3 4 3 4 5
      Z = (1.0, 2.0)
      PARTS(1) = 5
      WHOLE = 'ABCDEF'
      MIDDLE = '--'
      PRINT '(2F4.1,2(1X,A))', Z, HALVES
! out:  5.0 2.0 AB- -EF
      CALL FILL
      PRINT '(3I3)', N, M, LAST
! out:   2  3 50
      END
      SUBROUTINE FILL
      COMMON IPAIR(2)
      COMMON /GRID/ K(5)
      IPAIR(1) = K(2)
      IPAIR(2) = K(3)
      K(5) = 50
      END
      BLOCK DATA START
      COMMON /GRID/ K(5)
      DATA K /1, 2, 3, 4, 5/
      END
