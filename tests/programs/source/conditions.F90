! The conditions of #if, and the macros that describe the machine.
#define ON 1
#define EITHER (defined(ON) || defined OFF)
program conditions
#if EITHER && !defined(OFF) && UNDEFINED == 0
  print '(a)', 'defined within a macro'
#endif
#if (1 << 4 | 0x3) == 19 && 010 == 8 && 7 % 4 * 2 - -1 == 7 && (~0 & 6 ^ 2) == 4 && 8 >> 1 >= 4 && 1 != 2 && 2 <= 2
  print '(a)', 'arithmetic'
#endif
#if ON ? 'a' == 97 : 1 / 0
  print '(a)', 'choice'
#endif
#if 0
#unknown directive
#if 1
#else
#error never
#endif
#elif __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ && __SIZEOF_POINTER__ == 8 && defined(__GFORTRAN__) && __GNUC__ > 8
  print '(a)', 'predefined'
#else
#error never
#endif
#undef ON
#ifndef ON /* no longer */
  print '(a)', 'undefined'
#endif
end program
