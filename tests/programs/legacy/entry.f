C     ENTRY in subroutines and functions, and alternate returns.
      PROGRAM ENTRYS
      CHARACTER*4 UPPER, LOWER
      CALL START(10)
      CALL ADD(5, N)
      CALL ADD(1, N)
      PRINT '(I3)', N
! out:  16
      PRINT '(F5.1,I3)', AREA(2.0), IPERIM(2.0, 3)
! out:   4.0  6
      PRINT '(2A)', UPPER(), LOWER()
! out: ABCDabcd
      DO 30 I = 0, 2
         CALL BRANCH(I, *10, *20)
         PRINT '(A)', 'NORMAL'
! out: NORMAL
         GO TO 30
   10    PRINT '(A)', 'FIRST'
! out: FIRST
         GO TO 30
   20    PRINT '(A)', 'SECOND'
! out: SECOND
   30 CONTINUE
      END
      SUBROUTINE START(INIT)
      SAVE ITOTAL
      ITOTAL = INIT
      RETURN
      ENTRY ADD(MORE, IOUT)
      ITOTAL = ITOTAL + MORE
      IOUT = ITOTAL
      END
      FUNCTION AREA(SIDE)
      AREA = SIDE**2
      RETURN
      ENTRY IPERIM(SIDE, N)
      IPERIM = N*SIDE
      END
      CHARACTER*4 FUNCTION UPPER()
      CHARACTER*4 LOWER
      UPPER = 'ABCD'
      RETURN
      ENTRY LOWER()
      LOWER = 'abcd'
      END
      SUBROUTINE BRANCH(K, *, *)
      RETURN K
      END
