! What a user of the hosts in embed.rs and c/host.c might supply: a hardening material.
module material
  implicit none
  private
  public :: young, yield_stress, stress_of, update

  real(8) :: young = 200d3, yield_stress = 250

  interface
    ! The host measures this.
    real(8) function temperature(point)
      integer, intent(in) :: point
    end function
  end interface
contains
  pure real(8) function stress_of(strain) result(stress)
    real(8), intent(in) :: strain
    stress = young * abs(strain)
    if (stress > yield_stress) stress = yield_stress + 0.02d0 * (stress - yield_stress)
    stress = sign(stress, strain)
  end function

  subroutine update(strain, stress)
    real(8), intent(in) :: strain(:)
    real(8), intent(out) :: stress(:)
    integer :: point
    do point = 1, size(strain)
      stress(point) = stress_of(strain(point)) * (1 - 5d-4 * (temperature(point) - 20))
    end do
  end subroutine
end module
