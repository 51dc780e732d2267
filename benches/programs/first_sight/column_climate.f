C     A LATITUDE-HEIGHT CLIMATE MODEL IN FORTRAN 77: COMMON BLOCKS,
C     IMPLICIT TYPES, STATEMENT FUNCTIONS, GO TO, AND ONE ROUTINE FOR
C     EACH PROCESS, CALLED COLUMN BY COLUMN.
      PROGRAM CLIMAT
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NL=26, NJ=48, NSTEP=1500)
      COMMON /STATE/ T(NL,NJ), Q(NL,NJ), U(NL,NJ), TS(NJ), RAIN(NJ)
      COMMON /GRID/ P(NL), PH(NL+1), DP(NL), SLAT(NJ), CLAT(NJ)
      COMMON /CONST/ G, CP, RD, HL, SIGMA, DT
      DIMENSION HEAT(NL), CLOUD(NL)
      CALL SETUP
      DO 30 N = 1, NSTEP
        DO 20 J = 1, NJ
          CALL CLOUDS(T(1,J), Q(1,J), CLOUD)
          CALL SOLAR(Q(1,J), CLOUD, CLAT(J), HEAT, SW)
          CALL INFRA(T(1,J), Q(1,J), CLOUD, TS(J), HEAT, DOWN)
          DO 10 K = 1, NL
            T(K,J) = T(K,J) + DT*HEAT(K)*G/(CP*DP(K))
   10     CONTINUE
          CALL GROUND(J, SW + DOWN)
          CALL MIXING(T(1,J), Q(1,J), U(1,J))
          CALL ADJUST(T(1,J))
          CALL CONDEN(T(1,J), Q(1,J), RAIN(J))
   20   CONTINUE
        CALL SPREAD(T, NL, NJ, 0.08D0)
        CALL SPREAD(Q, NL, NJ, 0.05D0)
        CALL SPREAD(TS, 1, NJ, 0.02D0)
        CALL WINDS
        IF (MOD(N, 500) .EQ. 0) CALL REPORT(N)
   30 CONTINUE
      END

      BLOCK DATA
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      COMMON /CONST/ G, CP, RD, HL, SIGMA, DT
      COMMON /BANDS/ WEIGHT(4), WET(4), DRY(4)
      DATA G, CP, RD, HL /9.81D0, 1004D0, 287D0, 2.5D6/
      DATA SIGMA, DT /5.67D-8, 1800D0/
      DATA WEIGHT /0.25D0, 0.35D0, 0.15D0, 0.25D0/
      DATA WET /0.005D0, 0.08D0, 0.02D0, 0.9D0/
      DATA DRY /0.05D0, 0.2D0, 4D0, 0.3D0/
      END

      SUBROUTINE SETUP
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NL=26, NJ=48)
      COMMON /STATE/ T(NL,NJ), Q(NL,NJ), U(NL,NJ), TS(NJ), RAIN(NJ)
      COMMON /GRID/ P(NL), PH(NL+1), DP(NL), SLAT(NJ), CLAT(NJ)
      DO 10 K = 1, NL + 1
        PH(K) = 5D3 + 9.5D4*(K - 1)/NL
   10 CONTINUE
      DO 20 K = 1, NL
        P(K) = 0.5D0*(PH(K) + PH(K+1))
        DP(K) = PH(K+1) - PH(K)
   20 CONTINUE
      DO 40 J = 1, NJ
        ANGLE = 3.14159265D0*((J - 0.5D0)/NJ - 0.5D0)
        SLAT(J) = SIN(ANGLE)
        CLAT(J) = COS(ANGLE)
        TS(J) = 300 - 40*SLAT(J)**2
        RAIN(J) = 0
        DO 30 K = 1, NL
          T(K,J) = MAX(210D0, TS(J)*(P(K)/1D5)**0.19D0)
          Q(K,J) = 0.5D0*QSAT(T(K,J), P(K))
          U(K,J) = 0
   30   CONTINUE
   40 CONTINUE
      END

      FUNCTION QSAT(T, P)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION TABLE(251)
      LOGICAL FIRST
      SAVE TABLE, FIRST
      DATA FIRST /.TRUE./
      VAPOUR(X) = 611.2D0*EXP(17.67D0*(X - 273.15D0)/(X - 29.65D0))
      IF (FIRST) THEN
        DO 10 I = 1, 251
          TABLE(I) = VAPOUR(I + 119D0)
   10   CONTINUE
        FIRST = .FALSE.
      END IF
      X = MIN(MAX(T - 119, 1D0), 250D0)
      I = INT(X)
      E = TABLE(I) + (X - I)*(TABLE(I+1) - TABLE(I))
      QSAT = 0.622D0*E/MAX(P - 0.378D0*E, E)
      END

      SUBROUTINE CLOUDS(T, Q, CLOUD)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NL=26, NJ=48)
      COMMON /GRID/ P(NL), PH(NL+1), DP(NL), SLAT(NJ), CLAT(NJ)
      DIMENSION T(*), Q(*), CLOUD(*)
      DO 20 K = 1, NL
        CLOUD(K) = 0
        HUMID = Q(K)/QSAT(T(K), P(K))
        IF (HUMID - 0.7D0) 20, 20, 10
   10   CLOUD(K) = 0.1D0*MIN(1D0, ((HUMID - 0.7D0)/0.3D0)**2)
   20 CONTINUE
      END

