! flags: --keep-going
! SELECT TYPE on a disassociated pointer must take CLASS DEFAULT.
program p
  class(*), pointer :: x
  x => null()
  select type (x)
  type is (integer)
    print '(a)', 'integer'
  class default
    print '(a)', 'absent'
  end select
end program
