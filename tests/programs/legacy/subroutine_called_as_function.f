C     A stub is a SUBROUTINE, and a dead branch for another machine
C     calls it as a function. Separate files would link, so like
C     other mismatches between a call and its definition this
C     must be only a warning.
      MACH = 7
      IF (MACH .EQ. 3) I = ISTUB(MACH)
      PRINT '(I1)', MACH
      END
      SUBROUTINE ISTUB(K)
      END
