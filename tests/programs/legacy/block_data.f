C     COMMON, EQUIVALENCE, BLOCK DATA, DATA and Hollerith constants.
      PROGRAM STORE
      COMMON /GRID/ A(2,3), N
      DIMENSION FLAT(6), IWORD(2)
      CHARACTER*8 TEXT, HALF*4
      EQUIVALENCE (A, FLAT), (TEXT(5:), HALF)
      DATA IWORD /4HFORT, 4HRAN /, TEXT /'ABCDEFGH'/
      WRITE (6, 10) FLAT, N
   10 FORMAT (6F4.1, I3, 5H DONE)
      WRITE (6, '(2A4, A)') IWORD, HALF
      CALL LAST(FLAT(3), 4)
      END
      BLOCK DATA
      COMMON /GRID/ A(2,3), N
      DATA ((A(I,J), J=1,3), I=1,2) /3*1., 2., 3., 4./, N /6/
      END
      SUBROUTINE LAST(V, N)
      DIMENSION V(1)
      PRINT '(F3.1)', V(N)
      END
! out:  1.0 2.0 1.0 3.0 1.0 4.0  6 DONE
! out: FORTRAN EFGH
! out: 4.0