C     TWO STREAMS OF SUNLIGHT, BY THE ADDING METHOD.
      SUBROUTINE SOLAR(Q, CLOUD, COSZ, HEAT, SW)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NL=26, NJ=48)
      COMMON /GRID/ P(NL), PH(NL+1), DP(NL), SLAT(NJ), CLAT(NJ)
      DIMENSION Q(NL), CLOUD(NL), HEAT(NL)
      DIMENSION REFL(NL), TRAN(NL), BELOW(NL+1)
      PATH = 35/SQRT(1224*COSZ**2 + 1)
      DO 10 K = 1, NL
        REFL(K) = 0.003D0 + 0.2D0*CLOUD(K)
        TRAN(K) = (1 - REFL(K))/(1 + PATH*(4D-4*Q(K)*DP(K) + 2D-3))
   10 CONTINUE
      BELOW(NL+1) = 0.1D0
      DO 20 K = NL, 1, -1
        BELOW(K) = REFL(K) +
     &    TRAN(K)**2*BELOW(K+1)/(1 - REFL(K)*BELOW(K+1))
   20 CONTINUE
      BEAM = 120 + 310*COSZ
      DO 30 K = 1, NL
        ABOVE = BEAM*(1 - BELOW(K))
        BEAM = BEAM*TRAN(K)/(1 - REFL(K)*BELOW(K+1))
        HEAT(K) = ABOVE - BEAM*(1 - BELOW(K+1))
   30 CONTINUE
      SW = BEAM*(1 - BELOW(NL+1))
      END

