! ENCODING='UTF-8' turns wide characters into bytes and back.
program unicode
  implicit none
  character(3, 4) :: text, back
  integer :: bytes, i
  text = char(233, 4)//char(8364, 4)//char(128512, 4)
  open (10, status='scratch', encoding='utf-8')
  write (10, '(a)') text
  write (10, *) text
  inquire (10, size=bytes)
  rewind (10)
  read (10, '(a)') back
  print '(*(i0,1x))', bytes, (ichar(back(i:i)), i=1, 3)                 ! out: 21 233 8364 128512
  read (10, *) back
  print '(l1)', back == text                                            ! out: T
end program
