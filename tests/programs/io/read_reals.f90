! Input of reals under an explicit format.
program read_reals
  implicit none
  real(16) :: wide
  character(50) :: text = '3.14159265358979323846264338327950288'
  call show('12345', '(f5.2)')                                          ! out:   1.2345000000000000E+02
  call show('1.5e2', '(f5.2)')                                          ! out:   1.5000000000000000E+02
  call show('15+2', '(e5.1)')                                           ! out:   1.5000000000000000E+02
  call show('-.5D-1', '(d8.3)')                                         ! out:  -5.0000000000000003E-02
  call show('1.5q1', '(g8.3)')                                          ! out:   1.5000000000000000E+01
  call show('', '(f5.2)')                                               ! out:   0.0000000000000000E+00
  call show('1 5', '(bz,f4.1)')                                         ! out:   1.0500000000000000E+02
  call show('1 5', '(bn,f4.1)')                                         ! out:   1.5000000000000000E+00
  call show('1.5', '(2p,f4.1)')                                         ! out:   1.4999999999999999E-02
  call show('1.5e0', '(2p,f5.1)')                                       ! out:   1.5000000000000000E+00
  call show('2,25', '(dc,f5.1)')                                        ! out:   2.2500000000000000E+00
  call show('-Inf', '(f5.1)')                                           ! out:                -Infinity
  call show('infinity', '(f9.1)')                                       ! out:                 Infinity
  call show('NaN(12)', '(f9.1)')                                        ! out:                      NaN
  call show('1e-400', '(es9.1)')                                        ! out:   0.0000000000000000E+00
  call show('0.1', '(rd,f3.1)')                                         ! out:   9.9999999999999992E-02
  call show('0.1', '(ru,en3.1)')                                        ! out:   1.0000000000000001E-01
  call show('1.2.3', '(f5.1)')                                          ! out: status 5010
  call show('abc', '(f5.1)')                                            ! out: status 5010
  read (text, '(f50.0)') wide
  print '(l1)', wide == acos(-1.0_16)                                   ! out: T
contains
  subroutine show(field, format)
    character(*), intent(in) :: field, format
    character(12) :: record
    real(8) :: x
    integer :: status
    record = field
    read (record, format, iostat=status) x
    if (status == 0) print '(es24.16)', x
    if (status /= 0) print '(a,i0)', 'status ', status
  end subroutine
end program
