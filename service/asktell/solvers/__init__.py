"""Solvers choose the next points. `interface` says what one is, `registry` lists them, `runner` calls one."""
