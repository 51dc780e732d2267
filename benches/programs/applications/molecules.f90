! Molecular dynamics of a Lennard-Jones crystal: module arrays, neighbour lists built from cells,
! and array syntax on vectors of three.
module problem_size
  implicit none
  integer, parameter :: n_steps = 200
end module problem_size

module system
  use, intrinsic :: iso_fortran_env, only: dp => real64, int64
  implicit none
  real(dp), parameter :: cutoff = 2.5_dp, skin = 0.3_dp, dt = 0.002_dp
  integer :: n_atoms
  real(dp) :: box(3), potential
  real(dp), allocatable :: position(:, :), velocity(:, :), force(:, :)
  integer(int64), private :: seed = 1964
contains
  real(dp) function uniform()
    seed = mod(seed*48271_int64, 2147483647_int64)
    uniform = real(seed, dp)/2147483647.0_dp
  end function uniform

  subroutine build_lattice(cells, spacing)
    integer, intent(in) :: cells
    real(dp), intent(in) :: spacing
    real(dp), parameter :: basis(3, 4) = reshape([0, 0, 0, 1, 1, 0, 1, 0, 1, 0, 1, 1], [3, 4])/2.0_dp
    integer :: i, j, k, b, axis, atom
    n_atoms = 4*cells**3
    box = cells*spacing
    allocate (position(3, n_atoms), velocity(3, n_atoms), force(3, n_atoms))
    atom = 0
    do k = 0, cells - 1
      do j = 0, cells - 1
        do i = 0, cells - 1
          do b = 1, 4
            atom = atom + 1
            position(:, atom) = spacing*([i, j, k] + basis(:, b) + 0.25_dp)
            do axis = 1, 3
              velocity(axis, atom) = uniform() - 0.5_dp
            end do
          end do
        end do
      end do
    end do
    velocity = velocity - spread(sum(velocity, dim=2)/n_atoms, 2, n_atoms)
  end subroutine build_lattice

  pure function separation(i, j) result(d)
    integer, intent(in) :: i, j
    real(dp) :: d(3)
    d = position(:, i) - position(:, j)
    d = d - box*anint(d/box)
  end function separation
end module system

module neighbours
  use system
  implicit none
  integer, allocatable :: first(:), partner(:)
contains
  subroutine list_neighbours()
    integer, allocatable :: head(:, :, :), next(:)
    integer :: cells(3), home(3), other(3), i, j, dx, dy, dz, found
    cells = int(box/(cutoff + skin))
    allocate (head(0:cells(1) - 1, 0:cells(2) - 1, 0:cells(3) - 1), source=0)
    allocate (next(n_atoms))
    if (.not. allocated(first)) allocate (first(n_atoms + 1), partner(1000))
    do i = 1, n_atoms
      home = modulo(floor(position(:, i)/box*cells), cells)
      next(i) = head(home(1), home(2), home(3))
      head(home(1), home(2), home(3)) = i
    end do
    found = 0
    do i = 1, n_atoms
      first(i) = found + 1
      home = modulo(floor(position(:, i)/box*cells), cells)
      do dz = -1, 1
        do dy = -1, 1
          do dx = -1, 1
            other = modulo(home + [dx, dy, dz], cells)
            j = head(other(1), other(2), other(3))
            do while (j > i)
              if (sum(separation(i, j)**2) < (cutoff + skin)**2) call append(j)
              j = next(j)
            end do
          end do
        end do
      end do
    end do
    first(n_atoms + 1) = found + 1
  contains
    subroutine append(atom)
      integer, intent(in) :: atom
      if (found == size(partner)) partner = [partner, partner]
      found = found + 1
      partner(found) = atom
    end subroutine append
  end subroutine list_neighbours
end module neighbours

module dynamics
  use neighbours
  implicit none
contains
  subroutine find_forces()
    real(dp), parameter :: shift = 4*(cutoff**(-12) - cutoff**(-6))
    real(dp) :: d(3), r2, inverse6
    integer :: i, j, k
    force = 0
    potential = 0
    do i = 1, n_atoms
      do k = first(i), first(i + 1) - 1
        j = partner(k)
        d = separation(i, j)
        r2 = dot_product(d, d)
        if (r2 > cutoff**2) cycle
        inverse6 = (1/r2)**3
        potential = potential + 4*inverse6*(inverse6 - 1) - shift
        d = 24*inverse6*(2*inverse6 - 1)/r2*d
        force(:, i) = force(:, i) + d
        force(:, j) = force(:, j) - d
      end do
    end do
  end subroutine find_forces

  subroutine advance()
    velocity = velocity + 0.5_dp*dt*force
    position = position + dt*velocity
    call find_forces()
    velocity = velocity + 0.5_dp*dt*force
  end subroutine advance
end module dynamics

program molecules
  use dynamics
  use problem_size
  implicit none
  integer :: step

  call build_lattice(8, 1.6_dp)
  call list_neighbours()
  call find_forces()
  do step = 1, n_steps
    if (mod(step, 20) == 0) call list_neighbours()
    call advance()
  end do
  print '(a, f10.5)', 'potential per atom', potential/n_atoms
  print '(a, f10.5)', 'kinetic per atom  ', sum(velocity**2)/(2*n_atoms)
end program molecules
