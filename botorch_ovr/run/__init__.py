"""A whole run: `optimize`, its workers, its journal and its result."""
