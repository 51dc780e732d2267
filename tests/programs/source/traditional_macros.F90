! Macros work as in gfortran: arguments go into strings, comments paste, and the result is scanned again.
#define N 3
#define WP 8
#define QUOTE(x) "x"
#define RELAY(x) QUOTE(x)
#define JOIN(a, b) a/**/b
#define SAME(a) a
#define TWICE(x) (2*(x))
#define INDIRECT(x) TWICE(x)
#define NOTHING()
#define LONG 1 + \
  2 /* and a comment */
program traditional_macros
  implicit none
  real(WP) :: half_N, half_3
  JOIN(half_,N) = 0.5_/**/WP
  SAME(half_)N = 0.25
  print '(2f5.2)', half_N, half_/* pasted */N
  print '(*(a,"|"))', QUOTE( a b ), RELAY(N), 'N'
  print '(*(i0,1x))', TWICE(TWICE(N)), TWICE(INDIRECT(1)), LONG NOTHING() ! N
  print '(a,i2)', 'one! &
    &two!', len('ab')
  print '(i0)', 1\
2
  print '(*(i0,1x))', __COUNTER__, __COUNTER__, __INCLUDE_LEVEL__, len(__DATE__), len(__TIME__), len(__TIMESTAMP__)
end program
! out:  0.50 0.25
! out:  a b |N|N|
! out: 12 4 3
! out: one! two! 2
! out: 12
! out: 0 1 0 11 8 24
