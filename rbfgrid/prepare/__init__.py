"""Points in, points out: duplicates and blunders."""