C     GREY RADIATION IN FOUR BANDS.
      SUBROUTINE INFRA(T, Q, CLOUD, TS, HEAT, DOWN)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NL=26, NJ=48)
      COMMON /GRID/ P(NL), PH(NL+1), DP(NL), SLAT(NJ), CLAT(NJ)
      COMMON /CONST/ G, CP, RD, HL, SIGMA, DT
      COMMON /BANDS/ WEIGHT(4), WET(4), DRY(4)
      DIMENSION T(NL), Q(NL), CLOUD(NL), HEAT(NL)
      DIMENSION GLOW(NL), TRAN(NL,4), FLUX(NL+1)
      DO 10 K = 1, NL
        GLOW(K) = SIGMA*T(K)**4
        DO 10 L = 1, 4
          DEPTH = (WET(L)*Q(K)/G + DRY(L)*1D-5)*DP(K)
          TRAN(K,L) = (1 - CLOUD(K))*EXP(-DEPTH)
   10 CONTINUE
      DO 20 K = 1, NL + 1
        FLUX(K) = 0
   20 CONTINUE
      DOWN = 0
      DO 50 L = 1, 4
        F = 0
        DO 30 K = 1, NL
          F = F*TRAN(K,L) + WEIGHT(L)*GLOW(K)*(1 - TRAN(K,L))
          FLUX(K+1) = FLUX(K+1) - F
   30   CONTINUE
        DOWN = DOWN + F
        F = WEIGHT(L)*SIGMA*TS**4
        FLUX(NL+1) = FLUX(NL+1) + F
        DO 40 K = NL, 1, -1
          F = F*TRAN(K,L) + WEIGHT(L)*GLOW(K)*(1 - TRAN(K,L))
          FLUX(K) = FLUX(K) + F
   40   CONTINUE
   50 CONTINUE
      DO 60 K = 1, NL
        HEAT(K) = HEAT(K) + FLUX(K+1) - FLUX(K)
   60 CONTINUE
      END

      SUBROUTINE GROUND(J, GAIN)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NL=26, NJ=48)
      COMMON /STATE/ T(NL,NJ), Q(NL,NJ), U(NL,NJ), TS(NJ), RAIN(NJ)
      COMMON /GRID/ P(NL), PH(NL+1), DP(NL), SLAT(NJ), CLAT(NJ)
      COMMON /CONST/ G, CP, RD, HL, SIGMA, DT
      DRAG = 1.5D-3*SQRT(U(NL,J)**2 + 16)*P(NL)/(RD*T(NL,J))
      SENS = CP*DRAG*(TS(J) - T(NL,J))
      EVAP = DRAG*DIM(QSAT(TS(J), PH(NL+1)), Q(NL,J))
      TS(J) = TS(J) + DT*(GAIN - SIGMA*TS(J)**4 - SENS - HL*EVAP)/4D6
      T(NL,J) = T(NL,J) + DT*SENS*G/(CP*DP(NL))
      Q(NL,J) = Q(NL,J) + DT*EVAP*G/DP(NL)
      U(NL,J) = U(NL,J)/(1 + DT*DRAG*G/DP(NL))
      END

      SUBROUTINE MIXING(T, Q, U)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NL=26, NJ=48)
      COMMON /GRID/ P(NL), PH(NL+1), DP(NL), SLAT(NJ), CLAT(NJ)
      DIMENSION T(NL), Q(NL), U(NL), A(NL), B(NL), C(NL), WORK(NL)
      A(1) = 0
      C(NL) = 0
      DO 10 K = 2, NL
        SHEAR = (U(K) - U(K-1))**2 + 1
        A(K) = -0.3D0*(PH(K)/1D5)**3*SHEAR/
     &    (SHEAR + 0.05D0*ABS(T(K) - T(K-1)))
        C(K-1) = A(K)
   10 CONTINUE
      DO 20 K = 1, NL
        B(K) = 1 - A(K) - C(K)
   20 CONTINUE
      CALL TRIDAG(NL, A, B, C, Q, WORK)
      CALL TRIDAG(NL, A, B, C, U, WORK)
      END

      SUBROUTINE TRIDAG(N, A, B, C, X, WORK)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION A(N), B(N), C(N), X(N), WORK(N)
      PIVOT = B(1)
      X(1) = X(1)/PIVOT
      DO 10 K = 2, N
        WORK(K) = C(K-1)/PIVOT
        PIVOT = B(K) - A(K)*WORK(K)
        IF (PIVOT .EQ. 0) STOP 'SINGULAR'
        X(K) = (X(K) - A(K)*X(K-1))/PIVOT
   10 CONTINUE
      DO 20 K = N - 1, 1, -1
        X(K) = X(K) - WORK(K+1)*X(K+1)
   20 CONTINUE
      END

