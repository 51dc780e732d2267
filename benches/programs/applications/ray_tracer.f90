! A recursive ray tracer: overloaded operators on a small vector type, polymorphic solids and materials,
! and a tree of bounding boxes.
module problem_size
  implicit none
  integer, parameter :: n_rows = 700
end module problem_size

module vectors
  use, intrinsic :: iso_fortran_env, only: dp => real64
  implicit none

  type :: vec
    real(dp) :: x = 0, y = 0, z = 0
  end type vec

  type :: ray
    type(vec) :: origin, direction
  contains
    procedure :: at
  end type ray

  interface operator(+)
    module procedure add
  end interface
  interface operator(-)
    module procedure subtract
  end interface
  interface operator(*)
    module procedure scaled, tinted
  end interface
  interface operator(.dot.)
    module procedure dot
  end interface
contains
  elemental type(vec) function add(a, b)
    type(vec), intent(in) :: a, b
    add = vec(a%x + b%x, a%y + b%y, a%z + b%z)
  end function add

  elemental type(vec) function subtract(a, b)
    type(vec), intent(in) :: a, b
    subtract = vec(a%x - b%x, a%y - b%y, a%z - b%z)
  end function subtract

  elemental type(vec) function scaled(factor, a)
    real(dp), intent(in) :: factor
    type(vec), intent(in) :: a
    scaled = vec(factor*a%x, factor*a%y, factor*a%z)
  end function scaled

  elemental type(vec) function tinted(a, b)
    type(vec), intent(in) :: a, b
    tinted = vec(a%x*b%x, a%y*b%y, a%z*b%z)
  end function tinted

  elemental real(dp) function dot(a, b)
    type(vec), intent(in) :: a, b
    dot = a%x*b%x + a%y*b%y + a%z*b%z
  end function dot

  elemental type(vec) function normalized(a)
    type(vec), intent(in) :: a
    normalized = (1/sqrt(a.dot.a))*a
  end function normalized

  pure type(vec) function at(self, distance)
    class(ray), intent(in) :: self
    real(dp), intent(in) :: distance
    at = self%origin + distance*self%direction
  end function at
end module vectors

module materials
  use vectors
  implicit none

  type :: material
    type(vec) :: color
    real(dp) :: gloss = 0
  contains
    procedure :: color_at => plain_color
  end type material

  type, extends(material) :: checkered
    type(vec) :: other
  contains
    procedure :: color_at => checkered_color
  end type checkered

  type, extends(material) :: banded
    real(dp) :: frequency
  contains
    procedure :: color_at => banded_color
  end type banded
contains
  pure type(vec) function plain_color(self, point) result(color)
    class(material), intent(in) :: self
    type(vec), intent(in) :: point
    color = self%color
  end function plain_color

  pure type(vec) function checkered_color(self, point) result(color)
    class(checkered), intent(in) :: self
    type(vec), intent(in) :: point
    if (modulo(floor(point%x) + floor(point%z), 2) == 0) then
      color = self%color
    else
      color = self%other
    end if
  end function checkered_color

  pure type(vec) function banded_color(self, point) result(color)
    class(banded), intent(in) :: self
    type(vec), intent(in) :: point
    color = (0.6_dp + 0.4_dp*sin(self%frequency*point%y))*self%color
  end function banded_color
end module materials

module solids
  use materials
  implicit none
  real(dp), parameter :: nearest_hit = 1.0e-6_dp

  type :: contact
    real(dp) :: distance = huge(1.0_dp)
    type(vec) :: normal
    class(material), pointer :: surface => null()
  end type contact

  type, abstract :: solid
    real(dp) :: low(3), high(3)
  contains
    procedure(intersection), deferred :: intersect
  end type solid

  abstract interface
    recursive subroutine intersection(self, beam, hit)
      import :: solid, ray, contact
      class(solid), intent(in) :: self
      type(ray), intent(in) :: beam
      type(contact), intent(inout) :: hit
    end subroutine intersection
  end interface

  type, extends(solid) :: sphere
    type(vec) :: centre
    real(dp) :: radius
    class(material), pointer :: surface
  contains
    procedure :: intersect => intersect_sphere
  end type sphere

  type, extends(solid) :: ground
    class(material), pointer :: surface
  contains
    procedure :: intersect => intersect_ground
  end type ground

  type, extends(solid) :: group
    class(solid), allocatable :: left, right
  contains
    procedure :: intersect => intersect_group
  end type group
