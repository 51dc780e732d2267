! flags: --images 2
if (this_image() == 1) sync all      ! runtime-error: image 2 has stopped
end