C     MIXES NEIGHBOURING LAYERS UNTIL THE COLUMN IS STABLE.
      SUBROUTINE ADJUST(T)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NL=26, NJ=48)
      COMMON /GRID/ P(NL), PH(NL+1), DP(NL), SLAT(NJ), CLAT(NJ)
      DIMENSION T(NL), RATIO(NL)
      SAVE RATIO
      DATA RATIO /NL*0D0/
      IF (RATIO(2) .GT. 0) GO TO 20
      DO 10 K = 2, NL
        RATIO(K) = (P(K)/P(K-1))**0.2D0
   10 CONTINUE
   20 ITER = 0
   30 ITER = ITER + 1
      MOVED = 0
      DO 40 K = NL, 2, -1
        IF (T(K) .LE. RATIO(K)*T(K-1)) GO TO 40
        TOTAL = T(K)*DP(K) + T(K-1)*DP(K-1)
        T(K-1) = TOTAL/(RATIO(K)*DP(K) + DP(K-1))
        T(K) = RATIO(K)*T(K-1)
        MOVED = MOVED + 1
   40 CONTINUE
      IF (MOVED .GT. 0 .AND. ITER .LT. 6) GO TO 30
      END

      SUBROUTINE CONDEN(T, Q, RAIN)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NL=26, NJ=48)
      COMMON /GRID/ P(NL), PH(NL+1), DP(NL), SLAT(NJ), CLAT(NJ)
      COMMON /CONST/ G, CP, RD, HL, SIGMA, DT
      DIMENSION T(NL), Q(NL)
      FALL = 0
      DO 10 K = 1, NL
        QS = 0.9D0*QSAT(T(K), P(K))
        EXCESS = (Q(K) - QS)/(1 + HL**2*QS/(461*CP*T(K)**2))
        IF (EXCESS .LT. 0) EXCESS = MAX(0.1D0*EXCESS, -FALL/DP(K))
        Q(K) = Q(K) - EXCESS
        T(K) = T(K) + HL*EXCESS/CP
        FALL = FALL + EXCESS*DP(K)
   10 CONTINUE
      RAIN = RAIN + FALL/G
      END

      SUBROUTINE SPREAD(F, M, N, RATE)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NL=26, NJ=48)
      COMMON /GRID/ P(NL), PH(NL+1), DP(NL), SLAT(NJ), CLAT(NJ)
      COMMON /SCRAP/ FLUX(NL,0:NJ)
      DIMENSION F(M,N)
      DO 10 K = 1, M
        FLUX(K,0) = 0
        FLUX(K,N) = 0
        DO 10 J = 1, N - 1
          FLUX(K,J) = RATE*(CLAT(J) + CLAT(J+1))*(F(K,J+1) - F(K,J))/2
   10 CONTINUE
      DO 20 J = 1, N
        DO 20 K = 1, M
          F(K,J) = F(K,J) + (FLUX(K,J) - FLUX(K,J-1))/CLAT(J)
   20 CONTINUE
      END

      SUBROUTINE WINDS
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NL=26, NJ=48)
      COMMON /STATE/ T(NL,NJ), Q(NL,NJ), U(NL,NJ), TS(NJ), RAIN(NJ)
      COMMON /GRID/ P(NL), PH(NL+1), DP(NL), SLAT(NJ), CLAT(NJ)
      DO 20 J = 2, NJ - 1
        SPIN = SIGN(MAX(ABS(SLAT(J)), 0.3D0), SLAT(J))
        WIND = 0
        DO 10 K = NL, 1, -1
          WIND = WIND - 2.3D0*(T(K,J+1) - T(K,J-1))*DP(K)/(P(K)*SPIN)
          U(K,J) = 0.95D0*U(K,J) + 0.05D0*WIND
   10   CONTINUE
   20 CONTINUE
      END

      SUBROUTINE REPORT(N)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NL=26, NJ=48)
      COMMON /STATE/ T(NL,NJ), Q(NL,NJ), U(NL,NJ), TS(NJ), RAIN(NJ)
      WRITE (6, 10) N, TS(NJ/2), TS(2), T(NL/2,NJ/2), U(4,12),
     &  RAIN(NJ/2)
   10 FORMAT (I6, 5F9.2)
      END
