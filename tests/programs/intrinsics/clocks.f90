! Clocks go forwards, and calendars agree with one another.
program clocks
  implicit none
  integer :: values(8), count, rate, most, parts(9), three(3)
  integer(8) :: before, after, fine_rate
  real :: seconds, times(2), real_rate
  real(8) :: later
  character(10) :: date, clock, zone, expected
  character(30) :: text
  call date_and_time(date, clock, zone, values)
  write (expected, '(i4,2i2.2)') values(:3)
  print '(*(l1))', date == expected, clock(7:7) == '.', scan(zone, '+-') == 1  ! out: TTT
  call system_clock(count, rate, most)
  call system_clock(before, fine_rate)
  call system_clock(count_rate=real_rate)
  call sleep(0)
  call system_clock(after)
  print '(3(i0,1x),2l1)', rate, most, fine_rate, after >= before, real_rate > 0  ! out: 1000 2147483647 1000000000 TT
  call cpu_time(seconds)
  call cpu_time(later)
  print '(*(l1))', seconds >= 0, later >= 0, etime(times) >= 0, dtime(times) >= 0, second() >= 0, mclock() >= 0
  ! out: TTTTTT
  call gmtime(86400*365 + 3661, parts)
  print '(*(i0,1x))', parts                                             ! out: 1 1 1 1 0 71 5 0 0
  call ltime(86400*180, parts)
  call idate(three)
  print '(i0,1x,l1)', parts(6), three(3) >= values(1)                   ! out: 70 T
  call itime(three)
  call fdate(text)
  print '(*(l1))', three(1) < 24, len_trim(text) == 24, time8() > 10**9, time() /= 0, secnds(0.0) >= 0  ! out: TTTTT
  text = ctime(86400_8*180)
  print '(a)', text(21:24)                                              ! out: 1970
end program
