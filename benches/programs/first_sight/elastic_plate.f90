! Finite elements for a plate under load: element and material classes, small matrices by MATMUL, a sparse matrix
! that is assembled from them, and conjugate gradients behind abstract operators.
module kinds
  implicit none
  integer, parameter :: dp = kind(1d0)
end module

module materials
  use kinds
  implicit none
  type :: material
    real(dp) :: young = 1, poisson = 0.3_dp
  contains
    procedure :: tangent => elastic_tangent
  end type
  type, extends(material) :: softening
    real(dp) :: limit = 0.02_dp
  contains
    procedure :: tangent => softening_tangent
  end type
contains
  pure function elastic_tangent(self, strain) result(d)
    class(material), intent(in) :: self
    real(dp), intent(in) :: strain(:)
    real(dp) :: d(3, 3)
    associate (nu => self%poisson)
      d = self%young/(1 - nu**2)*reshape([1._dp, nu, 0._dp, nu, 1._dp, 0._dp, 0._dp, 0._dp, (1 - nu)/2], [3, 3])
    end associate
  end function

  pure function softening_tangent(self, strain) result(d)
    class(softening), intent(in) :: self
    real(dp), intent(in) :: strain(:)
    real(dp) :: d(3, 3)
    d = self%material%tangent(strain)*(0.5_dp + 0.5_dp*exp(-norm2(strain)/self%limit))
  end function
end module

module elements
  use materials
  implicit none
  type, abstract :: element
    integer, allocatable :: nodes(:)
    class(material), pointer :: made_of => null()
  contains
    procedure(sampling), deferred, nopass :: rule
    procedure(deriving), deferred, nopass :: gradients
    procedure :: stiffness, freedoms
  end type
  abstract interface
    pure subroutine sampling(points, weights)
      import
      real(dp), allocatable, intent(out) :: points(:, :), weights(:)
    end subroutine
    pure function deriving(point) result(slopes)
      import
      real(dp), intent(in) :: point(2)
      real(dp), allocatable :: slopes(:, :)
    end function
  end interface
  type, extends(element) :: triangle
  contains
    procedure, nopass :: rule => triangle_rule, gradients => triangle_gradients
  end type
  type, extends(element) :: quadrilateral
  contains
    procedure, nopass :: rule => square_rule, gradients => square_gradients
  end type
  type :: cell
    class(element), allocatable :: it
  end type
  real(dp), parameter :: corners(2, 4) = reshape([-1, -1, 1, -1, 1, 1, -1, 1], [2, 4])
contains
  pure subroutine triangle_rule(points, weights)
    real(dp), allocatable, intent(out) :: points(:, :), weights(:)
    points = reshape([1, 1]/3._dp, [2, 1])
    weights = [0.5_dp]
  end subroutine

  pure function triangle_gradients(point) result(slopes)
    real(dp), intent(in) :: point(2)
    real(dp), allocatable :: slopes(:, :)
    slopes = reshape([-1, -1, 1, 0, 0, 1]*1._dp, [2, 3])
  end function

  pure subroutine square_rule(points, weights)
    real(dp), allocatable, intent(out) :: points(:, :), weights(:)
    points = corners/sqrt(3._dp)
    allocate (weights(4), source=1._dp)
  end subroutine

  pure function square_gradients(point) result(slopes)
    real(dp), intent(in) :: point(2)
    real(dp), allocatable :: slopes(:, :)
    allocate (slopes(2, 4))
    slopes(1, :) = corners(1, :)*(1 + corners(2, :)*point(2))/4
    slopes(2, :) = corners(2, :)*(1 + corners(1, :)*point(1))/4
  end function

  pure function freedoms(self) result(list)
    class(element), intent(in) :: self
    integer :: list(2*size(self%nodes))
    list(1::2) = 2*self%nodes - 1
    list(2::2) = 2*self%nodes
  end function

  function stiffness(self, positions, displacement) result(k)
    class(element), intent(in) :: self
    real(dp), intent(in) :: positions(:, :), displacement(:)
    real(dp) :: k(2*size(self%nodes), 2*size(self%nodes))
    real(dp), allocatable :: points(:, :), weights(:), slopes(:, :)
    real(dp) :: b(3, 2*size(self%nodes)), jacobian(2, 2), inverse(2, 2), area, strain(3)
    integer :: q
    call self%rule(points, weights)
    k = 0
    do q = 1, size(weights)
      slopes = self%gradients(points(:, q))
      jacobian = matmul(slopes, transpose(positions(:, self%nodes)))
      area = jacobian(1, 1)*jacobian(2, 2) - jacobian(1, 2)*jacobian(2, 1)
      inverse = reshape([jacobian(2, 2), -jacobian(2, 1), -jacobian(1, 2), jacobian(1, 1)], [2, 2])/area
      slopes = matmul(inverse, slopes)
      b = 0
      b(1, 1::2) = slopes(1, :)
      b(2, 2::2) = slopes(2, :)
      b(3, 1::2) = slopes(2, :)
      b(3, 2::2) = slopes(1, :)
      strain = matmul(b, displacement(self%freedoms()))
      k = k + weights(q)*area*matmul(transpose(b), matmul(self%made_of%tangent(strain), b))
    end do
  end function
end module