contains
  subroutine intersect_sphere(self, beam, hit)
    class(sphere), intent(in) :: self
    type(ray), intent(in) :: beam
    type(contact), intent(inout) :: hit
    type(vec) :: offset
    real(dp) :: along, gap, distance
    offset = self%centre - beam%origin
    along = offset.dot.beam%direction
    gap = along**2 - (offset.dot.offset) + self%radius**2
    if (gap <= 0) return
    distance = along - sqrt(gap)
    if (distance < nearest_hit .or. distance >= hit%distance) return
    hit%distance = distance
    hit%normal = (1/self%radius)*(beam%at(distance) - self%centre)
    hit%surface => self%surface
  end subroutine intersect_sphere

  subroutine intersect_ground(self, beam, hit)
    class(ground), intent(in) :: self
    type(ray), intent(in) :: beam
    type(contact), intent(inout) :: hit
    real(dp) :: distance
    if (beam%direction%y >= 0) return
    distance = -beam%origin%y/beam%direction%y
    if (distance < nearest_hit .or. distance >= hit%distance) return
    hit%distance = distance
    hit%normal = vec(0, 1, 0)
    hit%surface => self%surface
  end subroutine intersect_ground

  recursive subroutine intersect_group(self, beam, hit)
    class(group), intent(in) :: self
    type(ray), intent(in) :: beam
    type(contact), intent(inout) :: hit
    real(dp), dimension(3) :: origin, inverse, a, b
    origin = [beam%origin%x, beam%origin%y, beam%origin%z]
    inverse = 1/[beam%direction%x, beam%direction%y, beam%direction%z]
    a = (self%low - origin)*inverse
    b = (self%high - origin)*inverse
    if (max(maxval(min(a, b)), 0.0_dp) > min(minval(max(a, b)), hit%distance)) return
    call self%left%intersect(beam, hit)
    call self%right%intersect(beam, hit)
  end subroutine intersect_group

  subroutine join(left, right, both)
    class(solid), allocatable, intent(inout) :: left, right
    class(solid), allocatable, intent(out) :: both
    type(group), allocatable :: made
    allocate (made)
    made%low = min(left%low, right%low)
    made%high = max(left%high, right%high)
    call move_alloc(left, made%left)
    call move_alloc(right, made%right)
    call move_alloc(made, both)
  end subroutine join
end module solids

program ray_tracer
  use, intrinsic :: iso_fortran_env, only: int64
  use solids
  use problem_size
  implicit none
  integer, parameter :: n_columns = 900
  class(solid), allocatable :: world, balls, floor_plane
  class(material), pointer :: tiles
  type(vec) :: total, light
  integer(int64) :: seed
  integer :: row, column

  seed = 1980
  light = normalized(vec(0.4_dp, 1.0_dp, -0.3_dp))
  call scatter(-8.0_dp, 4.0_dp, 16.0_dp, 16.0_dp, balls)
  allocate (tiles, source=checkered(vec(0.9_dp, 0.9_dp, 0.9_dp), 0.3_dp, vec(0.2_dp, 0.2_dp, 0.3_dp)))
  allocate (floor_plane, source=ground([-40.0_dp, -1.0_dp, -40.0_dp], [40.0_dp, 0.0_dp, 40.0_dp], tiles))
  call join(balls, floor_plane, world)

  do row = 1, n_rows
    do column = 1, n_columns
      associate (aim => vec((column - 0.3_dp)/n_columns - 0.5_dp, -0.6_dp*(row - 0.3_dp)/n_rows, 1.0_dp))
        total = total + trace(ray(vec(0.01_dp, 3.0_dp, 0.02_dp), normalized(aim)), 4)
      end associate
    end do
  end do
  print '(a, 3f9.4)', 'mean color', (1.0_dp/(n_rows*n_columns))*total
contains
  real(dp) function uniform()
    seed = mod(seed*48271_int64, 2147483647_int64)
    uniform = real(seed, dp)/2147483647.0_dp
  end function uniform

  recursive subroutine scatter(x, z, width, depth, node)
    real(dp), intent(in) :: x, z, width, depth
    class(solid), allocatable, intent(out) :: node
    class(solid), allocatable :: left, right
    class(material), pointer :: surface
    real(dp) :: radius, centre(3), shade
    if (width > 1 .and. width >= depth) then
      call scatter(x, z, width/2, depth, left)
      call scatter(x + width/2, z, width/2, depth, right)
      call join(left, right, node)
    else if (depth > 1) then
      call scatter(x, z, width, depth/2, left)
      call scatter(x, z + depth/2, width, depth/2, right)
      call join(left, right, node)
    else
      radius = 0.15_dp + 0.3_dp*uniform()
      centre = [x + 0.5_dp, radius, z + 0.5_dp]
      shade = uniform()
      if (shade < 0.3_dp) then
        allocate (surface, source=banded(vec(1 - shade, 0.5_dp, shade), 0.1_dp, 30.0_dp))
      else
        allocate (surface, source=material(vec(shade, 0.7_dp, 1 - shade), shade/2))
      end if
      allocate (node, source=sphere(centre - radius, centre + radius, vec(centre(1), centre(2), centre(3)), &
                                    radius, surface))
    end if
  end subroutine scatter

  recursive function trace(beam, bounces) result(color)
    type(ray), intent(in) :: beam
    integer, intent(in) :: bounces
    type(vec) :: color, point, mirrored
    type(contact) :: hit, shadow
    real(dp) :: brightness
    call world%intersect(beam, hit)
    if (.not. associated(hit%surface)) then
      color = vec(0.5_dp, 0.7_dp, 1.0_dp)
      return
    end if
    point = beam%at(hit%distance)
    call world%intersect(ray(point, light), shadow)
    brightness = 0.15_dp
    if (.not. associated(shadow%surface)) brightness = brightness + max(0.0_dp, hit%normal.dot.light)
    color = brightness*hit%surface%color_at(point)
    if (bounces > 0) then
      mirrored = beam%direction - (2*(beam%direction.dot.hit%normal))*hit%normal
      color = color + hit%surface%gloss*(hit%surface%color*trace(ray(point, mirrored), bounces - 1))
    end if
  end function trace
end program ray_tracer
