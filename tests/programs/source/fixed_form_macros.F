C     A line is cut after expansion, and a macro may start like a comment.
#define THE_NUMBER_OF_CELLS_ALONG_THE_FIRST_AXIS_OF_THE_GRID 7
#define DIFFERENCE
      PROGRAM FIXED
      K = 1 + THE_NUMBER_OF_CELLS_ALONG_THE_FIRST_AXIS_OF_THE_GRID      + 100
DIFFERENCE      K = K - 8
      PRINT '(I3)', K
! out: 100
      END
