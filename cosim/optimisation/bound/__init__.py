"""Lower bounds on a study's objective, from a convex relaxation of its equations."""
