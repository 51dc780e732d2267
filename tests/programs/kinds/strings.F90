! The string intrinsics.
#ifndef CASES
#define CASES "strings.F90"
#include "character_kinds.inc"
#else
character(8, k), GIVEN :: s = k_' banana '
character(2, k), GIVEN :: an = k_'an', words(3) = [k_'to', k_'be', k_'or']
integer, GIVEN :: two = 2
logical, GIVEN :: back = .true.
CHECK(len(s) == 8 .and. len_trim(s) == 7 .and. len_trim(s(1:1)) == 0 .and. len(trim(s)) == 7 .and. len(s(5:two)) == 0)
CHECK(adjustl(s) == k_'banana' .and. adjustr(s) == k_'  banana' .and. s(two:4)//an == k_'banan')
CHECK(index(s, an) == 3 .and. index(s, an, back) == 5 .and. index(an, s) == 0 .and. index(s, an(2:1), back) == 9)
CHECK(scan(s, an) == 3 .and. scan(s, an, back) == 7 .and. scan(s, words(1)) == 0)
CHECK(verify(s, an) == 1 .and. verify(s(:7), an, back) == 2 .and. verify(an, s, kind=8) == 0)
CHECK(repeat(an, two) == k_'anan' .and. len(repeat(an, two - 2)) == 0)
CHECK(s < an .and. an > s .and. an <= an .and. an >= k_'an  ' .and. an /= k_'an!' .and. an < k_'an!')
CHECK(ichar(an(1:1)) == 97 .and. iachar(an(2:2)) == 110 .and. char(two + 96, k) == k_'b' .and. new_line(s) == achar(10, k))
CHECK(max(an, words(1)) == k_'to' .and. min(words(2), an, words(3)) == an .and. len(max(an, s)) == 8)
CHECK(maxval(words) == k_'to' .and. minval(words, words > k_'c') == k_'or')
CHECK(maxloc(words, 1) == 1 .and. all(minloc(words) == 2) .and. findloc(words, k_'or ', 1) == 3)
CHECK(all(cshift(words, 1) == [k_'be', k_'or', k_'to']) .and. all(eoshift(words, two) == [k_'or', k_'  ', k_'  ']))
CHECK(all(index(words, k_'o') == [2, 0, 1]) .and. all(words(:)(1:1) == [k_'t', k_'b', k_'o']) .and. merge(an, words(1), back) == an)
CHECK(storage_size(s) == 64*k .and. transfer(words(two:), s(:4)) == k_'beor')
CHECK(selected_char_kind(trim(merge('ascii    ', 'iso_10646', k == 1))) == k)
#endif
