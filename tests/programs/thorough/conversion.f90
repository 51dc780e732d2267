! flags: --check=all
x = 2e9
i = nint(x)
i = nint(2*x) ! runtime-error: integer overflow
end
