! Tools for genome sequences, in plain modules: strings and bytes, a hash table of words, dynamic programming,
! sorting through a procedure argument, and compression with bit operations.
module sequences
  use iso_fortran_env, only: int8, int16, int64
  implicit none
  character(*), parameter :: bases = 'ACGT'
  integer(int64), private :: seed = 2024
  type :: fragment
    character(:), allocatable :: name, letters
    integer(int8), allocatable :: quality(:)
  end type
contains
  integer function draw(limit)
    integer, intent(in) :: limit
    seed = modulo(seed*48271, 2147483647_int64)
    draw = int(modulo(seed, int(limit, int64))) + 1
  end function

  function random_genome(length) result(genome)
    integer, intent(in) :: length
    character(length) :: genome
    integer :: i, k
    do i = 1, length
      k = min(draw(5), 4)
      genome(i:i) = bases(k:k)
    end do
  end function

  elemental character function complement(letter)
    character, intent(in) :: letter
    select case (letter)
    case ('A'); complement = 'T'
    case ('C'); complement = 'G'
    case ('G'); complement = 'C'
    case ('T'); complement = 'A'
    case default; complement = 'N'
    end select
  end function

  pure function other_strand(letters) result(turned)
    character(*), intent(in) :: letters
    character(len(letters)) :: turned
    integer :: i
    do i = 1, len(letters)
      turned(i:i) = complement(letters(len(letters) + 1 - i:len(letters) + 1 - i))
    end do
  end function

  type(fragment) function sample(genome, number) result(piece)
    character(*), intent(in) :: genome
    integer, intent(in) :: number
    character(32) :: label
    integer :: first, at, i
    first = draw(len(genome) - 120)
    write (label, '(a,i0,a,i0)') 'read', number, '|', first
    piece%name = trim(label)
    piece%letters = genome(first:first + 79 + draw(30))
    do i = 1, draw(3)
      at = draw(len(piece%letters) - 2)
      piece%letters = piece%letters(:at)//repeat('A', draw(3) - 1)//piece%letters(at + 2:)
    end do
    if (draw(2) == 1) piece%letters = other_strand(piece%letters)
    allocate (piece%quality(len(piece%letters)))
    do i = 1, size(piece%quality)
      piece%quality(i) = int(44 - draw(8) - i/4, int8)
    end do
  end function

  subroutine trim_poor_end(piece)
    type(fragment), intent(inout) :: piece
    integer :: last
    last = findloc(piece%quality >= 20_int8, .true., dim=1, back=.true.)
    piece%letters = piece%letters(:last)
    piece%quality = piece%quality(:last)
  end subroutine
end module

module word_tables
  use sequences
  implicit none
  integer, parameter :: word_length = 12
  type :: word_table
    character(word_length), allocatable :: words(:)
    integer, allocatable :: places(:)
    integer :: used = 0
  end type
contains
  pure integer function slot_of(table, word) result(slot)
    type(word_table), intent(in) :: table
    character(*), intent(in) :: word
    integer(int64) :: hash
    integer :: i
    hash = 2166136261_int64
    do i = 1, len(word)
      hash = iand(ieor(hash, int(ichar(word(i:i)), int64))*16777619, 4294967295_int64)
    end do
    slot = int(mod(hash, size(table%words, kind=int64))) + 1
    do while (table%places(slot) /= 0)
      if (table%words(slot) == word) return
      slot = mod(slot, size(table%words)) + 1
    end do
  end function

  recursive subroutine enter(table, word, place)
    type(word_table), intent(inout) :: table
    character(*), intent(in) :: word
    integer, intent(in) :: place
    type(word_table) :: old
    integer :: slot
    if (.not. allocated(table%words)) allocate (table%words(0), table%places(0))
    if (2*table%used >= size(table%words)) then
      old = table
      deallocate (table%words, table%places)
      allocate (table%words(4*old%used + 7), table%places(4*old%used + 7))
      table%places = 0
      table%used = 0
      do slot = 1, size(old%words)
        if (old%places(slot) /= 0) call enter(table, old%words(slot), old%places(slot))
      end do
    end if
    slot = slot_of(table, word)
    if (table%places(slot) == 0) table%used = table%used + 1
    table%words(slot) = word
    table%places(slot) = place
  end subroutine

  integer function locate(table, letters)
    type(word_table), intent(in) :: table
    character(*), intent(in) :: letters
    integer :: starts(len(letters)/4), found, i, place
    found = 0
    do i = 1, len(letters) - word_length + 1, 4
      place = table%places(slot_of(table, letters(i:i + word_length - 1)))
      if (place == 0) cycle
      found = found + 1
      starts(found) = place - i + 1
    end do
    locate = 0
    do i = 1, found
      if (count(abs(starts(:found) - starts(i)) < 4) > 3) locate = max(1, starts(i))
    end do
  end function
end module

module alignment
  use sequences
  implicit none
  integer, parameter :: match = 2, mismatch = -3, opening = 5, extension = 2, band = 12
