! flags: --check=races
!$omp parallel
!$omp single
!$omp task depend(out: x)
x = 1 ! runtime-error: data race: `x` is written here
!$omp end task
!$omp task depend(in: y)
y = x
!$omp end task
!$omp end single
!$omp end parallel
end
