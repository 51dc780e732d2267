! Every specifier of INQUIRE, for connected and unconnected units and files.
program inquire_all
  implicit none
  character(20) :: a(8)
  logical :: exists, opened, named, pending
  integer :: number, length, next, bytes, position
  open (10, file='text', action='readwrite', blank='zero', delim='quote', pad='no', decimal='comma', sign='plus', &
        round='zero', encoding='utf-8', asynchronous='yes', recl=80, position='rewind')
  inquire (10, exist=exists, opened=opened, named=named, number=number, recl=length, name=a(1), pending=pending)
  print '(4l2,2(1x,i0),1x,a)', exists, opened, named, pending, number, length, a(1)  ! out:  T T T F 10 80 text
  inquire (10, access=a(1), sequential=a(2), direct=a(3), stream=a(4), form=a(5), formatted=a(6), unformatted=a(7))
  call show(7)                                                          ! out: SEQUENTIAL YES NO NO FORMATTED YES NO
  inquire (10, blank=a(1), delim=a(2), pad=a(3), decimal=a(4), sign=a(5), round=a(6), encoding=a(7), asynchronous=a(8))
  call show(8)                                                          ! out: ZERO QUOTE NO COMMA PLUS ZERO UTF-8 YES
  inquire (file='text', action=a(1), read=a(2), write=a(3), readwrite=a(4), position=a(5))
  call show(5)                                                          ! out: READWRITE YES YES YES REWIND
  write (10, '(a)') 'hello'
  inquire (10, position=a(1), size=bytes)
  print '(a,i0)', a(1), bytes                                           ! out: APPEND              6
  close (10)
  inquire (file='text', exist=exists, opened=opened, number=number, size=bytes, recl=length)
  print '(2l2,3(1x,i0))', exists, opened, number, bytes, length         ! out:  T F -1 6 -1
  inquire (file='text', access=a(1), form=a(2), blank=a(3), read=a(4), write=a(5), readwrite=a(6), direct=a(7))
  call show(7)
  ! out: UNDEFINED UNDEFINED UNDEFINED YES YES YES UNKNOWN
  inquire (file='absent', exist=exists, size=bytes)
  print '(l1,1x,i0)', exists, bytes                                     ! out: F -1
  inquire (77, exist=exists, opened=opened, named=named, action=a(1), read=a(2))
  print '(3l2,2(1x,a))', exists, opened, named, a(:2)                   ! out:  T F F UNDEFINED            UNKNOWN
  open (11, file='records', access='direct', recl=8, action='write', convert='big_endian')
  write (11, rec=3) 1
  inquire (11, nextrec=next, form=a(1), pad=a(2), position=a(3), read=a(4), convert=a(5))
  call show(5)
  ! out: UNFORMATTED UNDEFINED UNDEFINED NO BIG_ENDIAN
  open (12, status='scratch', access='stream')
  write (12) 1d0
  inquire (12, pos=position, named=named)
  inquire (iolength=length) a(:2), 1d0, (number, bytes=1, 3)
  print '(3(i0,1x),l1)', next, position, length, named                  ! out: 4 9 60 F
contains
  subroutine show(count)
    integer, intent(in) :: count
    integer :: i
    print '(*(a,1x))', (trim(a(i)), i=1, count)
  end subroutine
end program
