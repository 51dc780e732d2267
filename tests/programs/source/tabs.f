C     Tab format: a digit after the tab continues the statement.
	K = 1 +
	1 2
10	PRINT "(I1)", K
	END
! out: 3
