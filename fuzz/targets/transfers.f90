! Input and output of every type, steered by bytes from the fuzzer.
module transfers
  implicit none
  type :: part
    integer :: id(2)
    character(3) :: name
    complex :: z
  end type
contains
  ! The bytes are a format, a newline, and a record to read.
  subroutine with_format(bytes)
    integer(1), intent(in) :: bytes(:)
    character(size(bytes)) :: text
    character(200) :: records(4)
    integer :: cut, status, n
    real :: x
    real(8) :: y
    logical :: flag
    character(5) :: word
    text = transfer(bytes, text)
    cut = index(text // new_line(text), new_line(text))
    write (records, text(:cut - 1), iostat=status) -12, 1.5, 1d-300, .true., 'word', huge(1_8), 1q4000
    write (records, text(:cut - 1), iostat=status) 0.0, -9.995d0, 123456.7, tiny(1d0), (1.0, huge(1.0))
    read (text(cut + 1:), text(:cut - 1), iostat=status) n, x, y, flag, word
    read (text(cut + 1:), text(:cut - 1), iostat=status) x, y
  end

  subroutine with_input(bytes)
    integer(1), intent(in) :: bytes(:)
    character(size(bytes)) :: text
    integer :: status, n, a(2, -1:1)
    integer(1) :: small
    real(16) :: x
    logical :: flag
    character(5) :: word
    type(part) :: p(2)
    namelist /g/ n, a, small, x, flag, word, p
    text = transfer(bytes, text)
    read (text, *, iostat=status) n, x, flag, word, p, small, a
    read (text, *, decimal='comma', iostat=status) p(1)%z, word, x
    read (text, nml=g, iostat=status)
    read (*, nml=g, iostat=status)
  end
end module
