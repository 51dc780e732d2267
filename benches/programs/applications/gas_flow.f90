! A finite-volume solver for the Euler equations in two dimensions: a grid type with allocatable fields,
! a slope limiter, a Riemann solver on small arrays, and a diffusion step written with DO CONCURRENT.
module problem_size
  implicit none
  integer, parameter :: n_steps = 150
end module problem_size

module gas
  use, intrinsic :: iso_fortran_env, only: dp => real64
  implicit none
  integer, parameter :: n_fields = 4
  real(dp), parameter :: gamma = 1.4_dp
contains
  pure function primitive(q) result(w)
    real(dp), intent(in) :: q(n_fields)
    real(dp) :: w(n_fields)
    w(1) = q(1)
    w(2:3) = q(2:3)/q(1)
    w(4) = (gamma - 1)*(q(4) - 0.5_dp*q(1)*sum(w(2:3)**2))
  end function primitive

  pure subroutine state_and_flux(w, axis, q, flux)
    real(dp), intent(in) :: w(:)
    integer, intent(in) :: axis
    real(dp), intent(out) :: q(:), flux(:)
    q(1) = w(1)
    q(2:3) = w(1)*w(2:3)
    q(4) = w(4)/(gamma - 1) + 0.5_dp*w(1)*(w(2)**2 + w(3)**2)
    flux = w(1 + axis)*q
    flux(1 + axis) = flux(1 + axis) + w(4)
    flux(4) = flux(4) + w(4)*w(1 + axis)
  end subroutine state_and_flux

  elemental real(dp) function limited(left, right)
    real(dp), intent(in) :: left, right
    limited = 0
    if (left*right > 0) limited = sign(min(abs(left), abs(right)), left)
  end function limited

  pure subroutine riemann(left, right, axis, flux)
    real(dp), intent(in) :: left(n_fields), right(n_fields)
    integer, intent(in) :: axis
    real(dp), intent(out) :: flux(n_fields)
    real(dp), dimension(n_fields) :: ql, qr, fl, fr
    real(dp) :: cl, cr, slow, fast
    call state_and_flux(left, axis, ql, fl)
    call state_and_flux(right, axis, qr, fr)
    cl = sqrt(gamma*left(4)/left(1))
    cr = sqrt(gamma*right(4)/right(1))
    slow = min(left(1 + axis) - cl, right(1 + axis) - cr)
    fast = max(left(1 + axis) + cl, right(1 + axis) + cr)
    if (slow >= 0) then
      flux = fl
    else if (fast <= 0) then
      flux = fr
    else
      flux = (fast*fl - slow*fr + slow*fast*(qr - ql))/(fast - slow)
    end if
  end subroutine riemann
end module gas

module grids
  use gas
  implicit none

  type :: grid
    integer :: nx, ny
    real(dp) :: spacing
    real(dp), allocatable :: q(:, :, :), w(:, :, :), slope(:, :, :), dye(:, :), scratch(:, :)
  contains
    procedure :: start, wrap, stable_step, sweep, carry_dye
  end type grid
contains
  subroutine start(self, nx, ny)
    class(grid), intent(out) :: self
    integer, intent(in) :: nx, ny
    real(dp) :: blast, unused(n_fields)
    integer :: i, j
    self%nx = nx
    self%ny = ny
    self%spacing = 1.0_dp/nx
    allocate (self%q(n_fields, -1:nx + 2, -1:ny + 2), source=0.0_dp)
    allocate (self%w, self%slope, source=self%q)
    allocate (self%dye(0:nx + 1, 0:ny + 1), self%scratch(0:nx + 1, 0:ny + 1), source=0.0_dp)
    do j = 1, ny
      do i = 1, nx
        blast = exp(-((i - 0.4_dp*nx)**2 + (j - 0.5_dp*ny)**2)/150)
        call state_and_flux([1.0_dp, 0.3_dp, 0.0_dp, 0.2_dp + 8*blast], 1, self%q(:, i, j), unused)
        self%dye(i, j) = blast
      end do
    end do
  end subroutine start

  subroutine wrap(self)
    class(grid), intent(inout) :: self
    integer :: i, j
    associate (q => self%q, nx => self%nx, ny => self%ny)
      q(:, -1:0, :) = q(:, nx - 1:nx, :)
      q(:, nx + 1:, :) = q(:, 1:2, :)
      q(:, :, -1:0) = q(:, :, ny - 1:ny)
      q(:, :, ny + 1:) = q(:, :, 1:2)
      do j = -1, ny + 2
        do i = -1, nx + 2
          self%w(:, i, j) = primitive(q(:, i, j))
        end do
      end do
    end associate
  end subroutine wrap

  real(dp) function stable_step(self)
    class(grid), intent(in) :: self
    associate (w => self%w)
      stable_step = 0.4_dp*self%spacing/maxval(max(abs(w(2, :, :)), abs(w(3, :, :))) + sqrt(gamma*w(4, :, :)/w(1, :, :)))
    end associate
  end function stable_step

  subroutine sweep(self, axis, dt)
    class(grid), intent(inout) :: self
    integer, intent(in) :: axis
    real(dp), intent(in) :: dt
    real(dp) :: flux(n_fields)
    integer :: i, j, di, dj
    di = 2 - axis
    dj = axis - 1
    do j = 0, self%ny + 1
      do i = 0, self%nx + 1
        self%slope(:, i, j) = limited(self%w(:, i, j) - self%w(:, i - di, j - dj), &
                                      self%w(:, i + di, j + dj) - self%w(:, i, j))
      end do
    end do
    do j = 1 - dj, self%ny
      do i = 1 - di, self%nx
        call riemann(self%w(:, i, j) + 0.5_dp*self%slope(:, i, j), &
                     self%w(:, i + di, j + dj) - 0.5_dp*self%slope(:, i + di, j + dj), axis, flux)
        self%q(:, i, j) = self%q(:, i, j) - dt/self%spacing*flux
        self%q(:, i + di, j + dj) = self%q(:, i + di, j + dj) + dt/self%spacing*flux
      end do
    end do
  end subroutine sweep

  subroutine carry_dye(self, dt)
    class(grid), intent(inout) :: self
    real(dp), intent(in) :: dt
    integer :: i, j
    associate (c => self%dye, u => self%w(2, 1:, 1:), v => self%w(3, 1:, 1:))
      do concurrent(i=1:self%nx, j=1:self%ny)
        self%scratch(i, j) = c(i, j) + 0.1_dp*(c(i - 1, j) + c(i + 1, j) + c(i, j - 1) + c(i, j + 1) - 4*c(i, j)) &
                             - 0.5_dp*dt/self%spacing*(u(i, j)*(c(i + 1, j) - c(i - 1, j)) &
                                                       + v(i, j)*(c(i, j + 1) - c(i, j - 1)))
      end do
    end associate
    self%dye = self%scratch
  end subroutine carry_dye
end module grids

program gas_flow
  use grids
  use problem_size
  implicit none
  type(grid) :: mesh
  real(dp) :: dt, time
  integer :: step, axis

  call mesh%start(160, 120)
  time = 0
  do step = 1, n_steps
    do axis = 1, 2
      call mesh%wrap()
      if (axis == 1) dt = mesh%stable_step()
      call mesh%sweep(axis, dt)
    end do
    call mesh%carry_dye(dt)
    time = time + dt
  end do
  print '(a, f12.6)', 'time           ', time
  print '(a, f12.6)', 'highest density', maxval(mesh%q(1, 1:mesh%nx, 1:mesh%ny))
  print '(a, f12.4)', 'dye            ', sum(mesh%dye)
end program gas_flow
