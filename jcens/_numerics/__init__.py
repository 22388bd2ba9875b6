"""Log-space arithmetic, special functions, roots, quadrature and Newton's method. Knows no statistics."""