contains
  integer function local_score(a, b) result(best)
    character(*), intent(in) :: a, b
    integer :: above(0:len(b)), gaps(0:len(b)), i, j, diagonal, gap, here
    above = 0
    gaps = 0
    best = 0
    do i = 1, len(a)
      gap = 0
      diagonal = above(max(0, i - band - 1))
      do j = max(1, i - band), min(len(b), i + band)
        gaps(j) = max(gaps(j) - extension, above(j) - opening)
        gap = max(gap - extension, above(j - 1) - opening)
        here = max(0, diagonal + merge(match, mismatch, a(i:i) == b(j:j)), gap, gaps(j))
        diagonal = above(j)
        above(j) = here
        best = max(best, here)
      end do
    end do
  end function
end module

module sorting
  implicit none
  abstract interface
    logical function ordering(a, b)
      integer, intent(in) :: a, b
    end function
  end interface
contains
  recursive subroutine merge_sort(items, precedes)
    integer, intent(inout) :: items(:)
    procedure(ordering) :: precedes
    integer, allocatable :: left(:)
    integer :: i, j, k
    if (size(items) < 2) return
    left = items(:size(items)/2)
    call merge_sort(left, precedes)
    call merge_sort(items(size(left) + 1:), precedes)
    i = 1
    j = size(left) + 1
    do k = 1, size(items)
      if (i > size(left)) exit
      if (j <= size(items)) then
        if (precedes(items(j), left(i))) then
          items(k) = items(j)
          j = j + 1
          cycle
        end if
      end if
      items(k) = left(i)
      i = i + 1
    end do
  end subroutine
end module

module packing
  use sequences
  implicit none
  type :: bit_stream
    integer(int8), allocatable :: bytes(:)
    integer :: bits = 0
  end type
contains
  subroutine put(stream, number, width)
    type(bit_stream), intent(inout) :: stream
    integer, intent(in) :: number, width
    integer :: i
    if (stream%bits + width > 8*size(stream%bytes)) then
      stream%bytes = [stream%bytes, spread(0_int8, 1, size(stream%bytes) + 8)]
    end if
    do i = width - 1, 0, -1
      associate (byte => stream%bytes(stream%bits/8 + 1))
        if (btest(number, i)) byte = ibset(byte, mod(stream%bits, 8))
      end associate
      stream%bits = stream%bits + 1
    end do
  end subroutine

  subroutine put_runs(stream, letters)
    type(bit_stream), intent(inout) :: stream
    character(*), intent(in) :: letters
    integer :: at, run
    at = 1
    do while (at <= len(letters))
      run = verify(letters(at:), letters(at:at)) - 1
      if (run < 0) run = len(letters) - at + 1
      call put(stream, index(bases, letters(at:at)) - 1, 2)
      call put(stream, run, 2*(bit_size(run) - leadz(run)) - 1)
      at = at + run
    end do
  end subroutine

  pure integer function checksum(bytes)
    integer(int8), intent(in) :: bytes(:)
    integer :: i, k
    checksum = 65535
    do i = 1, size(bytes)
      checksum = ieor(checksum, iand(int(bytes(i)), 255))
      do k = 1, 8
        checksum = ieor(shiftr(checksum, 1), merge(40961, 0, btest(checksum, 0)))
      end do
    end do
  end function
end module

program sequence_tools
  use word_tables
  use alignment
  use sorting
  use packing
  implicit none
  integer, parameter :: genome_length = 200000, reads = 50000
  character(:), allocatable :: genome
  type(fragment), allocatable :: pieces(:)
  type(word_table) :: table
  type(bit_stream) :: stream
  integer(int16) :: depth(genome_length)
  integer, allocatable :: order(:)
  integer :: i, start, last, claimed, right, total
  genome = random_genome(genome_length)
  do i = 1, genome_length - word_length + 1
    call enter(table, genome(i:i + word_length - 1), i)
  end do
  allocate (pieces(reads), stream%bytes(0))
  depth = 0
  right = 0
  total = 0
  do i = 1, reads
    pieces(i) = sample(genome, i)
    call trim_poor_end(pieces(i))
    start = locate(table, pieces(i)%letters)
    if (start == 0) then
      pieces(i)%letters = other_strand(pieces(i)%letters)
      start = locate(table, pieces(i)%letters)
    end if
    if (start == 0) cycle
    last = min(genome_length, start + len(pieces(i)%letters) - 1)
    total = total + local_score(pieces(i)%letters, genome(start:last))
    depth(start:last) = depth(start:last) + 1_int16
    read (pieces(i)%name(index(pieces(i)%name, '|') + 1:), *) claimed
    if (abs(claimed - start) < 40) right = right + 1
  end do
  order = [(i, i = 1, reads)]
  call merge_sort(order, by_letters)
  do i = 1, reads
    call put_runs(stream, pieces(order(i))%letters)
  end do
  print '(a,4(1x,i0))', 'mapped', right, total, maxval(depth), count(depth == 0)
  print '(a,2(1x,i0),1x,a)', 'packed', stream%bits, checksum(stream%bytes), pieces(order(1))%name
contains
  logical function by_letters(a, b)
    integer, intent(in) :: a, b
    by_letters = pieces(a)%letters < pieces(b)%letters
  end function
end program
