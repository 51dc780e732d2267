! flags: --openmp
module versions
contains
  integer function version()
    !$omp declare variant(on_threads) match(construct={parallel})
    version = 1
  end function
  integer function on_threads()
    on_threads = 2
  end function
end module
use versions
!$omp parallel masked
print '(i0)', version() ! out: 2
!$omp end parallel masked
print '(i0)', version() ! out: 1
end
