character(:), allocatable :: short, long, both(:)
short = 'a'
long = 'bc'
both = [short, long] ! runtime-error: different lengths 1 and 2
end
