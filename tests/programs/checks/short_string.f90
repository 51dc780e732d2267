character(8) :: word
n = 3
call blank(word(:n)) ! runtime-error: argument `text` is declared with length 5, but is given only 3
contains
subroutine blank(text)
  character(5) :: text
  text = ''
end subroutine
end
