"""The gradient of data at scattered points, which need no mesh."""
import numpy as np
import stenfit

points = np.random.default_rng(0).random((5000, 2))
x, y = points.T
data = np.sin(3 * x) * np.exp(y)

# The matrix serves any data at these points. It has a row for each axis at each point.
matrix = stenfit.Stencil(points, degree=4).gradient().to_scipy()
gradient = (matrix @ data).reshape(-1, 2)

exact = np.column_stack([3 * np.cos(3 * x) * np.exp(y), data])
print(f"largest error {np.abs(gradient - exact).max():.1e}")
