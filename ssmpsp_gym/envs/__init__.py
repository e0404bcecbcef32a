"""The single env, the vector env, and the compiled batch behind it."""
