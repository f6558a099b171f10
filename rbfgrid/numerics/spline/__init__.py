"""B-splines on uniform knots."""
