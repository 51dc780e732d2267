! flags: --check=all
type cell
  integer :: mass, charge
end type
type(cell), allocatable :: cells(:), copies(:)
allocate (cells(4))
cells%mass = 1
cells(:3)%charge = 2
copies = cells
print *, sum(copies%mass)
print *, sum(copies%charge) ! runtime-error: `copies%charge` is read while it is undefined
end
