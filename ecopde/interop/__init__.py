"""Models as py-pde equations, solvers and operators, MPI included."""
