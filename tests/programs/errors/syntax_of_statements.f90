! Each statement here cannot be parsed.
subroutine actions(x, n)
  if (x > 0) do i = 1, n                                 ! compile-error: only a simple executable statement can
  if (x) 10, 20                                          ! compile-error: an arithmetic IF needs three labels
  if (x > 0)                                             ! compile-error: expected THEN or a statement, but the
  allocate (a(n), colour=1)                              ! compile-error: this statement has no specifier `colour`
  allocate (a(n), stat=i, stat=j)                        ! compile-error: the specifier `stat` is given twice
  format (i3)                                            ! compile-error: a FORMAT statement needs a label
  write (6, *, unit=6) x                                 ! compile-error: the specifier `unit` is given twice
  write (unit=6, fmt=*, 3) x                             ! compile-error: expected a specifier with its keyword, but
  x = 1.0d0_8 +                                          ! compile-error: a real constant with a kind must have the
  n = z'12g'                                             ! compile-error: this constant must have only digits of base
  n = b'102'                                             ! compile-error: this constant must have only digits of base
  name: x = 1                                            ! compile-error: `name` names a statement that starts no
  print *, 'unfinished                                   ! compile-error: this string has no closing quote
end subroutine

subroutine constructs(x)
  outer: do
  end do inner                                           ! compile-error: expected the name `outer`, not `inner`
  if (x > 0) then
  else
  else if (x < 0) then                                   ! compile-error: no other block may follow that of ELSE
  end if
  select case (n)
    x = 1                                                ! compile-error: no statement may come before the first block
  case (1)
  end select
end subroutine

module definitions
  implicit real (z-a)                                    ! compile-error: these letters must be in alphabetical order
  type, sequence :: a                                    ! compile-error: `sequence` is not an attribute of a type
  end type
  type b
  contains
    procedure, pass, nopass :: p                         ! compile-error: this attribute repeats or contradicts an
    integer :: n                                         ! compile-error: expected PROCEDURE, GENERIC, FINAL or END
  end type
  character(size=3) :: c                                 ! compile-error: CHARACTER has no parameter `size`
  interface one
    integer :: n                                         ! compile-error: expected an interface body, a PROCEDURE
  end interface two                                      ! compile-error: END INTERFACE does not name what its
end module
