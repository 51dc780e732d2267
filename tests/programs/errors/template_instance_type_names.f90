! compile-error: 16 real
! Two instances of one type must have different names in a message.
module m
  template box_t{t}
    deferred type :: t
    type box
      type(t) :: v
    end type
  end template
end module
use m
instantiate box_t{integer}, only: ibox => box
instantiate box_t{real}, only: fbox => box
type(ibox) :: a
type(fbox) :: b
a = b
end
