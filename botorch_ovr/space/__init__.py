"""Where the optimum may lie: the user's description, feasibility and candidates."""
