C     The old ways to branch, ENTRY and statement functions.
      PROGRAM BRANCH                                                    SEQ00010
      SQUARE(X) = X * X                                                 SEQ00020
      K = 0
      DO 10 I = 1, 3
      DO 10 J = 1, 2
   10 K = K + 1
      DO 20 L = 1.5
      IF (K - 6) 90, 30, 90
   30 GO TO (90, 40, 90), K / 3
   40 ASSIGN 50 TO NEXT
      GO TO NEXT, (50, 90)
   50 CALL PICK(2, *90, *60)
      GO TO 90
   60 CALL START
      PRINT '(3F5.1)', SQUARE(3.), DO20L, TWICE(
     +   HALF(5.))
      STOP
   90 STOP 1
      END
      SUBROUTINE PICK(N, *, *)
      RETURN N
      ENTRY START
      PRINT '(A)', 'START'
      END
      FUNCTION TWICE(X)
      TWICE = 2 * X
      RETURN
      ENTRY HALF(X)
      HALF = X / 2
      END
! out: START
! out:   9.0  1.5  5.0
