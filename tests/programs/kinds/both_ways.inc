#define GIVEN parameter
#define CHECK(fact) block; logical, parameter :: ok = fact; call verify_fact(ok, __LINE__, k, 'folded'); end block
#define CHECK_RUNNING(fact)
block
  integer, parameter :: k = K_VALUE
#include CASES
end block
#undef GIVEN
#undef CHECK
#undef CHECK_RUNNING

#define GIVEN volatile
#define CHECK(fact) call verify_fact(logical(fact, 4), __LINE__, k, 'computed')
#define CHECK_RUNNING(fact) CHECK(fact)
block
  integer, parameter :: k = K_VALUE
#include CASES
end block
#undef GIVEN
#undef CHECK
#undef CHECK_RUNNING