module algebra
  use kinds
  implicit none
  type, abstract :: linear_map
  contains
    procedure(applying), deferred :: apply
  end type
  abstract interface
    subroutine applying(self, x, y)
      import
      class(linear_map), intent(in) :: self
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: y(:)
    end subroutine
  end interface
  type :: row
    integer, allocatable :: columns(:)
    real(dp), allocatable :: entries(:)
  end type
  type, extends(linear_map) :: sparse
    type(row), allocatable :: rows(:)
  contains
    procedure :: apply => multiply, add
  end type
  type, extends(linear_map) :: relaxation
    type(sparse), pointer :: matrix => null()
    real(dp), allocatable :: diagonal(:)
  contains
    procedure :: apply => relax
  end type
contains
  subroutine add(self, places, block)
    class(sparse), intent(inout) :: self
    integer, intent(in) :: places(:)
    real(dp), intent(in) :: block(:, :)
    integer :: i, j, at
    do i = 1, size(places)
      associate (this => self%rows(places(i)))
        do j = 1, size(places)
          at = findloc(this%columns, places(j), dim=1)
          if (at == 0) then
            this%columns = [this%columns, places(j)]
            this%entries = [this%entries, block(i, j)]
          else
            this%entries(at) = this%entries(at) + block(i, j)
          end if
        end do
      end associate
    end do
  end subroutine

  subroutine multiply(self, x, y)
    class(sparse), intent(in) :: self
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: y(:)
    integer :: i
    do i = 1, size(y)
      y(i) = dot_product(self%rows(i)%entries, x(self%rows(i)%columns))
    end do
  end subroutine

  subroutine relax(self, x, y)
    class(relaxation), intent(in) :: self
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: y(:)
    integer :: i
    y = 0
    do i = 1, size(y)
      call improve(self%matrix%rows(i))
    end do
    do i = size(y), 1, -1
      call improve(self%matrix%rows(i))
    end do
  contains
    subroutine improve(this)
      type(row), intent(in) :: this
      y(i) = y(i) + (x(i) - sum(this%entries*y(this%columns)))/self%diagonal(i)
    end subroutine
  end subroutine

  subroutine solve(matrix, preconditioner, load, x)
    class(linear_map), intent(in) :: matrix, preconditioner
    real(dp), intent(in) :: load(:)
    real(dp), intent(inout) :: x(:)
    real(dp), dimension(size(x)) :: r, z, p, q
    real(dp) :: rho, before, alpha
    integer :: iteration
    call matrix%apply(x, q)
    r = load - q
    p = 0
    before = 1
    do iteration = 1, 12
      call preconditioner%apply(r, z)
      rho = dot_product(r, z)
      p = z + rho/before*p
      call matrix%apply(p, q)
      alpha = rho/dot_product(p, q)
      x = x + alpha*p
      r = r - alpha*q
      before = rho
    end do
  end subroutine
end module

program elastic_plate
  use elements
  use algebra
  implicit none
  integer, parameter :: across = 40, up = 24, steps = 200, unknowns = 2*(across + 1)*(up + 1)
  type(material), target :: steel = material(200, 0.3_dp)
  type(softening), target :: resin = softening(60, 0.35_dp)
  type(cell), allocatable :: mesh(:)
  type(sparse), target :: matrix
  type(relaxation) :: smoother
  real(dp) :: positions(2, unknowns/2), displacement(unknowns), load(unknowns)
  integer :: i, j, used, step
  allocate (mesh(2*across*up), matrix%rows(unknowns), smoother%diagonal(unknowns))
  used = 0
  do j = 0, up
    do i = 0, across
      positions(:, node(i, j)) = [i + 0.2_dp*sin(real(j, dp)), j + 0.1_dp*cos(real(i, dp))]
      if (i == across .or. j == up) cycle
      if (mod(i + 2*j, 5) == 0) then
        call place(triangle(), [node(i, j), node(i + 1, j), node(i + 1, j + 1)])
        call place(triangle(), [node(i, j), node(i + 1, j + 1), node(i, j + 1)])
      else
        call place(quadrilateral(), [node(i, j), node(i + 1, j), node(i + 1, j + 1), node(i, j + 1)])
      end if
    end do
  end do
  do i = 1, unknowns
    matrix%rows(i) = row([i], [0._dp])
  end do
  smoother%matrix => matrix
  displacement = 0
  do step = 1, steps
    load = 0
    load([(2*node(across, j) - 1, j = 0, up)]) = min(1._dp, step/20._dp)
    call assemble()
    call solve(matrix, smoother, load, displacement)
  end do
  print '(i0,2f10.4)', used, maxval(displacement), norm2(displacement)
contains
  pure integer function node(i, j)
    integer, intent(in) :: i, j
    node = 1 + i + (across + 1)*j
  end function

  subroutine place(model, nodes)
    class(element), intent(in) :: model
    integer, intent(in) :: nodes(:)
    used = used + 1
    allocate (mesh(used)%it, source=model)
    mesh(used)%it%nodes = nodes
    mesh(used)%it%made_of => steel
    if (mod(j, 6) > 2) mesh(used)%it%made_of => resin
  end subroutine

  subroutine assemble()
    integer :: k
    do k = 1, unknowns
      matrix%rows(k)%entries = 0
    end do
    do k = 1, used
      call matrix%add(mesh(k)%it%freedoms(), mesh(k)%it%stiffness(positions, displacement))
    end do
    do k = 0, up
      call matrix%add(2*node(0, k) - [1, 0], reshape([1e6_dp, 0._dp, 0._dp, 1e6_dp], [2, 2]))
    end do
    smoother%diagonal = [(matrix%rows(k)%entries(1), k = 1, size(matrix%rows))]
  end subroutine
end program
