! flags: --openmp
! Sentinels, continuation and shared terminal statements in fixed form.
      PROGRAM FIXED
      INCLUDE 'omp_lib.h'
      INTEGER A(4,3)
#define TEAM 3
      N = 0
C$    N = 1
*$   &    2
c$ X  N = 0
#if _OPENMP >= 201511
      N = N + 100
#endif
      DO 10 J = 1, 3
C$OMP PARALLELDO NUM_THREADS(TEAM)
c$omp+SHARED(A), PRI
!$OMP&VATE(K)
      DO 10 I = 1, 4
         K = OMP_GET_NUM_THREADS()
         A(I,J) = 0
         IF (I .EQ. J) GO TO 10
         A(I,J) = K
   10 CONTINUE
      PRINT '(I0,1X,I0)', N, SUM(A) ! out: 112 27
      END
