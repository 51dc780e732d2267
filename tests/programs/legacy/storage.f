C     COMMON, EQUIVALENCE, ENTRY, alternate returns and old jumps.
      PROGRAM OLD
      COMMON /SHARED/ K(3), X
      INTEGER PAIR(2), WHOLE(4)
      EQUIVALENCE (PAIR, WHOLE(2))
      DATA WHOLE /4*7/
      TWICE(Y) = 2 * Y + X
      PAIR(2) = 0
      PRINT '(4I2)', WHOLE                ! out:  7 7 0 7
      CALL FILL(WHOLE(2), 3)
      PRINT '(4I2,F5.1)', WHOLE, TWICE(1.) ! out:  7 1 2 3  2.5
      PRINT '(2I3)', NEXT(2), LAST()      ! out:   5  5
      CALL PICK(2, *10, *20)
   10 STOP 1
   20 IF (K(1) - 2) 30, 10, 10
   30 GO TO (10, 40), K(2)
      STOP 2
   40 PRINT '(A)', 'DONE'                 ! out: DONE
      END
      BLOCK DATA
      COMMON /SHARED/ I, J, L, X
      DATA I, J, L, X /1, 2, 3, .5/
      END
      SUBROUTINE FILL(M, N)
      DIMENSION M(1)
      DO 1 I = 1, N
    1 M(I) = I
      END
      FUNCTION NEXT(N)
      SAVE KEPT
      DATA KEPT /3/
      KEPT = KEPT + N
      ENTRY LAST()
      LAST = KEPT
      END
      SUBROUTINE PICK(N, *, *)
      RETURN N
      END
