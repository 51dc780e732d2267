integer, parameter :: most = 20
