"""Vehicle routing with time windows. Dispatch shares its evaluator, insertions and moves."""
