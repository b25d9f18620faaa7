"""The HTTP layer: routes, problems and middleware. It does no numerics."""
