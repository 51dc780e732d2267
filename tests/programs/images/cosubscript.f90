! flags: --images 4
integer :: a[2, *]
if (this_image() == 2) a[3, 1] = 1      ! runtime-error: image 2: cosubscript 3 is above the cobound 2 of codimension 1 of `a`
sync all
end
