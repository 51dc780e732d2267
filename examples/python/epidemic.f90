!> The SIR model of an epidemic, in fractions of a population.
module epidemic
  implicit none
  type :: disease
    real(8) :: infection = 0.3d0 !! Infections that one case causes in a day, while all others are susceptible.
    real(8) :: recovery = 0.1d0 !! The share of cases that recover in a day.
  contains
    procedure :: slope, reproduction_number
  end type
contains
  !> How fast the susceptible, the infected and the recovered change.
  function slope(self, day, state)
    class(disease), intent(in) :: self
    real(8), intent(in) :: day, state(3)
    real(8) :: slope(3)
    associate (infected => self%infection*state(1)*state(2), recovered => self%recovery*state(2))
      slope = [-infected, infected - recovered, recovered]
    end associate
  end function

  real(8) function reproduction_number(self)
    class(disease), intent(in) :: self
    reproduction_number = self%infection/self%recovery
  end function

  !> The mean square of the relative errors.
  real(8) function misfit(model, observed)
    real(8), intent(in) :: model(:), observed(:)
    misfit = sum((model/observed - 1)**2)/size(model)
  end function
end module
