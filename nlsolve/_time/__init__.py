"""Time stepping: Runge-Kutta tableaux, CFL conditions and event location."""
