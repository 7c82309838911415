"""Inner loops that Numba compiles. They know arrays only, and release the interpreter lock."""
