"""The method of lines on a fixed grid: finite volumes in space, Runge-Kutta methods in time."""
