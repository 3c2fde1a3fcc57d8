"""How long a step takes and how much memory it needs, beside peers in the same run."""
