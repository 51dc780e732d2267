! A SELECT CASE with many strings finds each one, and its ranges, whatever their order and lengths.
program main
  character(3) :: word
  do i = 0, 29
    write (word, '(a, i2.2)') 'w', i
    if (find(word) /= i .or. find(word // '  ') /= i .or. find(word // 'x') /= -1) error stop 1
  end do
  if (any([find(''), find('b'), find('ka'), find('m'), find('w'), find('zz')] /= [40, -1, 41, -1, 43, 42])) error stop 2
  if (find('w' // achar(9)) /= 44) error stop 3
contains
  integer function find(text)
    character(*) :: text
    select case (text)
    case ('w26'); find = 26
    case ('w16'); find = 16
    case ('w11'); find = 11
    case ('w10'); find = 10
    case ('w23'); find = 23
    case ('w01'); find = 1
    case ('w05'); find = 5
    case ('w29'); find = 29
    case ('w07'); find = 7
    case ('w20'); find = 20
    case ('w09'); find = 9
    case ('w28'); find = 28
    case ('w17'); find = 17
    case ('w13'); find = 13
    case ('w00'); find = 0
    case ('w19'); find = 19
    case ('w22'); find = 22
    case ('w06'); find = 6
    case ('w12'); find = 12
    case ('w21'); find = 21
    case ('w14'); find = 14
    case ('w15'); find = 15
    case ('w03'); find = 3
    case ('w08'); find = 8
    case ('w02'); find = 2
    case ('w24'); find = 24
    case ('w25'); find = 25
    case ('w27'); find = 27
    case ('w18'); find = 18
    case ('w04'); find = 4
    case ('y':); find = 42
    case (:'a'); find = 40
    case ('k':'l', 'q':'p'); find = 41
    case ('w'); find = 43
    case ('w' // achar(9)); find = 44
    case default; find = -1
    end select
  end
end
