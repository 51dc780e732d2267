! flags: --images 4
! Each way of ordering segments protects a counter, or passes a token on.
program synchronization
  use iso_fortran_env
  implicit none
  type(lock_type) :: guard[*]
  type(event_type) :: ready[*]
  type(notify_type) :: arrived[*]
  integer(atomic_int_kind) :: atom[*], bits[*]
  logical(atomic_logical_kind) :: flag[*]
  integer :: locked[*], serial[*], token[*], parcel(4)[*], me, i, old, status
  logical :: is_set
  character(40) :: message

  me = this_image()
  locked = 0; serial = 0; token = 0; atom = 0; bits = 0; flag = .false.
  sync all
  do i = 1, 50
    lock (guard[2])
    locked[3] = locked[3] + 1
    unlock (guard[2])
    critical
      serial[4] = serial[4] + 1
    end critical
    call atomic_add(atom[1], 1)
  end do
  call atomic_fetch_or(bits[1], 2**me, old)
  if (btest(old, me)) error stop 1
  event post (ready[1])
  if (me == 1) then
    event wait (ready, until_count=4)
    call event_query(ready, old)
    print '(5i4)', locked[3], serial[4], atom, bits, old        ! out:  200 200 200  30   0
    call atomic_cas(atom, old, 200, 7)
    print '(2i4)', old, atom                                    ! out:  200   7
  end if

  if (me > 1) sync images (me - 1)
  if (me < 4) token[me + 1] = token + me
  if (me < 4) sync images (me + 1)
  parcel(me)[1, notify=arrived] = token
  if (me == 1) then
    notify wait (arrived, until_count=4)
    print '(4i2)', parcel                                       ! out:  0 1 3 6
    lock (guard)
    lock (guard, stat=status, errmsg=message)
    print '(l1, 1x, a)', status == stat_locked, trim(message)   ! out: T the lock is already held by this image
    sync memory
    call atomic_define(flag[2], .true.)
  else if (me == 2) then
    do
      call atomic_ref(is_set, flag)
      if (is_set) exit
    end do
    lock (guard[1], acquired_lock=is_set)
    unlock (guard[1], stat=status)
    if (is_set .or. status /= stat_locked_other_image) error stop 2
  end if
end program
