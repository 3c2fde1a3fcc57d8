"""Which experiments have failed, and the chance that another one works."""
